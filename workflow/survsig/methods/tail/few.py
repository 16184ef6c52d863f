"""The entries with no, one, two and three failures, exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from survsig.methods.base import Job, ResultStep, Run, Units
from survsig.methods.tail.aim import STAGE, Budget
from survsig.store.ledger import Part
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.tail import few_failures
from survsig_core.tail.estimates import Tail
from survsig_core.tail.few_failures import GROUPS, PROBED, Search
from survsig_core.tail.states import Evaluator, row_cost

MOST_FAILURES = 3
CHEAP = 0.02  # of the budget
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

    stage = STAGE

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
    able: Bools  # the components that can fail
    proved: int  # no fewer failures than this stop the system
    sets: list[Ints] = field(default_factory=list)
    undecided: list[Ints] = field(default_factory=list)
    seconds: float = 0.0  # nominal, so far

    @classmethod
    def of_signature(cls, run: Run) -> "FewFailures":
        proofs = run.job.proofs
        shares = [np.ones(a.size) if a.shares is None else a.shares for a in proofs.axes]
        proved = (n for types, n in proofs.survives if len(types) == len(proofs.sizes))
        return cls(run, np.concatenate(shares) > 0, max(proved, default=0))

    @property
    def complete(self) -> int:
        """Every state with up to this many failures is known."""
        return len(self.sets) - 1

    def extend_for(self, budget: Budget, needed: Callable[[], bool]) -> None:
        """To one and two failures if the budget allows. To three if that is cheap, or `needed`."""
        share = budget.seconds / (3 if self.run.job.monotone else 2)
        while self.complete < MOST_FAILURES - 1:
            if not self.extend(share):
                return
        if not self.extend(CHEAP * budget.seconds) and needed():
            self.extend(share)

    def extend(self, seconds: float) -> bool:
        """List the sets of the next size, unless that would take more than so many seconds."""
        job, size, pool = self.run.job, len(self.sets), self._pool()
        if size < self.proved or size > len(pool):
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

    def tail(self, axes: Sequence[Axis]) -> Tail:
        if self.complete < 0:
            return Tail(np.zeros((0, len(axes)), int), np.zeros(0), np.zeros(0))
        entries = few_failures.corner(len(axes), self.complete)
        sizes, shares = [axis.size for axis in axes], [axis.shares for axis in axes]
        return Tail(entries, *self._chances(sizes, shares, entries))

    def of_shocks(self, shares: Floats) -> Floats:
        """By number of shocks on all components, as far as known: see `_chances`."""
        known = np.zeros((2, max(self.complete + 1, self.proved)))
        if self.sets:
            entries = np.arange(len(self.sets))[:, None]
            known[:, : len(entries)] = self._chances([len(shares)], [shares], entries)
        return known

    def cuts(self) -> list[Ints]:
        """The minimal cuts of a monotone structure, as an array (cuts, size) for each size."""
        cuts: list[Ints] = [np.sort(sets, axis=1).astype(np.int64) for sets in self.sets[1:]]
        if len(cuts) > 2:
            code = np.array([self.run.job.structure.system.components, 1])
            inner = cuts[2][:, [[0, 1], [0, 2], [1, 2]]] @ code
            cuts[2] = cuts[2][~np.isin(inner, cuts[1] @ code).any(axis=1)]
        return cuts

    def _chances(
        self, sizes: list[int], shares: list[Floats | None], entries: Ints
    ) -> tuple[Floats, Floats]:
        """That a state of each entry counts as failed, and that it does for being undecided."""
        alone = self._alone()
        others = [sets for sets in self.sets if sets.shape[1] != 1 or not len(alone)]
        down = few_failures.chance_of_sets(sizes, shares, others, entries)
        down += few_failures.chance_of_any(sizes, shares, alone, entries)
        undecided = few_failures.chance_of_sets(sizes, shares, self.undecided, entries)
        return np.where(down > 1 - 1e-12, 1, down), undecided

    def _alone(self) -> Ints:
        known = self.run.job.monotone and self.complete >= 1
        return self.sets[1].ravel() if known else np.zeros(0, int)

    def _pool(self) -> Ints:
        """In an order that keeps neighbours apart, since groups of them would often fail."""
        pool = np.setdiff1d(np.flatnonzero(self.able), self._alone())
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
