"""Splitting as a source of failed states for `[explain]`. A unit is one replication."""

from dataclasses import dataclass, replace

import numpy as np

from survsig.methods.base import Job, Run
from survsig.methods.explain import effort
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.steps import Evaluating, state_cost
from survsig.methods.tail.descents import CALL_SECONDS, Scout
from survsig.store.ledger import Arrays
from survsig_core.explain import split, sums
from survsig_core.explain.cuts import flatten
from survsig_core.explain.estimates import Source
from survsig_core.explain.moment import Moment
from survsig_core.explain.samples import PLAIN, PURPOSE, SPLIT, Design
from survsig_core.explain.states import Evaluator
from survsig_core.explain.sums import Columns
from survsig_core.tail.families import Families
from survsig_core.tail.levels import MOST_SHOCKS, Levels
from survsig_core.tail.splitting import Route, top_level

FEWEST = 32  # replications
POPULATIONS = (128, 4096)  # the least and the most states of one...
SECONDS = 0.25  # ...between which it takes about this long
SCOUTING = 2.0  # seconds for finding small cuts, which splitting alone may never visit
OVERLOOKED = 0.05  # of the probability: what one replication is allowed to add, if none did


@dataclass(frozen=True)
class TopLevel(Evaluating):
    """The number of shocks at which failure is common."""

    def units(self, job: Job) -> tuple[int, float]:
        return 1, 16 * 32 * state_cost(job)

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        rng = np.random.default_rng([job.seed, PURPOSE, SPLIT])
        return {
            "top": np.array([top_level(evaluate, Levels.of_shocks(self.moment.hazard), 32, rng)])
        }


@dataclass(frozen=True)
class Replications(Evaluating):
    design: Design
    route: Route
    population: int
    known: float
    first: int
    count: int

    def units(self, job: Job) -> tuple[int, float]:
        return self.count, _seconds(self.route, self.population, state_cost(job))

    def compute(self, job: Job, evaluate: Evaluator, units: range) -> Arrays:
        given = evaluate, self.design, self.route, self.population, self.known, job.seed
        values, total, cuts = zip(
            *(split.replicate(*given, self.first + i) for i in units), strict=True
        )
        return {"values": np.array(values), "total": np.array(total), "cuts": np.concatenate(cuts)}


class Splitter:
    def __init__(self, run: Run, moment: Moment, columns: Columns) -> None:
        self._run, self._moment, self._columns = run, moment, columns
        self._price = effort.price(run.job)

    def pays(self, plain_seconds: float, probability: float) -> bool:
        """Whether it beats plain states that would take so long. If so, its route is now set."""
        if not self._run.job.monotone or plain_seconds < FEWEST * SECONDS:
            return False
        top = int(self._run.result(TopLevel(self._moment))["top"][0])
        top = max(top, split.lowest_top(self._moment, max(probability, 1e-300)))
        if top > MOST_SHOCKS:
            return False
        self._route = Route(top, top, Families.of())
        affordable = SECONDS * POPULATIONS[1] / _seconds(self._route, POPULATIONS[1], self._price)
        self._population = int(np.clip(affordable, *POPULATIONS))
        return 2 * FEWEST * self.seconds(self._price) < plain_seconds

    def seconds(self, price: float) -> float:
        """For one replication."""
        return _seconds(self._route, self._population, price)

    def scout(self, cuts: CutList) -> None:
        """Put families of small cuts on the route, and one cut of each on the list."""
        if self._moment.forced.any():  # the scout knows no component that is always down
            return
        hazard = self._moment.hazard[: self._run.job.structure.system.components]
        scout = Scout(self._run, hazard.sum(keepdims=True), [hazard / hazard.sum()])
        scout.explore([], SCOUTING * state_cost(self._run.job) / self._price)
        self._route = replace(self._route, families=scout.families)
        for family in scout.families.listed():
            cuts.add(flatten(np.sort([[members[0] for members in family]])))

    def replicate(
        self, design: Design, first: int, count: int, probability: float
    ) -> tuple[Source, Arrays]:
        step = Replications(
            self._moment, design, self._route, self._population, probability, first, count
        )
        found = self._run.result(step)
        values, structure = found["values"], self._run.job.structure
        units = design.units(PLAIN, self._columns, structure.demand)
        units[sums.UNSURE] = units[self._columns.upsets.start : self._columns.open.stop] = 0
        overlooked = OVERLOOKED * max(probability, found["total"].mean())
        if not overlooked:  # nothing at all was found, so only the enumeration limits it
            overlooked = design.plain.mass / self._population
        most = np.maximum(values.max(axis=0), overlooked * units)
        return Source(count, values.sum(axis=0), (values**2).sum(axis=0), most), found


def _seconds(route: Route, population: int, price: float) -> float:
    return route.evaluations() * (CALL_SECONDS + population * (price + 5e-8 + 2e-9 * route.top))
