"""The steps of `[explain]`. A unit is one state with its repairs, so tasks can be of any size."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from survsig.methods.base import Job, ResultStep, Units
from survsig.store.ledger import Arrays, Part
from survsig_core.arrays import Ints
from survsig_core.explain import few
from survsig_core.explain.cuts import KnownCuts, flatten, search, swaps
from survsig_core.explain.moment import Moment
from survsig_core.explain.samples import SEARCH, Design, streams
from survsig_core.explain.states import Evaluator

SEARCH_EVALUATIONS = 100  # a guess at those that finding and shrinking one failed state take


def state_cost(job: Job) -> float:
    """Nominal seconds to lay out one state and evaluate it."""
    return job.structure.cost + 3e-8 + 2e-11 * job.structure.system.components


@dataclass(frozen=True)
class Evaluating(ResultStep):
    """Its result also counts the states that were `evaluated`, and those left `undecided`."""

    moment: Moment

    summed = ("evaluated", "undecided")

    @abstractmethod
    def units(self, job: Job) -> tuple[int, float]:
        """How many there are, and the nominal seconds for each."""

    @abstractmethod
    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays: ...

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            evaluate = Evaluator(
                job.structure, job.monotone, self.moment.forced, self.moment.shared
            )
            arrays = self.compute(job, evaluate, units)
            arrays["evaluated"] = np.array([evaluate.evaluations])
            arrays["undecided"] = np.array([evaluate.undecided])
            return Part(arrays, evaluate.evaluations)

        return Units(*self.units(job), compute)


@dataclass(frozen=True)
class FewFailures(Evaluating):
    """Every state with up to `depth` failures."""

    depth: int

    def units(self, job: Job) -> tuple[int, float]:
        passes = 2 if len(job.structure.consumers) else 1  # how much is served, and to whom
        return few.count(len(self.moment), self.depth), passes * state_cost(job)

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        outcomes, rows = few.enumerate_states(evaluate, self.moment, self.depth, units)
        return {"outcomes": outcomes, "rows": rows}


@dataclass(frozen=True)
class AllFailed(Evaluating):
    """The one state in which everything that can fail has."""

    def units(self, job: Job) -> tuple[int, float]:
        return 1, state_cost(job)

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        return {"outcomes": evaluate(np.flatnonzero(self.moment.chance)[None])}


@dataclass(frozen=True)
class States(Evaluating):
    """Random states of one source, from number `first` on."""

    design: Design
    source: int
    first: int
    count: int
    shrunk: tuple[int, int, int]  # the range of those that are shrunk to a cut, if they are down
    cost: float

    def units(self, job: Job) -> tuple[int, float]:
        return self.count, self.cost

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        numbers = range(self.first + units.start, self.first + units.stop)
        return self.design.sample(
            evaluate, self.source, job.seed, numbers, range(*self.shrunk)
        )._asdict()


@dataclass(frozen=True)
class CutSearch(Evaluating):
    """Cuts from states with as many failures as it takes, starting with about `fewest`."""

    first: int
    count: int
    fewest: int

    def units(self, job: Job) -> tuple[int, float]:
        return self.count, SEARCH_EVALUATIONS * state_cost(job)

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        keys = streams(job.seed, SEARCH, self.first, units)
        return {"cuts": flatten(search(evaluate, self.moment, keys, self.fewest))}


@dataclass(frozen=True)
class CutSwaps(Evaluating):
    """Cuts that differ from known ones in one member."""

    known: Ints
    stems: Ints

    def units(self, job: Job) -> tuple[int, float]:
        return len(self.stems) * len(self.moment), 1.5 * state_cost(job) + 1e-7

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        known = KnownCuts(self.moment, self.known)
        size = max(512, few.BATCH * 8 // self.stems.shape[1])
        batches = (units[first : first + size] for first in range(0, len(units), size))
        found = (
            swaps(evaluate, self.moment, known, self.stems, np.arange(b.start, b.stop))
            for b in batches
        )
        return {"cuts": np.concatenate([flatten(rows) for rows in found])}
