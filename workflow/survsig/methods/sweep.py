"""`method = "sweep"`: each draw is one sample of every entry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.methods.base import ChunkStep, Forecast, Job, Run, Speed, Step, Work
from survsig.methods.counting import planned_samples
from survsig.methods.precision import Precision
from survsig.methods.rounds import for_tolerance, growing
from survsig.store.ledger import Part
from survsig.store.metadata import GROUPS, SMALL
from survsig.study import Study
from survsig_core.arrays import Ints
from survsig_core.axes.base import state_counts
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.samplers.sweep import draw_seconds, rough_evaluations_per_draw, sweep

NEEDS_MONOTONE = True
MOST_DRAWS = 2**31 - 1


@dataclass(frozen=True)
class Sweep(ChunkStep):
    """Add the draws from `start` to `stop`."""

    start: int
    stop: int
    replicated: bool  # whether hits are also kept by group of draws

    @property
    def arrays(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("replicates",) if self.replicated else ()

    @property
    def blind(self) -> bool:
        return True

    def work(self, job: Job, block: Block) -> Work:
        return _Draws(job, block, self)


class _Draws(Work):
    summed = ("hits",)

    def __init__(self, job: Job, block: Block, step: Sweep) -> None:
        self._job, self._box, self._step = job, block.box, step
        self._open = block.having(Origin.MISSING, Origin.SWEPT)
        self.size = step.stop - step.start if self._open.any() else 0
        self.cost = draw_cost(job, block.box)

    def compute(self, units: range) -> Part:
        draws = range(self._step.start + units.start, self._step.start + units.stop)
        groups = GROUPS if self._step.replicated else 1
        hits, evaluations = sweep(self._job.structure, self._job.seed, self._box, draws, groups)
        return Part({"hits": hits.astype(np.min_scalar_type(len(draws)))}, evaluations)

    def gather(self, parts: Iterator[dict[str, Any]]) -> Any:
        hits = np.zeros((GROUPS if self._step.replicated else 1, *self._box.shape), np.int32)
        for part in parts:
            np.add(hits, part["hits"], out=hits, casting="unsafe")
        return hits

    def apply(self, block: Block, gathered: Ints) -> None:
        if not self.size:
            return
        hits = (block.hits + gathered.sum(axis=0))[self._open]
        block.record(self._open.ravel(), hits, self._step.stop, Origin.SWEPT)
        single = self._open & (state_counts(self._job.proofs.axes, self._box.axes()) == 1)
        block.record(single.ravel(), block.hits[single] // self._step.stop, 1, Origin.EXACT)
        if self._step.replicated:
            added = gathered * block.having(Origin.SWEPT)
            block.extra["replicates"] = block.extra.get("replicates", 0) + added


def draw_cost(job: Job, box: Box) -> float:
    """Nominal seconds for one draw in a box."""
    throwing = sum(axis.cost(axis.last) for axis in job.proofs.shock_axes.values())
    return draw_seconds(job.structure, box) + throwing


def forecast_draws(job: Job, draws: int) -> Forecast:
    box, repeats = job.layout.box(0), draws * job.layout.count
    seconds = repeats * draw_cost(job, box)
    evaluations = repeats * rough_evaluations_per_draw(box)
    memory = 20 * box.size * (GROUPS if job.layout.size <= SMALL else 1)
    return Forecast(evaluations, seconds, len(growing(job, draws, seconds, Speed())), memory)


def drawn(run: Run) -> int:
    return max((step.stop for step in run.done(Sweep)), default=0)


def towards(run: Run, draws: int) -> Step | None:
    """The next round on the way to so many draws."""
    had = drawn(run)
    for count in growing(run.job, draws, forecast_draws(run.job, draws).seconds, run.speed()):
        if count > had:
            return Sweep(had, count, run.job.layout.size <= SMALL)
    return None


def planned_draws(study: Study, job: Job) -> int:
    samples, tolerance = study.signature.samples, study.signature.tolerance
    if tolerance is None:
        return planned_samples(study, forecast_draws(job, 1).seconds)
    return min(samples or MOST_DRAWS, math.ceil((0.7 / tolerance) ** 2))


def forecast(study: Study, job: Job) -> Forecast:
    return forecast_draws(job, planned_draws(study, job))


def next_step(run: Run) -> Step | None:
    samples, tolerance = run.study.signature.samples, run.study.signature.tolerance
    if tolerance is None:
        return towards(run, planned_draws(run.study, run.job))
    precision = Precision.of(run.study)
    draws = for_tolerance(tolerance, drawn(run), lambda: precision.half_width(run.stored))
    return towards(run, min(draws, samples or MOST_DRAWS))


def findings(run: Run) -> dict[str, Any]:
    found: dict[str, Any] = {"samples": drawn(run)}
    if run.study.signature.tolerance is not None:
        found |= Precision.of(run.study).findings(run)
    return found
