"""Count the working states of single entries, among random states or among all of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from survsig_core.arrays import Ints, Words
from survsig_core.axes.base import Axis
from survsig_core.axes.shock import ShockAxis
from survsig_core.jit import kernel
from survsig_core.samplers.shocks import strike
from survsig_core.samplers.streams import (
    ENTRY_SHOCKS,
    ENTRY_STATES,
    GAMMA,
    advance,
    keys,
    start_generator,
)
from survsig_core.structures.base import Structure, batch_size, blank_states, unpack
from survsig_core.vectors import LANES, WORDS, less, load, nonzero, spread

_DEEPEST = 40  # C(n, k) exceeds any enumeration once k and n - k both reach this
_HALF = 0xFFFFFFFF


@dataclass(frozen=True)
class Runs:
    """For each of some entries, its states number `first` to `first + count`, all end to end."""

    entry: Ints  # whatever the caller knows the entries by
    first: Ints
    count: Ints

    @cached_property
    def _ends(self) -> Ints:
        return np.cumsum(self.count)

    @property
    def size(self) -> int:
        return int(self._ends[-1]) if len(self.count) else 0

    def cut(self, start: int, stop: int) -> "Runs":
        """The stretch from position `start` to `stop`."""
        a = np.searchsorted(self._ends, start, side="right")
        b = np.searchsorted(self._ends, stop) + 1 if stop > start else a
        ends = self._ends[a:b]
        begins = ends - self.count[a:b]
        skipped = np.maximum(start - begins, 0)
        count = np.minimum(ends, stop) - begins - skipped
        kept = count > 0
        return Runs(self.entry[a:b][kept], (self.first[a:b] + skipped)[kept], count[kept])


def sampled_hits(structure: Structure, seed: int, points: Ints, first: Ints, count: Ints) -> Ints:
    """How many of each point's random states `first` to `first + count` work."""
    return sampled_counts(structure, seed, points, first, count)[:, 0]


def sampled_counts(structure: Structure, seed: int, points: Ints, first: Ints, count: Ints) -> Ints:
    """As `sampled_hits`, with a second column: the states that are left undecided."""
    axes, sizes = structure.system.axes, np.array(structure.system.sizes)
    streams, chosen = keys(seed, ENTRY_STATES, points.T), _chosen(axes, points).astype(np.uint64)

    def fill(runs: Runs, states: Words) -> None:
        scratch = np.zeros(LANES, np.uint64), np.zeros((len(sizes), LANES), np.uint64)
        own = chosen[runs.entry], streams[runs.entry], runs.first, runs.count
        _draw(sizes, *own, *scratch, states.view(np.uint8))
        _strike(axes, seed, points[runs.entry], runs, states)

    return _hits(structure, Runs(np.arange(len(points)), first, count), fill)


def enumerated_counts(structure: Structure, points: Ints, first: Ints, count: Ints) -> Ints:
    """The same for each point's states `first` to `first + count` in a fixed order."""
    axes, sizes = structure.system.axes, np.array(structure.system.sizes)
    table, chosen = _binomials(int(sizes.max())), _chosen(axes, points)

    def fill(runs: Runs, states: Words) -> None:
        _unrank(sizes, table, chosen[runs.entry], runs.first, runs.count, states)
        _strike(axes, 0, points[runs.entry], runs, states)  # here shocks leave no choice

    return _hits(structure, Runs(np.arange(len(points)), first, count), fill)


def _chosen(axes: Sequence[Axis], points: Ints) -> Ints:
    return np.stack([axis.chosen(i) for axis, i in zip(axes, points.T, strict=True)], axis=1)


def _strike(axes: Sequence[Axis], seed: int, points: Ints, runs: Runs, states: Words) -> None:
    """Throw the shocks of each type that has a shock axis."""
    row = 0
    for k, axis in enumerate(axes):
        if isinstance(axis, ShockAxis):
            streams = keys(seed, ENTRY_SHOCKS, [np.full(len(points), k), *points.T])
            streams += runs.first.astype(np.uint64) * GAMMA
            strike(axis.shares, axis.coordinate[points[:, k]], streams, runs.count, row, states)
        row += axis.size


def _hits(structure: Structure, runs: Runs, fill: Callable[[Runs, Words], None]) -> Ints:
    components = structure.system.components
    hits = np.zeros((len(runs.count), 2), np.int64)
    for start in range(0, runs.size, batch_size(components)):
        batch = runs.cut(start, start + batch_size(components))
        states = blank_states(components, batch.size)
        fill(batch, states)
        starts = np.cumsum(batch.count) - batch.count
        for column, bits in enumerate(structure.judge(states, batch.size)):
            if bits.any():
                found = unpack(bits, batch.size)
                hits[batch.entry, column] += np.add.reduceat(found, starts, dtype=int)
    return hits


@cache
def _binomials(most: int) -> Ints:
    """C(n, k) for k <= _DEEPEST, capped so as to fit a word."""
    rows = [[min(math.comb(n, k), 2**62) for k in range(_DEEPEST + 1)] for n in range(most + 1)]
    return np.array(rows)


@kernel
def _draw(
    sizes: Ints,
    points: Words,
    streams: Words,
    first: Ints,
    count: Ints,
    key: Words,
    wanted: Words,
    out: Ints,
) -> None:
    """Selection sampling, eight states at a time.

    A component works with probability (still to choose) / (components left in its type).
    """
    run, done = 0, 0
    for block in range(len(out)):
        lanes = 0
        while lanes < LANES and run < len(count):
            taken = min(LANES - lanes, count[run] - done)
            for i in range(taken):
                key[lanes + i] = streams[run] + np.uint64(first[run] + done + i) * GAMMA
            for k in range(len(sizes)):
                for i in range(taken):
                    wanted[k, lanes + i] = points[run, k]
            lanes, done = lanes + taken, done + taken
            if done == count[run]:
                run, done = run + 1, 0
        rows = out[block]
        for group in range(-(-lanes // WORDS)):
            generator = start_generator(load(key, group))
            random, component = spread(0), np.uint64(0)
            for k in range(len(sizes)):
                to_choose = load(wanted, k * (LANES // WORDS) + group)
                for left in range(sizes[k], 0, -1):
                    if component & np.uint64(1):  # each random word serves two components
                        random = random >> spread(32)
                    else:
                        random, generator = advance(generator, component >> np.uint64(1))
                    place = (random & spread(_HALF)) * spread(left & _HALF) >> spread(32)
                    chosen = less(place, to_choose)
                    to_choose += chosen  # all ones is -1
                    rows[component, np.uint64(group)] = nonzero(chosen)
                    component += np.uint64(1)


@kernel
def _choose(table: Ints, n: int, k: int) -> int:
    return 0 if k < 0 or k > n else int(table[n, min(k, n - k, _DEEPEST)])


@kernel
def _unrank(sizes: Ints, table: Ints, points: Ints, first: Ints, count: Ints, out: Words) -> None:
    """A state's number has one digit per type, which numbers that type's subsets in order."""
    state = 0
    for run in range(len(count)):
        for number in range(first[run], first[run] + count[run]):
            rows, word = out[state // LANES], state % LANES >> 6
            component = 0
            for k in range(len(sizes)):
                to_choose = points[run, k]
                number, digit = divmod(number, _choose(table, sizes[k], to_choose))
                for left in range(sizes[k] - 1, -1, -1):
                    with_this = _choose(table, left, to_choose - 1)
                    chosen = digit < with_this
                    rows[component, word] |= np.uint64(chosen) << np.uint64(state & 63)
                    digit -= with_this * (1 - chosen)
                    to_choose -= chosen
                    component += 1
            state += 1
