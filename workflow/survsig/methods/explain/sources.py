"""The samples that have been drawn under one design, source by source."""

from dataclasses import dataclass

import numpy as np

from survsig.methods.base import Run
from survsig.methods.explain import effort
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.enumerated import Enumerated
from survsig.methods.explain.splitting import Splitter
from survsig.methods.explain.steps import States, state_cost
from survsig.store.ledger import Arrays
from survsig_core.arrays import Floats
from survsig_core.explain import sums
from survsig_core.explain.estimates import Source
from survsig_core.explain.samples import PLAIN, PROBES, SPLIT, Design
from survsig_core.explain.sums import totals

SHRUNK = (100, 1000)  # the fewest and the most failed states of a round that are shrunk to cuts...
SHRINKING = 2.0  # ...between which that takes about so many seconds


@dataclass
class Samples:
    run: Run
    design: Design
    few: Enumerated
    cuts: CutList
    splitter: Splitter

    def __post_init__(self) -> None:
        self.sources: dict[int, Source] = {}
        self.undecided, self.shrunk = 0, False
        self._evaluations: dict[int, int] = {}

    @property
    def estimate(self) -> Floats:
        return self.few.values + sum(s.values / s.count for s in self.sources.values())

    @property
    def error(self) -> Floats:
        """The standard error of each column, with an allowance for what was not seen."""
        variances = (sum(source.variance()) for source in self.sources.values())
        return np.sqrt(sum(variances, np.zeros(len(self.few.columns))))

    def seconds(self, source: int, price: float) -> float:
        """For one more observation, at so many seconds an evaluation."""
        if source == SPLIT:
            return self.splitter.seconds(price)
        each = (
            self._evaluations[source] / self.sources[source].count if source in self.sources else 2
        )
        each += bool(self.few.columns.consumers)
        return each * price + 1e-7 * (2 + self.design.plain.failures)

    def draw(self, source: int, count: int) -> None:
        """Add so many observations to a source."""
        before = self.sources.get(source)
        first = before.count if before else 0
        if source == SPLIT:
            new, found = self.splitter.replicate(
                self.design, first, count, self.estimate[sums.DOWN]
            )
        else:
            new, found = self._states(source, first, count)
        self.sources[source] = before + new if before else new
        self._evaluations[source] = self._evaluations.get(source, 0) + int(found["evaluated"][0])
        self.undecided += int(found["undecided"][0])
        self.cuts.add(found["cuts"])

    def _states(self, source: int, first: int, count: int) -> tuple[Source, Arrays]:
        design, columns, job = self.design, self.few.columns, self.run.job
        if source == PROBES:
            count += -count % int(design.probed.sum())
        shrunk = self._to_shrink(first, count) if source == PLAIN else (0, 0, 1)
        cost = self.seconds(source, state_cost(job))
        found = self.run.result(States(design.moment, design, source, first, count, shrunk, cost))
        units = design.weight(source) * design.units(source, columns, job.structure.demand)
        if self.few.settled and source != PROBES:
            units[: sums.SHORTFALL] = units[columns.restores.start : columns.open.stop] = 0
        values, squares = totals(found["rows"], len(columns))
        most = design.most(source, columns, job.structure)
        return Source(count, values * units, squares * units**2, most * units), found

    def _to_shrink(self, first: int, count: int) -> tuple[int, int, int]:
        """Some of the round's first half, so that its last tasks are short."""
        if not first or self.few.settled:
            return 0, 0, 1
        plain, self.shrunk = self.design.plain, True
        failing = self.sources[PLAIN].values[sums.DOWN] / plain.mass * count / 2 / first
        wanted = np.clip(SHRINKING / (4 * plain.failures * effort.price(self.run.job)), *SHRUNK)
        return first, first + count // 2, max(1, int(failing / wanted))
