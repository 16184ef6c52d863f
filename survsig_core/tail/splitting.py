"""Splitting: carry a population of failed states down the levels, from many failures to few.

Repairing a random failure turns a state of level n into one of level n - 1. For a monotone
structure the result can only fail if the first did, so

    P(failed at n - 1) = P(failed at n) P(still failed after the repair | failed at n).

The last factor is seldom small, however small the product gets. Every state carries a weight, and
the weights of any set of states add up to an unbiased estimate of its chance.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.tail.families import Families, resample
from survsig_core.tail.levels import Levels

PURPOSE = 4  # tells these random numbers from the other streams of a seed
MOVES = 5  # proposed for each state at each stop
STRIDE = 12  # stops are at most one part in so many of their failures apart
COMMON = 0.4  # the share of failing states at which splitting starts
CLIFF = 50  # below a steeper fall, it is the search that vouches for the cuts being complete
OVERLAP = 1.0  # the known cuts' chances added up, above which drawing from them is no help


class Tester(Protocol):
    """All that splitting needs of an evaluator."""

    def fails(self, rows: Ints, /) -> Bools: ...


@dataclass(frozen=True, eq=False)
class Route:
    """Where a replication starts, where it stops to multiply its states, and what it knows."""

    top: int
    detail: int  # up to this level, those between the stops are estimated too
    families: Families
    searched: bool = False  # whether maximum flows have looked for small cuts

    def stops(self) -> list[int]:
        """The larger the cuts, the more a repair is likely to break one, and the closer these."""
        stride = max(STRIDE, min(self.families.sizes.tolist(), default=0))
        stops = [self.top]
        while stops[-1] > 0:
            stops.append(stops[-1] - max(1, round(stops[-1] / stride)))
        return stops

    def levels(self) -> list[int]:
        return sorted({*self.stops(), *range(min(self.detail, self.top) + 1)}, reverse=True)

    def evaluations(self) -> int:
        """For each state of the population, at most."""
        return (MOVES + 1) * len(self.stops()) + len(self.levels())


class Level(NamedTuple):
    """The failed states that a replication found at one level."""

    failures: int
    rows: Ints  # (states, failures)
    weights: Floats
    known: Bools  # whether a family covers them; known at stops only
    unit: float  # the weight that one more would have had; 0 once the population has died out


def descend(
    evaluator: Tester, levels: Levels, route: Route, population: int, rng: np.random.Generator
) -> Iterator[Level]:
    """One replication, level by level.

    Small cuts may be so rare among the failed states of a high level that none is ever visited.
    So at each stop, the states that known cuts cover make way for ones drawn from those cuts.
    """
    stops, families = set(route.stops()), route.families
    rows = levels.draw(route.top, 2 * population, rng)
    unit = 1 / len(rows)
    weights, stop = np.full(len(rows), unit), route.top + 1
    for level in route.levels():
        if level < route.top:
            if rows.shape[1] in stops and len(rows):
                unit = float(weights.sum()) / population
                rows, weights = rows[resample(weights, population, rng)], np.full(population, unit)
                rows = _mix(evaluator, levels, rows, stop - max(s for s in stops if s < stop), rng)
            elif rows.shape[1] in stops:
                unit = 0.0
            rows, factors = levels.repair(rows, rows.shape[1] - level, rng)
            weights = weights * factors
        down = evaluator.fails(rows) & (weights > 0)
        rows, weights = rows[down], weights[down]
        known = np.zeros(len(rows), bool)
        if level in stops:
            stop = level
            if 0 < (chance := families.chances(levels, level).sum()) <= OVERLAP:
                unknown = families.ways(rows, len(levels.odds)) == 0
                share = min(1, 8 * chance / (weights.sum() + chance))
                drawn, chances = families.draw(levels, level, math.ceil(share * population), rng)
                down = evaluator.fails(drawn) & (chances > 0)
                rows = np.concatenate([rows[unknown], drawn[down]])
                weights = np.concatenate([weights[unknown], chances[down]])
                known = np.arange(len(rows)) >= unknown.sum()
                if route.searched and not unknown.any():
                    unit = min(unit, CLIFF * float(weights.sum()) / population)
        yield Level(level, rows, weights, known, max(unit, float(weights.sum()) / population))


def top_level(evaluator: Tester, levels: Levels, draws: int, rng: np.random.Generator) -> int:
    """About the lowest level at which failure is common, or else the highest."""

    def common(level: int) -> bool:
        return bool(evaluator.fails(levels.draw(level, draws, rng)).mean() >= COMMON)

    low, high = 0, min(4, levels.highest)
    while high < levels.highest and not common(high):
        low, high = high, min(2 * high, levels.highest)
    while high - low > max(1, high // 32):
        middle = (low + high) // 2
        low, high = (low, middle) if common(middle) else (middle, high)
    return high


def _mix(
    evaluator: Tester, levels: Levels, rows: Ints, stride: int, rng: np.random.Generator
) -> Ints:
    """Copies of one state drift apart, by moves that are kept if the system stays failed."""
    for _ in range(MOVES):
        moved = levels.shift(rows, stride, rng)
        down = evaluator.fails(moved)
        rows[down] = moved[down]
    return rows
