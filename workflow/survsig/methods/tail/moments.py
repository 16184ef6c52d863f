"""`tail` and `rel_tolerance` for a direct run that samples: each rough time as a moment of its own.

Moments in which the components have about the same shares of the hazard use the same states, each
weighted by how much likelier it is at that moment.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from survsig.answers.direct import direct_population, lifetimes_digest
from survsig.methods.base import Job, ResultStep, Run, Units
from survsig.methods.tail.aim import (
    SPLITTING,
    STAGE,
    Aim,
    Budget,
    Standing,
    forecast,
    rounded,
)
from survsig.methods.tail.descents import Scout, cuts_in, joined, weighed
from survsig.methods.tail.few import MOST_FAILURES, FewFailures
from survsig.methods.tail.rounds import GROWTH, STALLS
from survsig.store import direct as lives_file
from survsig.store import tail as tail_file
from survsig.store.ledger import Arrays, Part
from survsig.store.summary import join
from survsig.study import Study
from survsig_core.arrays import Floats, Ints
from survsig_core.block import binomial_interval
from survsig_core.direct.counts import SIDES, Counts
from survsig_core.direct.populations import Sampled
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.components import chances_at
from survsig_core.tail.estimates import GROUPS, pooled
from survsig_core.tail.levels import MOST_SHOCKS, Levels
from survsig_core.tail.moments import ALIKE, MOST_ALIKE, Moments, hazards, log_ratios
from survsig_core.tail.splitting import PURPOSE
from survsig_core.tail.states import Evaluator, row_cost

__all__ = ["findings", "forecast", "next_step"]

NEEDS_MONOTONE = False
AT_ONCE = 4096  # states of a unit of plain sampling, at most


@dataclass(frozen=True)
class SmallestCut(ResultStep):
    """No fewer failures than this stop the system."""

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            everything = np.ones(job.structure.system.components, bool)
            return Part({"size": np.array([job.structure.fewest_failures(everything)])}, 2)

        return Units(1, 0.01, compute)


@dataclass(frozen=True, eq=False)
class SampleShocks(ResultStep):
    """Plain states by number of shocks, tallied as Descend does. Each replication has `counts`."""

    shares: Floats
    ratios: Floats
    counts: Ints  # by level
    replications: int
    number: int  # of the round

    stage = STAGE

    def work(self, job: Job) -> Units:
        def replicate(number: int) -> Part:
            evaluator, levels = Evaluator(job.structure), Levels.of_shocks(self.shares)
            rng = np.random.default_rng([job.seed, PURPOSE, self.number, len(self.counts), number])
            found = np.zeros((2, 1, len(self.counts), self.ratios.shape[1]))
            for level in np.flatnonzero(self.counts).tolist():
                rows = levels.draw(level, self.counts[level], rng)
                rows = rows[evaluator.fails(rows)]
                for tally, some in zip(found, (rows, rows[evaluator.undecided(rows)]), strict=True):
                    tally[0, level] = (
                        weighed(some, np.ones(len(some)), self.ratios) / self.counts[level]
                    )
            units = np.where(self.counts, 1 / np.maximum(self.counts, 1), 0)[None]
            return Part(
                {"units": units, "moments": found[0], "undecided": found[1]}, evaluator.evaluations
            )

        cost = sum(
            n * row_cost(job.structure, 8 * i) + 1e-4 * (n > 0) for i, n in enumerate(self.counts)
        )
        return Units(self.replications, cost, lambda units: joined(map(replicate, units)))


@dataclass
class _Alike:
    """Moments that share their states. Rounds add up, each in proportion to its size."""

    run: Run
    aim: Aim
    few: FewFailures
    blank: Moments
    hazards: Floats  # (components, moments)
    rounds: list[tuple[float, Arrays]] = field(default_factory=list)
    seconds: float = 0.0

    def __post_init__(self) -> None:
        self._totals = self.hazards.sum(axis=0)
        shares = self.hazards / self._totals
        self._shares = rounded(shares[:, 0])
        self._shares /= self._shares.sum()
        self._ratios = log_ratios(self._shares, shares).round(12)
        known = np.stack([self.few.of_shocks(column) for column in shares.T], axis=2)
        self._exact, self._undecided = known

    def resolve(self, budget: Budget, spent: float, splitting: bool) -> Moments:
        """Until the goal is met, or the seconds `spent` before and here reach the budget."""
        found, scout, stalls = self._estimate(), None, 0
        standing = self.aim.standing_of(found.estimate(self.aim.confidence))
        cuts: list[Ints] = []
        while standing.rough.any() and stalls < STALLS:
            left = budget.limit(bool(standing.unresolved.any())) - spent - self.seconds
            growth = min(self.aim.growth(standing)[standing.rough].max(), 2 * GROWTH)
            top = self._top(standing)
            if scout is None and splitting and self._plain_is_dear(standing):
                self.rounds = []
                scout = Scout(self.run, rounded(self._totals[:1]), [self._shares])
                scout.explore(self.few.cuts(), min(left, budget.seconds) / 4)
                self.seconds, left = self.seconds + scout.seconds, left - scout.seconds
            had = sum(size for size, _ in self.rounds)
            if scout is None:
                size, step = self._plain(standing, had * (growth - 1), top, left)
            else:
                before = scout.seconds
                scout.learn(cuts, min(left, budget.seconds) / 32)
                self.seconds += scout.seconds - before
                scout.top = max(scout.top, top)
                wanted = had * (growth - 1) or self.aim.first_states
                split = scout.step_within(top, wanted, len(self.rounds), left)
                size, step = split.states, replace(split, ratios=self._ratios)
            work = step.work(self.run.job)
            if work.size * work.cost > 1.3 * left or size < had / 4:
                break
            self.rounds.append((size, self.run.result(step)))
            cuts = cuts_in(self.rounds[-1][1]) if scout else []
            self.seconds += work.size * work.cost
            found, before_ = self._estimate(), standing
            standing = self.aim.standing_of(found.estimate(self.aim.confidence))
            stalls += not standing.moved_from(before_).any()
        return found

    def _chances(self, levels: int) -> Floats:
        """Of each number of shocks: (levels, moments)."""
        n = np.arange(levels)[:, None]
        return np.asarray(np.exp(xlogy(n, self._totals) - self._totals - gammaln(n + 1)))

    def _open(self) -> Floats:
        """The chance of the numbers of shocks that are not enumerated."""
        known = len(self._exact)
        return np.asarray(pdtrc(known - 1, self._totals)) if known else np.ones(len(self._totals))

    def _top(self, standing: Standing) -> int:
        least = np.where(standing.unresolved, 0, standing.value * self.aim.tolerance)
        beyond = pdtrc(np.arange(MOST_SHOCKS)[:, None], self._totals)
        levels = (beyond > 1e-3 * np.maximum(least, self.aim.floor)).sum(axis=0)
        return max(int(levels.max()), len(self._exact))

    def _needs(self, standing: Standing, hoping: bool) -> Floats:
        """Plain samples in all, of which only those of the open levels are taken."""
        exact = (self._chances(len(self._exact)) * self._exact).sum(axis=0)
        return np.asarray(self.aim.samples(standing, exact, hoping) * standing.rough)

    def _plain_is_dear(self, standing: Standing) -> bool:
        """Before any sample, that may be so or not: a first few are cheap."""
        needs = self._needs(standing, hoping=not self.rounds) * self._open()
        return bool(needs.max() > SPLITTING / self.aim.tolerance**2)

    def _plain(
        self, standing: Standing, least: float, top: int, seconds: float
    ) -> tuple[float, ResultStep]:
        """Each level gets samples in proportion to its chance, at the moment that needs most."""
        shares = (self._chances(top + 1) * self._needs(standing, hoping=True)).max(axis=1)
        shares[: len(self._exact)] = 0
        had = sum(size for size, _ in self.rounds)
        affordable = seconds / row_cost(self.run.job.structure, 8 * top)
        states = min(max(shares.sum() - had, least, 1), max(affordable, 1))
        repeats = math.ceil(states / GROUPS / min(AT_ONCE, 1 / self.run.job.structure.cost))
        counts = np.ceil(rounded(shares / (shares.sum() or 1)) * states / GROUPS / repeats)
        counts[len(self._exact) :] = np.maximum(counts[len(self._exact) :], 1)
        step = SampleShocks(
            self._shares, self._ratios, counts.astype(int), GROUPS * repeats, len(self.rounds)
        )
        return float(counts.sum() * step.replications), step

    def _estimate(self) -> Moments:
        known = len(self._exact)
        exact = (self._chances(known) * self._exact).sum(axis=0)
        unsure = (self._chances(known) * self._undecided).sum(axis=0)
        if not self.rounds:
            return replace(self.blank, value=exact, doubt=np.array([unsure, self._open()]))
        levels = max(found["moments"].shape[1] for _, found in self.rounds)
        worth, sums = np.zeros(levels), np.zeros((2, GROUPS, levels, len(exact)))
        for _, found in self.rounds:
            length = found["moments"].shape[1]
            own = 1 / pooled(found["units"][:, known:])[: length - known]
            worth[known:length] += own
            for total, name in zip(sums, ("moments", "undecided"), strict=True):
                if name in found:
                    means = found[name].reshape(-1, *total[:, :length].shape).mean(axis=0)
                    total[:, known:length] += means[:, known:] * own[:, None]
        scaled = self._chances(levels)[known:] / worth[known:, None]
        groups, undecided = (sums[:, :, known:] * scaled).sum(axis=2)
        deviations = (groups - groups.mean(axis=0)) / math.sqrt(GROUPS)
        doubt = np.array([unsure + undecided.mean(axis=0), pdtrc(levels - 1, self._totals)])
        value = np.minimum(exact + groups.mean(axis=0), 1)
        return replace(
            self.blank, value=value, deviations=deviations, jump=scaled.max(axis=0), doubt=doubt
        )


def next_step(run: Run) -> None:
    """Its steps have results of their own."""
    folder, study, aim = run.folder, run.study, Aim.of(run.study)
    lives, times, budget = lives_file.load(folder), study.reliability.times, Budget.of(run)
    if not isinstance(lives, lives_file.Lives) or times is None:
        return
    standing = _sampled(lives.counts, times, aim)
    keen = study.signature.tail is True or not budget.binding
    if not (standing.rough.any() if keen else standing.poor):
        return
    rough, parts = times[standing.rough][::-1], []
    few, splitting = _enumerated(run, rough, budget), run.job.monotone and study.signature.tail
    spent = few.seconds
    for side in SIDES[: len(lives.counts.failed)]:
        for blank, table in _alike(study, rough, side):
            alike = _Alike(run, aim, few, blank, table)
            parts.append(alike.resolve(budget, spent, bool(splitting)))
            spent += alike.seconds
            upper = parts[-1].estimate(aim.confidence).complement_upper
            if run.job.monotone and upper.min() < aim.floor:
                break  # and so it is at all earlier times
    if parts:
        digest = lifetimes_digest(study, aim.confidence)
        tail_file.save_moments(folder, Moments.joined(parts), digest)
    run.job.memo["enumerated"] = few.complete


def findings(run: Run) -> dict[str, Any]:
    study, aim, folder = run.study, Aim.of(run.study), run.folder
    found: dict[str, Any] = {"warnings": []}
    if "enumerated" in run.job.memo:
        found["tail"] = {"enumerated": max(run.job.memo["enumerated"], 0)}
    if (times := study.reliability.times) is not None and (
        "tail" in found or study.signature.rel_tolerance
    ):
        population = direct_population(study, folder, run.job.monotone, None, None, aim.confidence)
        central = (
            population.central(times)
            if isinstance(population, Sampled)
            else np.zeros((3, len(times)))
        )
        standing = aim.standing(*central)
        join(found, aim.reached(times, standing, found.get("tail", {})))
    return found


def _sampled(counts: Counts, times: Floats, aim: Aim) -> Standing:
    failed = counts.failed[0, np.searchsorted(counts.times, times)]
    bounds = binomial_interval(failed, np.full(len(times), counts.samples), aim.confidence)
    return aim.standing(failed / counts.samples, *bounds)


def _enumerated(run: Run, times: Floats, budget: Budget) -> FewFailures:
    able = np.zeros(run.job.structure.system.components, bool)
    for side in SIDES:
        able |= chances_at(run.study.components, times[:1], side).cdf[:, 0] > 0
    provable = run.job.structure.monotone and not run.job.timed
    few = FewFailures(run, able, int(run.result(SmallestCut())["size"][0]) if provable else 0)
    shocks = hazards(chances_at(run.study.components, times[-1:])).sum()
    few.extend_for(budget, lambda: bool(pdtrc(MOST_FAILURES, shocks) < 0.5))
    return few


def _alike(study: Study, times: Floats, side: Side) -> Iterator[tuple[Moments, Floats]]:
    """Runs of the times with like shares, each with its hazards. Without any, nothing can fail."""
    while len(times):
        table = hazards(chances_at(study.components, times[:MOST_ALIKE], side))
        if not table[:, 0].any():
            return
        with np.errstate(invalid="ignore", divide="ignore"):
            logs = np.log(table[table[:, 0] > 0] / table[table[:, 0] > 0, :1])
            count = int(np.argmin(np.append(np.ptp(logs, axis=0) <= ALIKE, False)))
        yield Moments.blank(times[:count], side), table[:, :count]
        times = times[count:]
