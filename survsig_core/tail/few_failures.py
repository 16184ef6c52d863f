"""Every set of one, two or three components whose failure stops the system.

If a monotone system works with two whole groups of components failed, then it works with any one
of each failed. So the search tests groups, and halves them only where the system fails.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.tail.states import NOTHING, Evaluator

GROUPS = 2 ** np.arange(8)  # the sizes that a search may start from
PROBED = 2 ** np.arange(1, 10)  # numbers of failures at which `probe` tries states
_AT_ONCE = 1 << 12


@dataclass(frozen=True)
class Search:
    """For the failing sets of `size` components of the `pool`. A unit is one choice of groups."""

    pool: Ints
    size: int
    group: int = 1  # a power of two, and 1 unless the structure is monotone

    @property
    def units(self) -> int:
        return math.comb(max(self._groups(self.group) + self.size - 1, 0), self.size)

    def failing(self, evaluator: Evaluator, units: range) -> Ints:
        """The failing sets, (sets, size), in an order that does not depend on `units`."""
        found: list[Ints] = [np.zeros((0, self.size), np.int32)]
        for start in units[::_AT_ONCE]:
            chosen = self._unrank(np.arange(start, min(start + _AT_ONCE, units.stop)))
            found += self._narrow(evaluator, chosen, self.group)
        return np.concatenate(found)

    def forecast(self, shares: Floats) -> tuple[float, float]:
        """The evaluations and the failing sets to expect, given `failing_shares`."""
        evaluations = float(self.units)
        for group in GROUPS[self.group >= GROUPS].tolist():
            failures = np.log(self.size * group)
            share = np.exp(np.interp(failures, np.log(PROBED), np.log(shares)))
            failing = share * Search(self.pool, self.size, group).units
            if group == 1:
                sets = failing
            else:
                evaluations += 2**self.size * failing
        return evaluations, sets

    def _groups(self, group: int) -> int:
        return -(-len(self.pool) // group)

    def _unrank(self, ranks: Ints) -> Ints:
        """Choices of groups, ascending and with repeats, by the combinatorial number system."""
        chosen = np.empty((len(ranks), self.size), np.int64)
        number = np.arange(self._groups(self.group))
        before = [number]  # the choices of j + 1 groups that all lie before each number
        for j in range(1, self.size):
            before.append(before[-1] * (number + j) // (j + 1))
        for j in reversed(range(self.size)):
            chosen[:, j] = np.searchsorted(before[j], ranks, "right") - 1
            ranks = ranks - before[j][chosen[:, j]]
        return chosen

    def _narrow(self, evaluator: Evaluator, chosen: Ints, group: int) -> Iterator[Ints]:
        ascending = (np.diff(chosen, axis=1) >= (group == 1)).all(axis=1)
        chosen = chosen[ascending & (chosen < self._groups(group)).all(axis=1)]
        members = np.append(self.pool, np.full(-len(self.pool) % group, NOTHING)).astype(np.int32)
        rows = members.reshape(-1, group)[chosen].reshape(len(chosen), self.size * group)
        down = evaluator.fails(rows)
        if group == 1:
            yield rows[down]
            return
        halves = np.array(list(itertools.product((0, 1), repeat=self.size)))
        finer = (2 * chosen[down, None] + halves).reshape(-1, self.size)
        for start in range(0, len(finer), _AT_ONCE):
            yield from self._narrow(evaluator, finer[start : start + _AT_ONCE], group // 2)


def probe(evaluator: Evaluator, pool: Ints, draws: range) -> Ints:
    """How many of some random states fail, for each number of failures in PROBED."""
    orders = np.array([np.random.default_rng(d).permutation(pool)[: PROBED[-1]] for d in draws])
    return np.array([evaluator.fails(orders[:, :failures]).sum() for failures in PROBED])


def failing_shares(failed: Ints, draws: int, pairs: float, smallest: int) -> Floats:
    """The share of states that fail, from `probe`, where no cut is smaller than `smallest`.

    Where none was seen to fail, half the failures hold a given cut 2 ** smallest times less often.
    `pairs` is the share of all pairs that are known to be cuts.
    """
    shares = np.maximum(failed, 0.5) / draws
    for i in np.flatnonzero(failed[:-1] == 0)[::-1]:
        shares[i] = min(shares[i], shares[i + 1] / 2**smallest)
    return np.asarray(np.clip(pairs * PROBED * (PROBED - 1) / 2, shares, 1))


def corner(types: int, most: int) -> Ints:
    """All ways to have up to `most` failures, as the failures of each type: (entries, types)."""
    choices = itertools.combinations_with_replacement(range(types + 1), most)
    return np.array([np.bincount(np.array(c, int), minlength=types + 1)[:-1] for c in choices])


def chance_of_sets(
    sizes: Sequence[int], shares: Sequence[Floats | None], sets: Sequence[Ints], entries: Ints
) -> Floats:
    """For each entry of the `corner`, the chance that what has failed is exactly one of the sets.

    `shares` is None for a type whose failures are distinct components, each choice as likely as
    any other. Otherwise they are shocks, and several may hit one component.
    """
    kind = np.repeat(np.arange(len(sizes)), sizes)
    shocked = np.array([share is not None for share in shares])[kind]
    each = np.concatenate(
        [np.ones(m) if w is None else w for m, w in zip(sizes, shares, strict=True)]
    )
    most = int(entries.sum(axis=1).max())
    code = (most + 1) ** np.arange(len(sizes))  # numbers an entry: 4 ** 30 fits
    order = np.argsort(entries @ code)
    chance = np.zeros(len(entries))
    for rows in sets:
        for extra in range(most - rows.shape[1] + 1):
            for again in map(
                list, itertools.combinations_with_replacement(range(rows.shape[1]), extra)
            ):
                hit = np.c_[rows, rows[:, again]][shocked[rows[:, again]].all(axis=1)]
                repeats = math.prod(math.factorial(1 + again.count(i)) for i in set(again))
                place = np.searchsorted((entries @ code)[order], code[kind[hit]].sum(axis=1))
                chance += np.bincount(order[place], each[hit].prod(axis=1) / repeats, len(entries))
    for m, share, failures in zip(sizes, shares, entries.T, strict=True):
        if share is None:
            chance /= np.array([max(math.comb(m, f), 1) for f in range(most + 1)], float)[failures]
        else:
            chance *= np.array([math.factorial(f) for f in range(most + 1)])[failures]
    return chance


def chance_of_any(
    sizes: Sequence[int], shares: Sequence[Floats | None], components: Ints, entries: Ints
) -> Floats:
    """For each entry, the chance that at least one of the components has failed."""
    marked = np.split(np.isin(np.arange(sum(sizes)), components), np.cumsum(sizes)[:-1])
    earlier = np.arange(entries.max())
    log_spared = np.zeros(len(entries))
    for mark, share, failures in zip(marked, shares, entries.T, strict=True):
        if share is None:
            hit = mark.sum() / np.maximum(len(mark) - earlier, 1)
        else:
            hit = np.full(len(earlier), share[mark].sum())
        with np.errstate(divide="ignore"):
            log_spared += np.append(0, np.cumsum(np.log1p(-np.minimum(hit, 1))))[failures]
    return np.asarray(0 - np.expm1(log_spared))
