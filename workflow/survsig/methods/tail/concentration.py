"""More plain samples, for each entry in proportion to its weight at some times.

This is sampling by number of failures. It needs no monotone structure, and it is the cheapest way
to an unreliability that is not far below the chance of the entries that are still open. No entry's
own samples have a say in how many more it gets, so there is no bias.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survsig.methods.base import ChunkStep, Job, Work
from survsig.methods.counting import Counting, state_cost
from survsig.methods.tail.aim import SPLITTING, Budget, Standing
from survsig.methods.tail.few import FewFailures
from survsig.methods.tail.goal import Goal, weighed_chunks
from survsig_core.arrays import Floats
from survsig_core.block import Block, Origin
from survsig_core.lattice import Layout
from survsig_core.reduction import Contraction
from survsig_core.tail.estimates import places

MOST_TIMES = 16  # in one step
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
    run, tail = goal.run, few.tail(goal.run.stored.axes)
    earlier = [step for step in run.done(Concentrate) if set(step.times) & set(goal.times)]
    had = {t: n for step in earlier for t, n in zip(step.times, step.samples, strict=True)}
    spent = earlier[-1].seconds if earlier else 0.0
    exact, wanted = np.zeros(len(goal.times)), []
    for i in np.flatnonzero(standing.rough).tolist():
        exact[i] = goal.weights_at(goal.times[i], tail.enumerated) @ tail.exact
    enough, hoped = (goal.aim.samples(standing, exact, hoping) for hoping in (False, True))
    for i in np.flatnonzero(standing.rough).tolist():
        time = float(goal.times[i])
        before, open_ = had.get(time, 0.0), max(goal.more_than(few.complete, time), 1e-300)
        dear = enough[i] * open_ > SPLITTING / goal.aim.tolerance**2
        if not (splitting and dear) and before <= HOPELESS * enough[i]:
            wanted.append((time, max(hoped[i], 2 * before), before, open_, standing.unresolved[i]))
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


def _negligible(layout: Layout) -> float:
    """An entry that would get fewer samples than this gets none."""
    return min(0.01, 100 / layout.size)
