"""Splitting with one set of odds: find the level and the cuts to start from, then descend."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survsig.methods.base import Job, ResultStep, Run, Units
from survsig.methods.tail.aim import STAGE
from survsig.store.ledger import Arrays, Part, Total
from survsig_core.arrays import Floats, Ints
from survsig_core.structures.base import Structure
from survsig_core.tail.estimates import GROUPS, Descent
from survsig_core.tail.families import Families, widen, widening_evaluations
from survsig_core.tail.flow_cuts import flow_cut, flows_per_try
from survsig_core.tail.levels import Levels
from survsig_core.tail.splitting import PURPOSE, Level, Route, descend, top_level
from survsig_core.tail.states import Evaluator, least_batch, padded, row_cost

Shares = list[Floats | None]  # of each type that is on a shock axis
CALL_SECONDS = 1e-4  # nominal, for the steps around one batch of evaluations
POPULATIONS = (32, 4096)  # the least and the most of a replication...
REPLICATION_SECONDS = 1.0  # ...between which it takes at most about this long, nominally
PILOTS = 4  # replications, and the most rounds of them
HARVEST = 16  # states that a replication shrinks to minimal cuts


@dataclass(frozen=True, eq=False)
class _Odds(ResultStep):
    masses: Floats
    shares: Shares

    stage = STAGE

    def levels(self, job: Job) -> Levels:
        sizes = job.structure.system.sizes
        return Levels(sizes if len(self.masses) > 1 else [sum(sizes)], self.shares, self.masses)

    def rng(self, job: Job, *numbers: int) -> np.random.Generator:
        """Each step has streams of its own."""
        return np.random.default_rng([job.seed, PURPOSE, int(self.key[-12:], 16), *numbers])


@dataclass(frozen=True, eq=False)
class TopLevel(_Odds):
    """A few opinions on where failure becomes common."""

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            evaluator, levels = Evaluator(job.structure), self.levels(job)
            tops = [top_level(evaluator, levels, 16, self.rng(job, i)) for i in units]
            return Part({"top": np.array(tops)}, evaluator.evaluations)

        return Units(5, 12 * _batch_seconds(job.structure, 16, 50), compute)


@dataclass(frozen=True, eq=False)
class FlowCuts(ResultStep):
    """Cuts by maximum flow. Each try spares some of the known classes, so as to find others."""

    costs: Floats
    known: Families
    tries: int
    number: int  # of the round

    def work(self, job: Job) -> Units:
        def attempt(number: int) -> Part:
            evaluator, known = Evaluator(job.structure), self.known
            rng = np.random.default_rng([job.seed, PURPOSE, self.number, number])
            costs = (
                np.where(np.isfinite(self.costs), 1, np.inf) if number % 2 else self.costs.copy()
            )
            spared = rng.random(len(known.widths)) < (1, 1, 0.3, 0.1)[number % 4]
            costs[known.members[np.repeat(spared, known.widths)]] = np.inf
            return Part(_ragged(flow_cut(evaluator, costs, rng)), evaluator.evaluations)

        system = job.structure.system
        flow = 1e-3 + 4e-7 * (system.nodes + len(system.links))
        seconds = flows_per_try(job.structure) * flow + 10 * _batch_seconds(job.structure, 1, 10)
        if len(job.structure.consumers):
            seconds += _batch_seconds(job.structure, system.components // 2, 10)
        return Units(self.tries, seconds, lambda units: joined(map(attempt, units)))


@dataclass(frozen=True, eq=False)
class Widen(ResultStep):
    """The family of each cut."""

    cuts: list[Ints]
    pool: Ints

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            evaluator = Evaluator(job.structure)
            found = Families.of([widen(evaluator, self.cuts[i], self.pool) for i in units])
            return Part(dict(vars(found)), evaluator.evaluations)

        size = max(map(len, self.cuts))
        each = math.ceil(widening_evaluations(size, len(self.pool)) / 4)
        return Units(len(self.cuts), 4 * _batch_seconds(job.structure, each, size + 20), compute)


@dataclass(frozen=True, eq=False)
class Descend(_Odds):
    """Replications. Each also gives cuts that were not known, from its lowest levels."""

    route: Route
    population: int
    replications: int
    number: int  # of the round, so that each has its own random numbers
    ratios: Floats | None = None  # with these, it also tallies other moments: see `weighed`

    @property
    def states(self) -> int:
        return self.population * self.replications

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            levels = self.levels(job)
            return joined(self._replicate(job, levels, number) for number in units)

        route, structure = self.route, job.structure
        batch = _batch_seconds(structure, self.population, 2 * float(np.mean(route.levels())))
        covering = 2e-9 * len(route.families.members) / max(route.families.sizes.min(initial=99), 2)
        seconds = route.evaluations() * batch + 2 * len(route.stops()) * self.population * covering
        return Units(self.replications, seconds, compute)

    def _replicate(self, job: Job, levels: Levels, number: int) -> Part:
        evaluator, rng, route = Evaluator(job.structure), self.rng(job, number), self.route
        units, stops = np.zeros((1, route.top + 1)), route.stops()
        failures, weights, moments = [], [], []
        news: list[Level] = []
        for level in descend(evaluator, levels, route, self.population, rng):
            units[0, level.failures] = level.unit
            if level.failures <= route.detail:
                entries, entry = _distinct(levels.failures(level.rows))
                failures.append(entries)
                weights.append(np.bincount(entry, level.weights, len(entries)))
                if self.ratios is not None:
                    moments.append(weighed(level.rows, level.weights, self.ratios))
            if level.failures in stops and not level.known.all():
                news = [*news[-1:], level]
        rows = [row for level in news for row in _some(level.rows[~level.known], rng)]
        arrays = {"units": units, "failures": np.concatenate(failures)}
        arrays |= {
            "weights": np.concatenate(weights),
            **_ragged(evaluator.minimal_cuts(padded(rows))),
        }
        arrays["moments"] = np.array(moments[::-1])[None]
        arrays["replication"] = np.full(len(arrays["weights"]), number)
        return Part(arrays, evaluator.evaluations)


@dataclass
class Scout:
    """Learns the route for one set of odds, and takes it. It counts what that costs.

    `masses` and `shares` are as for Levels, by type or else for all components as one. The masses
    are those of the moment of interest, since they also say how much likelier small cuts are.
    """

    run: Run
    masses: Floats
    shares: Shares
    families: Families = field(default_factory=Families.of)
    seconds: float = 0.0  # nominal, so far

    @cached_property
    def levels(self) -> Levels:
        return TopLevel(self.masses, self.shares).levels(self.run.job)

    @cached_property
    def top(self) -> int:
        return int(np.median(self._result(TopLevel(self.masses, self.shares))["top"]))

    def route(self, detail: int) -> Route:
        searched = flows_per_try(self.run.job.structure) > 0
        return Route(self.top, min(detail, self.top), self.families, searched)

    def explore(self, cuts: list[Ints], seconds: float) -> None:
        """Learn these minimal cuts, and seek more by flows, for about so long.

        Pilots then look for cuts near those. `cuts` holds arrays (cuts, size).
        """
        end, job = self.seconds + seconds, self.run.job
        likeliest = (rows[np.argsort(self._costs[rows].sum(axis=1))[:1000]] for rows in cuts)
        self.learn([row for rows in likeliest for row in rows], seconds / 8)
        flows = flows_per_try(job.structure)
        for number in range(4 if flows else 0):
            step = FlowCuts(self._costs, self.families, 4 * flows, number)
            news = self.learn(cuts_in(self._result(step)), seconds / 8)
            wide = flows > 1 and job.structure.system.nodes > 50 * (number + 1)  # more to look at
            if not (news or wide) or self.seconds > end:
                break
        for number in range(PILOTS if len(self.families.sizes) else 0):
            population = max(POPULATIONS[0], least_batch(job.structure))
            pilot = Descend(self.masses, self.shares, self.route(0), population, PILOTS, number)
            if self.seconds + self.cost(pilot) > end:
                break
            if not self.learn(cuts_in(self._result(pilot)), seconds / 8):
                break

    def learn(self, cuts: list[Ints], seconds: float) -> bool:
        """Add the likeliest cuts that no family covers. Says whether any of them may matter."""
        end = self.seconds + seconds
        cuts = sorted(cuts, key=lambda cut: (self._costs[cut].sum(), cut.tolist()))
        cuts = [cut for cut in cuts if len(cut) and np.isfinite(self._costs[cut].sum())]
        smallest = self._smallest
        pool, batch, before = np.flatnonzero(self.levels.odds), 1, self._likelihood()
        while cuts := self._uncovered(cuts):
            if self.seconds > end or batch > self._room:
                self._add([list(cut[:, None]) for cut in cuts[: self._room]])
                break
            self._add(Families(**self._result(Widen(cuts[:batch], pool))).listed())
            cuts, batch = cuts[batch:], 2 * batch
        return self._likelihood() > before + 0.05 or self._smallest < smallest

    def step(self, detail: int, states: float, number: int, groups: int = 1) -> Descend:
        """At least `groups` times GROUPS replications, with about so many states in all."""
        least = max(POPULATIONS[0], least_batch(self.run.job.structure))
        step = Descend(self.masses, self.shares, self.route(detail), least, GROUPS, number)
        most = min(POPULATIONS[1] // least, int(REPLICATION_SECONDS * GROUPS / self.cost(step)))
        wanted = max(1, round(states / GROUPS / least))
        repeats = max(groups, math.ceil(wanted / max(most, 1)))
        population = least * math.ceil(wanted / repeats)
        return replace(step, population=population, replications=GROUPS * repeats)

    def step_within(self, detail: int, states: float, number: int, seconds: float) -> Descend:
        """The same, cut down to so many seconds as far as it can be."""
        step = self.step(detail, states, number)
        return self.step(detail, step.states * min(1, seconds / self.cost(step)), number)

    def cost(self, step: ResultStep) -> float:
        work = step.work(self.run.job)
        return work.size * work.cost

    def descend(self, step: Descend) -> tuple[Descent, list[Ints]]:
        """What the replications found: their tallies, and cuts that were not known."""
        found, detail = self._result(step), step.route.detail
        tallies = (found[name] for name in ("units", "replication", "failures", "weights"))
        terms, totals = self.levels.terms(detail), self.levels.log_totals(detail)
        return Descent(terms, totals, *tallies), cuts_in(found)

    @cached_property
    def _costs(self) -> Floats:
        """About -ln q of each component."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log1p(1 / (self.levels.odds * self.masses.sum())).round(2) + 0.1)

    @property
    def _room(self) -> int:
        """Families that may be known. Where evaluations are cheap, many would cost more."""
        return 64 if self.run.job.structure.cost < 5e-7 else 256

    def _chances(self) -> Floats:
        """The logarithm of each family's, roughly."""
        each = np.exp(-self._costs)
        return np.array([sum(np.log(each[c].sum()) for c in f) for f in self.families.listed()])

    def _likelihood(self) -> float:
        return float(np.logaddexp.reduce(self._chances(), initial=-np.inf))

    @property
    def _smallest(self) -> float:
        return min(self.families.sizes.tolist(), default=math.inf)

    def _uncovered(self, cuts: list[Ints]) -> list[Ints]:
        ways = self.families.ways(padded(cuts), len(self._costs))
        distinct = {cut.tobytes(): cut for cut, n in zip(cuts, ways, strict=True) if not n}
        return list(distinct.values())

    def _add(self, found: list[list[Ints]]) -> None:
        """The smallest families are kept first, and of one size the likeliest."""
        self.families = Families.of([*self.families.listed(), *found])
        order, listed = np.lexsort((-self._chances(), self.families.sizes)), self.families.listed()
        likeliest = np.argsort(-self._chances(), kind="stable")
        kept = list(dict.fromkeys(np.c_[order, likeliest].ravel().tolist()))[: self._room]
        self.families = Families.of([listed[i] for i in kept])

    def _result(self, step: ResultStep) -> Arrays:
        self.seconds += self.cost(step)
        return self.run.result(step)


def weighed(rows: Ints, weights: Floats, ratios: Floats) -> Floats:
    """The states' weights added up for each moment, given `log_ratios` of its shares."""
    logs = np.zeros((len(rows), ratios.shape[1]))
    for column in rows.T:
        logs += ratios[column]
    return np.asarray(weights @ np.exp(logs))


def joined(parts: Iterable[Part]) -> Part:
    total = Total(())
    for part in parts:
        total.add(part)
    return total.part()


def _batch_seconds(structure: Structure, states: int, length: float) -> float:
    wasted = -states % least_batch(structure)
    return CALL_SECONDS + states * row_cost(structure, length) + wasted * structure.cost


def _distinct(failures: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and which of them each row is."""
    code = failures.astype(np.uint64) @ np.cumprod(np.full(failures.shape[1], 1_000_003, np.uint64))
    _, first, which = np.unique(code, return_index=True, return_inverse=True)
    return failures[first], which


def _some(rows: Ints, rng: np.random.Generator) -> Ints:
    return rows[rng.permutation(len(rows))[: HARVEST // 2]]


def _ragged(cuts: list[Ints]) -> Arrays:
    members = np.concatenate([np.zeros(0, np.int64), *cuts])
    return {"cuts": members, "sizes": np.array([len(cut) for cut in cuts], np.int64)}


def cuts_in(found: Arrays) -> list[Ints]:
    return np.split(found["cuts"], np.cumsum(found["sizes"]))[:-1]
