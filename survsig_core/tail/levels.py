"""Random states with a given number of failures in all, and the moves between them.

Give component i the odds v_i, and a state the measure prod v_i ** h_i / h_i!, where h_i counts its
failures: at most one on a count axis, and any number of shocks on a shock axis. Level n is the
states with n failures, in proportion to that measure, whose total there is Z(n). This is how
independent components fail, given that n have. Within one entry of the signature the odds cancel,
so they only decide which entries a level's states fall into.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix_word
from survsig_core.tail.states import NOTHING

MOST_SHOCKS = 4096  # of a level


class _Types(NamedTuple):
    first: Ints  # (types + 1,): each type's first component
    kind: Ints  # (components,): the type of each
    shocked: Bools
    masses: Floats  # the odds of each type's components, added up
    edges: Floats  # (components,): the shares of a type's odds, added up along the type


class Levels:
    """`masses` adds up the odds of each type. `shares` is None for the types on count axes."""

    def __init__(
        self, sizes: Sequence[int], shares: Sequence[Floats | None], masses: Floats
    ) -> None:
        each = [np.full(m, 1 / m) if w is None else w for m, w in zip(sizes, shares, strict=True)]
        masses = masses * np.array([w.sum() > 0 for w in each])
        shocked = np.array([share is not None for share in shares])
        self.sizes, self.masses = tuple(sizes), masses / (masses.sum() or 1)
        self.kind = np.repeat(np.arange(len(sizes)), sizes)
        self.odds = np.concatenate(each) * self.masses[self.kind]
        self.highest = int(np.where(shocked, MOST_SHOCKS, sizes)[masses > 0].sum())
        edges = np.concatenate([np.cumsum(w) / (np.cumsum(w)[-1] or 1) for w in each])
        self._types = _Types(np.cumsum([0, *sizes]), self.kind, shocked, self.masses, edges)
        self._terms = self._totals = np.zeros((len(sizes), 0))

    @classmethod
    def of_shocks(cls, shares: Floats) -> "Levels":
        """One shock axis. Level n is then its entry for n shocks."""
        return cls([len(shares)], [shares / (shares.sum() or 1)], np.ones(1))

    def terms(self, top: int) -> Floats:
        """The logarithm of the measure of f failures of each type: (types, top + 1)."""
        f, m = np.arange(top + 1), np.array(self.sizes)[:, None]
        with np.errstate(divide="ignore"):
            distinct = np.cumsum(np.log(np.clip((m + 1 - f) / m, 0, 1)), axis=1)
        terms = xlogy(f, self.masses[:, None]) - gammaln(f + 1)
        return np.asarray(terms + np.where(self._types.shocked[:, None], 0, distinct))

    def log_totals(self, top: int) -> Floats:
        """ln Z(n), up to n = top."""
        if self._totals.shape[1] <= top:
            self._terms = self.terms(top)
            totals = self._terms.copy()  # row k is for the types from k on
            for k in reversed(range(len(totals) - 1)):
                ways = (self._terms[k, : n + 1] + totals[k + 1, n::-1] for n in range(top + 1))
                totals[k] = [np.logaddexp.reduce(way) for way in ways]
            self._totals = totals
        return self._totals[0, : top + 1]

    def draw(self, level: int, count: int, rng: np.random.Generator) -> Ints:
        """Independent states of a level, (count, level)."""
        return self.complete(np.full((count, level), NOTHING, np.int32), rng)[0]

    def complete(self, rows: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Fill up the ends of the rows, each with a state of the level that it lacks.

        Those states avoid the components that the rows have, where a component can fail only once.
        The chance that they would have done so anyway is returned too.
        """
        self.log_totals(rows.shape[1])
        left = (rows == NOTHING).sum(axis=1)
        failures = np.zeros((len(rows), len(self.sizes)), np.int64)
        for k in range(len(self.sizes) - 1):
            for n in np.unique(left).tolist():
                ways = self._terms[k, : n + 1] + self._totals[k + 1, n::-1]
                edges, which = np.cumsum(np.exp(ways - ways.max())), np.flatnonzero(left == n)
                chosen = edges[-1] * rng.random(len(which))
                failures[which, k] = np.searchsorted(edges, chosen, "right")
            left = left - failures[:, k]
        failures[:, -1] = left
        rows, avoided = rows.copy(), np.ones(len(rows))
        _fill(self._types, rows, failures, avoided, self._scratch(), _stream(rng))
        return rows, avoided

    def shift(self, rows: Ints, count: int, rng: np.random.Generator) -> Ints:
        """Move `count` failures of each state elsewhere, in a way that is reversible."""
        rows = rows.copy()
        _shift(self._types, rows, count, self._scratch(), _stream(rng))
        return rows

    def repair(self, rows: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Take `count` failures off each state. Factors on their weights keep the level's law."""
        level, rows, factors = rows.shape[1], rows.copy(), np.ones(len(rows))
        totals = self.log_totals(level)
        ratios = np.exp(np.diff(totals[level - count :]))[::-1].copy()
        scratch = np.zeros((2, len(self.sizes)))
        _repair(self._types, rows, ratios, factors, scratch, _stream(rng))
        return rows[:, : level - count], factors

    def failures(self, rows: Ints) -> Ints:
        """Of each type, (states, types)."""
        types = len(self.sizes)
        slots = self.kind[rows] + types * np.arange(len(rows))[:, None]
        return np.bincount(slots.ravel(), minlength=types * len(rows)).reshape(-1, types)

    def _scratch(self) -> Ints:
        return np.zeros(len(self.kind), np.int32)


def _stream(rng: np.random.Generator) -> Words:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@kernel
def _uniform(stream: Words) -> float:
    """The next number of a SplitMix64 stream, in [0, 1)."""
    stream[0] += GAMMA
    return float(np.int64(mix_word(stream[0]) >> np.uint64(11)) * 2.0**-53)


@kernel
def _pick(types: _Types, k: int, uniform: float) -> int:
    """A component of type k, in proportion to its odds."""
    low, high = int(types.first[k]), int(types.first[k + 1]) - 1
    if not types.shocked[k]:
        return low + int(uniform * (high + 1 - low))
    while low < high:
        middle = (low + high) // 2
        if types.edges[middle] > uniform:
            high = middle
        else:
            low = middle + 1
    return low


@kernel
def _fill(
    types: _Types, rows: Ints, failures: Ints, avoided: Floats, hits: Ints, stream: Words
) -> None:
    for state in range(len(rows)):
        row, given = rows[state], 0
        while given < len(row) and row[given] >= 0:
            hits[row[given]] = 1
            given += 1
        column = given
        for k in range(len(types.masses)):
            size, taken = types.first[k + 1] - types.first[k], 0
            for i in range(given):
                taken += types.kind[row[i]] == k
            for earlier in range(failures[state, k]):
                component = _pick(types, k, _uniform(stream))
                if not types.shocked[k]:
                    room = max(size - taken - earlier, 0)
                    avoided[state] *= room / (size - earlier)
                    while room and hits[component]:
                        component = _pick(types, k, _uniform(stream))
                row[column], hits[component] = component, 1
                column += 1
        for column in range(len(row)):
            hits[row[column]] = 0


@kernel
def _shift(types: _Types, rows: Ints, count: int, hits: Ints, stream: Words) -> None:
    """Redraw one failure by the odds: from its own type half the time, and else from all.

    Either is a Gibbs step, if the old one stays where the new one has failed and cannot again.
    """
    for state in range(len(rows)):
        row = rows[state]
        for column in range(len(row)):
            hits[row[column]] = 1
        for _ in range(count):
            column = int(_uniform(stream) * len(row))
            k, chosen = types.kind[row[column]], 2 * _uniform(stream)
            for other in range(len(types.masses)):
                if 0 <= chosen < types.masses[other]:
                    k = other
                chosen -= types.masses[other]
            new = _pick(types, k, _uniform(stream))
            if types.shocked[k] or not hits[new]:
                hits[row[column]] = 0
                row[column], hits[new] = new, 1
        for column in range(len(row)):
            hits[row[column]] = 0


@kernel
def _repair(
    types: _Types, rows: Ints, ratios: Floats, factors: Floats, scratch: Floats, stream: Words
) -> None:
    """Each repaired failure goes to the end of its row. `ratios` holds Z(n) / Z(n - 1).

    A state x of level n - 1 can be had from those of level n by measure(x) * free(x) in all, where
    free(x) adds up the odds of what could still fail. So a repair that leads to x has the weight
    1 / free(x). One is chosen in proportion to that, and carries the sum of them all.
    """
    failures, weights = scratch[0], scratch[1]
    for state in range(len(rows)):
        row = rows[state]
        for k in range(len(failures)):
            failures[k] = 0
        for column in range(len(row)):
            failures[types.kind[row[column]]] += 1
        for step in range(len(ratios)):
            free = total = 0.0
            for k in range(len(failures)):
                size = types.first[k + 1] - types.first[k]
                weights[k] = 0.0 if types.shocked[k] else types.masses[k] / size
                free += types.masses[k] if types.shocked[k] else weights[k] * (size - failures[k])
            for k in range(len(failures)):
                total += failures[k] / (free + weights[k]) if failures[k] else 0.0
                weights[k] = total
            factors[state] *= total * ratios[step]
            k, chosen, last = 0, _uniform(stream) * total, len(row) - 1 - step
            while weights[k] <= chosen:
                k += 1
            column = int(_uniform(stream) * (last + 1))
            while types.kind[row[column]] != k:
                column = int(_uniform(stream) * (last + 1))
            row[column], row[last] = row[last], row[column]
            failures[k] -= 1
