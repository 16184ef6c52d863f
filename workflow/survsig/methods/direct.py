"""`method = "direct"`: R(t) without a signature, from a diagram or from sampled lives."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.answers.direct import lifetimes_digest
from survsig.methods import diagram
from survsig.methods.base import Forecast, Job, ResultStep, Run, Units
from survsig.methods.counting import DEFAULT_SAMPLES, state_cost
from survsig.methods.rounds import for_tolerance, growing
from survsig.methods.sweep import MOST_DRAWS
from survsig.store import direct as store
from survsig.store.ledger import Part
from survsig.study import Study
from survsig_core.arrays import Bools, Floats
from survsig_core.block import binomial_interval
from survsig_core.direct import grid
from survsig_core.direct.counts import SIDES, Counts
from survsig_core.direct.sampling import tally
from survsig_core.exact.stored import Diagram
from survsig_core.lifetimes.base import Side

NEEDS_MONOTONE = False
EXACT_ANYWAY = 20.0  # nominal seconds that are spent for an answer without error bars
PILOT = range(2**40, 2**40 + 128)  # draws; no run's own reach these numbers


@dataclass(frozen=True)
class SampleLives(ResultStep):
    """The draws from `start` to `stop`. A unit is one of them."""

    start: int
    stop: int
    cdf: Floats  # (components, times)
    monotone: bool

    summed = ("failed", "undecided")

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            draws = range(self.start + units.start, self.start + units.stop)
            found = tally(job.structure, self.monotone, self.cdf, job.seed, draws)
            return Part({"failed": found.failed, "undecided": found.undecided}, found.evaluations)

        return Units(self.stop - self.start, _life(job, self.cdf.shape[1])[1], compute)


@dataclass(frozen=True)
class OneState(ResultStep):
    """Whether the system works when just these components do."""

    up: Bools

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            return Part({"works": job.structure.works(self.up[None])}, 1)

        return Units(1, state_cost(job), compute)


def forecast(study: Study, job: Job) -> Forecast:
    return diagram.forecast(job) if is_exact(study, job) else _sampling(study, job)


def is_exact(study: Study, job: Job) -> bool:
    return diagram.forecast(job).seconds <= max(_sampling(study, job).seconds, EXACT_ANYWAY)


def next_step(run: Run) -> None:
    """Its steps have results of their own, so it proposes none for the ledger."""
    if is_exact(run.study, run.job):
        store.save(run.folder, diagram.build(run))
    elif not isinstance(earlier := store.find(run.folder), Diagram):
        _sample(run, earlier)


def findings(run: Run) -> dict[str, Any]:
    found = store.load(run.folder)
    if isinstance(found, Diagram):
        return {"algorithm": "diagram", "diagram_nodes": len(found.moves)}
    counts, tolerance = found.counts, run.study.signature.tolerance
    added: dict[str, Any] = {"algorithm": "sampling", "samples": counts.samples}
    if counts.undecided.any():
        added["undecided"] = int(counts.undecided.max())
    if tolerance is not None:
        added["tolerance_reached"] = reached = _half_width(run.study, found)
        if reached > tolerance:
            added["warnings"] = [
                f"The tolerance of {tolerance:g} is not met: the widest interval of R(t) is "
                f"±{reached:.3g}. Raise or remove `samples`."
            ]
    return added


def _sample(run: Run, earlier: store.Lives | None) -> None:
    """Round by round, each of which leaves an answer in the folder."""
    study, job, types = run.study, run.job, run.study.components
    times, default, endless = _pilot(run)
    tables = [grid.failure_table(types, times, side) for side in _sides(study, job)]
    digest = lifetimes_digest(study, study.reliability.confidence)
    same = earlier and earlier.lifetimes == digest and np.array_equal(earlier.counts.times, times)
    replayed = earlier.rounds if earlier and same else ()
    totals, rounds = np.zeros((2, len(tables), len(times)), np.int64), [0]
    lives: store.Lives | None = None
    while stop := next((n for n in replayed if n > rounds[-1]), 0) or _next_round(run, lives):
        for row, table in enumerate(tables):
            found = run.result(SampleLives(rounds[-1], stop, table, job.monotone))
            totals[:, row] += [found["failed"], found["undecided"]]
        rounds.append(stop)
        counts = Counts(times, stop, totals[0], totals[1, 0], endless)
        lives = store.Lives(counts, digest, default, tuple(rounds[1:]))
        if stop not in replayed:
            store.save(run.folder, lives)


def _pilot(run: Run) -> tuple[Floats, Floats, bool]:
    """The grid, the times to show if none are asked for, and whether a life may be endless."""
    types, monotone, asked = run.study.components, run.job.monotone, run.study.reliability.times
    coarse = grid.coarse_times(types, monotone)
    table = grid.failure_table(types, coarse, Side.BEST)
    down = run.result(SampleLives(PILOT.start, PILOT.stop, table, monotone))["failed"] / len(PILOT)
    default, lasting = grid.default_times(types, coarse, down), grid.lasting(types, coarse)
    endless = (lasting.any() and not monotone) or run.result(OneState(lasting))["works"][0]
    shown = default if asked is None else asked
    return grid.fine_times(types, coarse, down, shown, monotone), default, bool(endless)


def _next_round(run: Run, lives: store.Lives | None) -> int:
    """The number of samples after it, or 0 if there are enough."""
    study, tolerance = run.study, run.study.signature.tolerance
    had, wanted = lives.counts.samples if lives else 0, _planned(study)
    if tolerance is not None:
        wanted = for_tolerance(tolerance, had, lambda: _half_width(study, lives) if lives else 1)
        wanted = min(wanted, study.signature.samples or MOST_DRAWS)
    seconds = _sampling(study, run.job, wanted).seconds
    return next(
        (count for count in growing(run.job, wanted, seconds, run.speed()) if count > had), 0
    )


def _planned(study: Study) -> int:
    samples, tolerance = study.signature.samples, study.signature.tolerance
    if tolerance is None:
        return samples or DEFAULT_SAMPLES
    return min(samples or MOST_DRAWS, math.ceil(tolerance**-2))


def _half_width(study: Study, lives: store.Lives) -> float:
    """Of the widest interval at the study's times, for the central lifetimes."""
    counts, asked = lives.counts, study.reliability.times
    failed = counts.failed[
        0, np.isin(counts.times, lives.default_times if asked is None else asked)
    ]
    trials = np.full(len(failed), counts.samples)
    lower, upper = binomial_interval(failed, trials, study.reliability.confidence)
    return float((upper - lower).max()) / 2


def _sides(study: Study, job: Job) -> tuple[Side, ...]:
    """The least and the most reliable lifetimes bound only a monotone system."""
    return SIDES if job.monotone and any(k.imprecise for k in study.components) else SIDES[:1]


def _sampling(study: Study, job: Job, draws: int | None = None) -> Forecast:
    asked = study.reliability.times
    times = grid.size(study.components, 51 if asked is None else len(asked), job.monotone)
    sides, table = len(_sides(study, job)), study.system.components * times
    lives = sides * (draws or _planned(study)) + len(PILOT)
    evaluations, seconds = _life(job, times)
    return Forecast(lives * evaluations, lives * seconds, memory=8 * sides * table, chunks=0)


def _life(job: Job, times: int) -> tuple[float, float]:
    """The evaluations and nominal seconds that one life takes."""
    components, halvings = job.structure.system.components, math.log2(times + 1)
    evaluations = halvings if job.monotone else min(times, components + 1)
    return evaluations, evaluations * state_cost(job) + components * (3 + halvings) * 7e-10
