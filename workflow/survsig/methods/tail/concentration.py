"""More plain samples, for each entry in proportion to its weight at some times.

This is sampling by number of failures. It needs no monotone structure, and it is the cheapest way
to an unreliability that is not far below the chance of the entries that are still open. No entry's
own samples have a say in how many more it gets, so there is no bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from survsig.methods.base import ChunkStep, Job, Work
from survsig.methods.counting import Counting, state_cost
from survsig.methods.tail.few import FewFailures
from survsig.methods.tail.goal import AUTO_TOLERANCE, Budget, Goal, Standing, weighed_chunks
from survsig_core.arrays import Floats
from survsig_core.block import Block, Origin
from survsig_core.lattice import Layout
from survsig_core.reduction import Contraction
from survsig_core.tail.estimates import places

MOST_TIMES = 16  # in one step
SPLITTING = 5000  # evaluations that splitting typically takes, times the tolerance squared
HOPELESS = 64  # times the samples that should do: then something else holds the bounds open
FEWEST = 4  # samples of an entry that gets any


@dataclass(frozen=True)
class Concentrate(ChunkStep):
    """Share out `samples` among the entries by their weights, for each of the times."""

    times: list[float]
    samples: list[float]
    weights: list[list[list[float]]]  # by type, time and index
    enumerated: list[list[int]]  # the failures of the entries that need none
    seconds: float  # nominal, that all such steps up to this one take

    def chunks(self, layout: Layout) -> Sequence[int]:
        return weighed_chunks(layout, self._weights(), _negligible(layout) / max(self.samples))

    def work(self, job: Job, block: Block) -> Work:
        share = Contraction(self._weights(), block.box).envelope(np.array(self.samples))
        swept = block.samples.ravel() * block.having(Origin.SWEPT).ravel()
        fewest = np.maximum(FEWEST, np.minimum(swept, 2**18 // job.layout.size))
        wanted = np.maximum(np.ceil(share), fewest) * (share > _negligible(job.layout))
        known = np.array(self.enumerated, int).reshape(-1, len(self.weights))
        wanted[places(known, block, job.proofs.axes)[0]] = 0
        return Counting(job, block, np.minimum(wanted, 2**53))

    def _weights(self) -> list[Floats]:
        return [np.array(rows) for rows in self.weights]


def next_step(
    goal: Goal, standing: Standing, few: FewFailures, budget: Budget, splitting: bool
) -> Concentrate | None:
    """For the times that are still rough. With `splitting`, only where this way is cheaper."""
    run, tail = goal.run, few.tail()
    earlier = [step for step in run.done(Concentrate) if set(step.times) & set(goal.times)]
    had = {t: n for step in earlier for t, n in zip(step.times, step.samples, strict=True)}
    spent = earlier[-1].seconds if earlier else 0.0
    wanted = []
    for i in np.flatnonzero(standing.rough).tolist():
        time, value = float(goal.times[i]), standing.value[i]
        exact, before = goal.weights_at(time, tail.enumerated) @ tail.exact, had.get(time, 0.0)
        samples = enough = _samples_for(goal, value, exact, goal.tolerance)
        open_ = max(goal.more_than(few.complete, time), 1e-300)
        dear = enough * open_ > SPLITTING / goal.tolerance**2
        if (splitting and dear) or before > HOPELESS * enough:
            continue
        if standing.unresolved[i]:  # it may be as large as its bound
            samples = min(enough, _samples_for(goal, standing.upper[i], exact, AUTO_TOLERANCE))
        wanted.append((time, max(samples, 2 * before), before, open_, standing.unresolved[i]))
    wanted = wanted[:: math.ceil(len(wanted) / MOST_TIMES) or 1]
    times, counts, seconds = [], [], spent
    for time, samples, before, open_, unresolved in wanted:
        cost = open_ * state_cost(run.job)
        left = (budget.limit(unresolved) - few.seconds - spent) / len(wanted)
        if (samples := float(f"{min(samples, before + left / cost):.3g}")) > max(1.5 * before, 1):
            times.append(time)
            counts.append(samples)
            seconds += (samples - before) * cost
    if not times:
        return None
    rows = goal.population.weights(np.array(times))
    least = 1e-3 * _negligible(run.job.layout) / np.array(counts)[:, None]
    weights = [np.where(row < least, 0, row).tolist() for row in rows]
    return Concentrate(times, counts, weights, tail.enumerated.tolist(), seconds)


def _samples_for(goal: Goal, unreliability: float, exact: float, tolerance: float) -> float:
    """N samples leave a variance of U / N, and a bound of about 4 / N where none fails."""
    z = ndtri((1 + goal.run.study.reliability.confidence) / 2)
    allowed = max(tolerance * unreliability, goal.floor / 2)
    return float(1.3 * z**2 * max(unreliability - exact, 0) / allowed**2 + 6 / allowed)


def _negligible(layout: Layout) -> float:
    """An entry that would get fewer samples than this gets none."""
    return min(0.01, 100 / layout.size)
