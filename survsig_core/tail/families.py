"""Known cuts, and states drawn so that they contain one.

Where links lie in series, any of them serves in a cut, and there are too many such cuts to list.
So each member of a minimal cut is widened into a class: itself and those that can stand in for it.
A state is covered by that family if a component of every class has failed. Not all such states
need fail, as they are evaluated like any others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.jit import kernel
from survsig_core.tail.levels import Levels
from survsig_core.tail.states import NOTHING, Evaluator, padded

Family = list[Ints]  # classes, which share no component
TRIED, CUTS_AMONG_THEM = 64, 8  # a family is thinned until so many of its choices are cuts


@dataclass(frozen=True, eq=False)
class Families:
    """Families laid end to end."""

    members: Ints
    widths: Ints  # of the classes
    sizes: Ints  # of the families, in classes

    @classmethod
    def of(cls, families: Sequence[Family] = ()) -> "Families":
        classes = [members for family in families for members in family]
        lists = np.concatenate([[], *classes]), list(map(len, classes)), list(map(len, families))
        return cls(*(np.array(numbers, np.int64) for numbers in lists))

    def listed(self) -> list[Family]:
        classes = np.split(self.members, self._first_member[1:-1])
        return [classes[a : a + n] for a, n in zip(self._first_class, self.sizes, strict=False)]

    def ways(self, rows: Ints, components: int) -> Floats:
        """In how many ways each state is covered, by a family and a failure in each class."""
        ways, hits = np.zeros(len(rows)), np.zeros(components + 1, np.int32)
        rows = np.ascontiguousarray(rows, np.int32)
        _ways(self.members, self._first_member, self._first_class, rows, hits, ways)
        return ways

    def chances(self, levels: Levels, level: int) -> Floats:
        """For each family, at least the mean of its `ways` over the states of a level."""
        if not len(self.sizes):
            return np.zeros(0)
        with np.errstate(divide="ignore"):
            classes = np.log(np.add.reduceat(levels.odds[self.members], self._first_member[:-1]))
        totals = levels.log_totals(level)
        rest = np.where(self.sizes <= level, totals[np.maximum(level - self.sizes, 0)], -np.inf)
        logs = np.add.reduceat(classes, self._first_class[:-1]) + rest - totals[level]
        return np.asarray(np.exp(np.minimum(logs, 700)))

    def draw(
        self, levels: Levels, level: int, count: int, rng: np.random.Generator
    ) -> tuple[Ints, Floats]:
        """Covered states, whose weights add up to the chance of any set of them, on average.

        Choose a family, a member of each class, and the other failures freely. That gives a state
        in proportion to its chance times its `ways`, so divide by those (Karp and Luby's method).
        """
        chances = self.chances(levels, level)
        family = resample(chances, count, rng)
        state, column = np.nonzero(np.arange(self.sizes.max()) < self.sizes[family, None])
        slot = self._first_class[family[state]] + column
        odds, starts = levels.odds[self.members], self._first_member
        totals = np.repeat(np.add.reduceat(odds, starts[:-1]), self.widths)
        edges = np.append(0, np.cumsum(odds / np.where(totals > 0, totals, 1)))
        place = np.searchsorted(edges, edges[starts[slot]] + rng.random(len(slot)), "right") - 1
        rows: Ints = np.full((count, level), NOTHING, np.int32)
        rows[state, column] = self.members[np.minimum(place, starts[slot + 1] - 1)]
        rows, avoided = levels.complete(rows, rng)
        return rows, chances.sum() / count * avoided / self.ways(rows, len(levels.odds))

    @cached_property
    def _first_member(self) -> Ints:
        return np.append(0, np.cumsum(self.widths))

    @cached_property
    def _first_class(self) -> Ints:
        return np.append(0, np.cumsum(self.sizes))


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: `count` positions, in proportion to the weights."""
    edges = np.cumsum(weights / weights.max())
    places = (np.arange(count) + rng.random()) * (edges[-1] / count)
    return np.asarray(np.minimum(np.searchsorted(edges, places, "right"), np.argmax(edges)))


def widen(evaluator: Evaluator, cut: Ints, pool: Ints) -> Family:
    """The family of a minimal cut, from the components of the `pool`. Narrow classes come first."""
    rng = np.random.default_rng(cut.tolist())
    others = rng.permutation(np.setdiff1d(pool, cut))
    width = _group(len(others))
    groups = np.append(others, np.full(-len(others) % width, NOTHING)).reshape(-1, width)
    rests = padded([np.delete(cut, i) for i in range(len(cut))])
    member, group = np.divmod(np.arange(len(cut) * len(groups)), max(len(groups), 1))
    down = evaluator.fails(np.c_[rests[member], groups[group]])
    member, other = np.repeat(member[down], width), groups[group[down]].ravel()
    kept: Ints = rng.permutation(np.flatnonzero(evaluator.fails(np.c_[rests[member], other])))
    kept = kept[np.unique(other[kept], return_index=True)[1]]  # each joins one class
    while True:
        family = [np.append(own, other[kept[member[kept] == i]]) for i, own in enumerate(cut)]
        choices = np.transpose([rng.choice(members, TRIED) for members in family])
        if not len(kept) or evaluator.fails(choices).sum() >= CUTS_AMONG_THEM:
            return sorted(family, key=len)
        kept = rng.choice(kept, len(kept) * 2 // 3, replace=False)


def widening_evaluations(size: float, pool: int) -> float:
    """About what `widen` takes for a cut of that size."""
    return size * (pool / _group(pool) + 20 * _group(pool)) + 4 * TRIED


def _group(pool: int) -> int:
    """Stand-ins are sought this many at a time."""
    return max(1, math.isqrt(pool) // 3)


@kernel
def _ways(
    members: Ints, first_member: Ints, first_class: Ints, rows: Ints, hits: Ints, ways: Floats
) -> None:
    for state in range(len(rows)):
        for column in range(rows.shape[1]):
            hits[rows[state, column]] += 1
        for family in range(len(first_class) - 1):
            product = 1.0
            for slot in range(first_class[family], first_class[family + 1]):
                failures = 0
                for place in range(first_member[slot], first_member[slot + 1]):
                    failures += hits[members[place]]
                product *= failures
                if not failures:
                    break
            ways[state] += product
        for column in range(rows.shape[1]):
            hits[rows[state, column]] = 0
