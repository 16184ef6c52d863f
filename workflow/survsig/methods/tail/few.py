"""The entries with no, one, two and three failures, exactly."""

import math
from dataclasses import dataclass, field

import numpy as np

from survsig.methods.base import Job, ResultStep, Run, Units
from survsig.store.ledger import Part
from survsig_core.arrays import Ints
from survsig_core.tail import few_failures
from survsig_core.tail.estimates import Tail
from survsig_core.tail.few_failures import GROUPS, PROBED, Search
from survsig_core.tail.states import Evaluator, row_cost

MOST_SETS = 2_000_000  # that fail. Where more do, samples find them with ease
PROBES = 128


@dataclass(frozen=True, eq=False)
class Probe(ResultStep):
    """How often random groups of components stop the system."""

    pool: Ints

    summed = ("failed",)

    def work(self, job: Job) -> Units:
        def compute(draws: range) -> Part:
            evaluator = Evaluator(job.structure)
            failed = few_failures.probe(evaluator, self.pool, draws)
            return Part({"failed": failed}, evaluator.evaluations)

        return Units(PROBES, len(PROBED) * row_cost(job.structure, 100) + 5e-5, compute)


@dataclass(frozen=True, eq=False)
class Enumerate(ResultStep):
    """The failing sets of a Search, and which of them the structure could not decide."""

    pool: Ints
    size: int
    group: int
    evaluations: int  # forecast

    def work(self, job: Job) -> Units:
        search = Search(self.pool, self.size, self.group)

        def compute(units: range) -> Part:
            evaluator = Evaluator(job.structure)
            sets = search.failing(evaluator, units)
            undecided = evaluator.undecided(sets)
            return Part({"sets": sets, "undecided": undecided}, evaluator.evaluations)

        return Units(search.units, self.seconds(job) / max(search.units, 1), compute)

    def seconds(self, job: Job) -> float:
        return self.evaluations * (row_cost(job.structure, self.size * self.group) + 5e-8)


@dataclass
class FewFailures:
    """The failing sets of 0, 1, 2, ... components, as far as they have been listed.

    For a monotone structure, those of two or more leave out the components that are cuts alone.
    """

    run: Run
    sets: list[Ints] = field(default_factory=list)
    undecided: list[Ints] = field(default_factory=list)
    seconds: float = 0.0  # nominal, so far

    @property
    def complete(self) -> int:
        """Every state with up to this many failures is known."""
        return len(self.sets) - 1

    def extend(self, seconds: float) -> bool:
        """List the sets of the next size, unless that would take more than so many seconds."""
        job, size, pool = self.run.job, len(self.sets), self._pool()
        proved = [n for types, n in job.proofs.survives if len(types) == len(job.proofs.sizes)]
        if size < max(proved, default=0) or size > len(pool):
            sets, undecided = np.zeros((0, size), np.int32), np.zeros(0, bool)
        elif (step := self._cheapest(pool, size, seconds)) is not None:
            found = self.run.result(step)
            sets, undecided = found["sets"], found["undecided"]
            self.seconds += step.seconds(job)
        else:
            return False
        self.sets.append(sets)
        self.undecided.append(sets[undecided])
        return True

    def tail(self) -> Tail:
        """An entry with undecided states is left to sampling, whose bounds allow for them."""
        axes = self.run.stored.axes
        kinds = [axis.size for axis in axes], [axis.shares for axis in axes]
        if self.complete < 0:
            return Tail(np.zeros((0, len(axes)), int), np.zeros(0))
        entries = few_failures.corner(len(axes), self.complete)
        alone = self._alone()
        others = [sets for sets in self.sets if sets.shape[1] != 1 or not len(alone)]
        exact = few_failures.chance_of_sets(*kinds, others, entries)
        exact += few_failures.chance_of_any(*kinds, alone, entries)
        decided = few_failures.chance_of_sets(*kinds, self.undecided, entries) == 0
        return Tail(entries[decided], np.where(exact > 1 - 1e-12, 1, exact)[decided])

    def cuts(self) -> list[Ints]:
        """The minimal cuts of a monotone structure, as an array (cuts, size) for each size."""
        cuts = [np.sort(sets, axis=1).astype(np.int64) for sets in self.sets[1:]]
        if len(cuts) > 2:
            code = np.array([self.run.job.structure.system.components, 1])
            inner = cuts[2][:, [[0, 1], [0, 2], [1, 2]]] @ code
            cuts[2] = cuts[2][~np.isin(inner, cuts[1] @ code).any(axis=1)]
        return cuts

    def _alone(self) -> Ints:
        known = self.run.job.monotone and self.complete >= 1
        return self.sets[1].ravel() if known else np.zeros(0, int)

    def _pool(self) -> Ints:
        """In an order that keeps neighbours apart, since groups of them would often fail."""
        axes = self.run.job.structure.system.axes
        shares = [np.ones(axis.size) if axis.shares is None else axis.shares for axis in axes]
        pool = np.setdiff1d(np.flatnonzero(np.concatenate(shares)), self._alone())
        return np.random.default_rng(0).permutation(pool)

    def _cheapest(self, pool: Ints, size: int, seconds: float) -> Enumerate | None:
        job = self.run.job
        steps = [Enumerate(pool, size, 1, Search(pool, size).units)]
        if job.monotone and size > 1 and steps[0].evaluations > 4 * PROBES * len(PROBED):
            failed = self.run.result(Probe(pool))["failed"]
            pairs = len(self.sets[2]) / math.comb(len(pool), 2) if size > 2 else 0.0
            shares = few_failures.failing_shares(failed, PROBES, pairs, 2 if pairs else size)
            searches = [Search(pool, size, group) for group in GROUPS.tolist()]
            if searches[0].forecast(shares)[1] > MOST_SETS:
                return None
            steps = [Enumerate(pool, size, s.group, int(s.forecast(shares)[0])) for s in searches]
        step = min(steps, key=lambda step: step.seconds(job))
        return step if step.seconds(job) <= seconds else None
