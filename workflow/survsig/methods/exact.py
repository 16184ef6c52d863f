"""`method = "exact"`: the frontier method where it applies and is cheaper, else enumeration."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import psutil

from survsig.errors import InputError
from survsig.methods.base import ChunkStep, Forecast, Job, LatticeStep, Run, Step, Work
from survsig.methods.counting import Counting, evaluations_for, state_cost
from survsig.store.ledger import Part
from survsig.study import Study
from survsig.units import amount, duration, size
from survsig_core.block import Block, Origin
from survsig_core.exact import frontier

NEEDS_MONOTONE = False
MOST_STATES = 2.0**40
TRIVIAL = 0.5  # nominal seconds of enumeration for which the frontier is not worth compiling


@dataclass(frozen=True)
class Enumerate(ChunkStep):
    """Evaluate every state of every open entry."""

    def work(self, job: Job, block: Block) -> Work:
        return Counting(job, block, 2.0**53)


@dataclass(frozen=True)
class Frontier(LatticeStep):
    """Solve the whole signature in one task."""

    seconds: float

    def work(self, job: Job) -> Work:
        return _Solve(job, self.seconds)


class _Solve(Work):
    def __init__(self, job: Job, seconds: float) -> None:
        self._job, self.size, self.cost = job, 1, seconds

    def compute(self, units: range) -> Part:
        phi, complement = frontier.solve(self._job.structure, self._job.memo.get("frontier"))
        return Part({"phi": phi, "complement": complement}, 0)

    def gather(self, parts: Iterator[dict[str, Any]]) -> dict[str, Any]:
        return next(parts)

    def apply(self, block: Block, gathered: dict[str, Any]) -> None:
        unsettled = block.unsettled
        for name, solved in gathered.items():
            np.copyto(block.arrays()[name], solved[block.box.slices], where=unsettled)
        block.hits[unsettled] = block.samples[unsettled] = 0
        block.origin[unsettled] = Origin.EXACT


def _enumeration(job: Job) -> Forecast:
    states = evaluations_for(job, math.inf)
    return Forecast(states, states * state_cost(job) if states <= MOST_STATES else math.inf)


def _frontier(job: Job) -> frontier.Forecast | None:
    if "frontier" not in job.memo:
        job.memo["frontier"] = frontier.forecast(job.structure, _memory())
    return job.memo["frontier"]  # type: ignore[no-any-return]


def _memory() -> int:
    return int(psutil.virtual_memory().total) // 2


def cheapest(job: Job, memory: float) -> Forecast:
    """Infinite in seconds if there is no exact way. The frontier method evaluates no states."""
    enumeration = _enumeration(job)
    if enumeration.seconds > TRIVIAL and (found := _frontier(job)):
        needed = max(found.bytes, 64 * job.layout.size)  # the result, on its way to the disk
        if needed <= memory and found.seconds < enumeration.seconds:
            return Forecast(0, found.seconds, memory=needed)
    return enumeration


def forecast(study: Study, job: Job) -> Forecast:
    best = cheapest(job, _memory())
    if best.seconds < math.inf:
        return best
    found = _frontier(job)
    if found is None:
        why = "the frontier method is only for undirected connectivity, without groups or valves"
    elif found.bytes == math.inf:
        why = f"the network is too wide for the frontier method (over {found.width} nodes)"
    else:
        needed = size(max(found.bytes, 64 * job.layout.size))
        why = (
            f"the frontier method would need {needed} of memory, of {size(_memory())} allowed, "
            f"and {duration(found.seconds)}"
        )
    alternative = "sweep" if job.monotone else "sample"
    raise InputError(
        f'{study.where}: [signature] method = "exact" is out of reach: {why}, and there are '
        f"{amount(best.evaluations)} states to enumerate, above the limit of "
        f'{amount(MOST_STATES)}. Use method = "{alternative}".'
    )


def next_step(run: Run) -> Step | None:
    if any(isinstance(step, Enumerate | Frontier) for step in run.steps):
        return None
    best = forecast(run.study, run.job)
    return Frontier(best.seconds) if best.memory else Enumerate()


def findings(run: Run) -> dict[str, Any]:
    return {"algorithm": "frontier" if run.done(Frontier) else "enumeration"}
