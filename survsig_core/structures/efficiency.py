"""Systems that work while they keep a share of their global efficiency.

Efficiency is the mean of 1 / d(u, v) over ordered pairs of distinct nodes of the intact network,
with d counted in links. Pairs with a failed node or no path add 0 (Latora and Marchiori 2001,
doi:10.1103/PhysRevLett.87.198701).

The kernels here grow a ball around every node, as a set of bits, which suits any network. Where
`distances` is quicker it goes first, and leaves them only the states that it cannot decide.
"""

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import TIE, Structure, aligned, unpack
from survsig_core.structures.distances import distances
from survsig_core.structures.graph import Arcs, arcs
from survsig_core.system import System
from survsig_core.vectors import LANES, WORDS, bit_counts, load, spread, store, total


class Efficiency(Structure):
    """Works when its efficiency is at least `threshold` times that of the intact network."""

    def __init__(self, system: System, threshold: float) -> None:
        super().__init__(system)
        degree = np.diff(arcs(system, np.arange(system.nodes)).first)
        self._arcs = arcs(system, np.argsort(degree, kind="stable"))  # keeps branches predictable
        self._pairs = np.zeros(system.nodes + 1, np.int64)  # by distance, in the intact network
        _count_pairs(self._arcs, self._scratch(), self._pairs)
        self._intact = float((self._pairs[1:] / np.arange(1, system.nodes + 1)).sum())
        self._needed = (threshold - TIE) * self._intact
        diameter = int(np.count_nonzero(self._pairs))
        steps = (diameter + 4) * (system.nodes + len(self._arcs.head)) * -(-system.nodes // LANES)
        self._balls_cost = 1e-7 + 7e-10 * steps * min(3, 1 + system.nodes / 5000)  # caches overflow
        self._distances = distances(system, diameter, self._balls_cost)

    @property
    def intact(self) -> float:
        """The efficiency of the intact network."""
        return self._intact / max(1, self.system.nodes * (self.system.nodes - 1))

    @property
    def cost(self) -> float:
        return self._distances.cost if self._distances else self._balls_cost

    @property
    def graded(self) -> bool:
        return self._distances is not None and self._needed > 0

    def evaluate(self, states: Words, count: int) -> Words:
        return self._compare(states, count, whole=False)[0]

    def grade(self, states: Words, count: int) -> tuple[Words, Floats]:
        """By the logarithm, since each failure takes about the same share of what is left."""
        works, sums = self._compare(states, count, whole=True)
        return works, np.log(np.fmax(sums / self._needed, 1e-3))

    def _compare(self, states: Words, count: int, whole: bool) -> tuple[Words, Floats]:
        works, sums = np.zeros((len(states), WORDS), np.uint64), np.zeros(0)
        doubtful = ~works
        if self._distances:
            works, doubtful, sums = self._distances.compare(states, count, self._needed, whole)
        if len(which := np.flatnonzero(unpack(doubtful, count))):
            _decide(self._arcs, states, which, self._needed, self._scratch(), works)
        return works, sums

    def _scratch(self) -> Words:
        return aligned(2, self.system.nodes + 1, WORDS)

    def _fewest_working(self, counted: Bools) -> int:
        """Failures never shorten a path, so w nodes at best match the w(w - 1) closest pairs."""
        n = self.system.nodes
        pairs = np.cumsum(self._pairs)
        sums = np.r_[0, np.cumsum(self._pairs[1:] / np.arange(1, n + 1))]
        working = np.arange(n + 1)
        best = np.interp(working * (working - 1), pairs, sums)
        free = n - int(np.r_[counted, False][self.system.node_component].sum())
        return int(np.searchsorted(best, self._needed * (1 - 1e-9))) - free


@kernel
def _seed(balls: Words, alive: Bools, start: int) -> int:
    """Start a search from the nodes start..start + 511. Bit i of a ball is node start + i."""
    for v in range(len(alive)):
        store(balls, v, spread(0))
    found = 0
    for i in range(min(LANES, len(alive) - start)):
        balls[start + i, i >> 6] = np.uint64(alive[start + i]) << np.uint64(i & 63)
        found += alive[start + i]
    return found


@kernel
def _grow(first: Ints, head: Ints, balls: Words, grown: Words) -> int:
    """Widen every node's ball by one link, and count the pairs that all balls now hold."""
    counts = spread(0)
    arc = first[0]
    for v in range(len(first) - 1):
        ball = load(balls, v)
        while arc < first[v + 1]:
            ball |= load(balls, head[arc])
            arc += np.uint32(1)
        store(grown, v, ball)
        counts += bit_counts(ball)
    return int(total(counts))


@kernel
def _count_pairs(net: Arcs, scratch: Words, pairs: Ints) -> None:
    alive = np.ones(len(net.node_row), np.bool_)
    for start in range(0, len(alive), LANES):
        found = _seed(scratch[0], alive, start)
        for distance in range(1, len(alive)):
            now = _grow(net.first, net.head, scratch[1 - distance % 2], scratch[distance % 2])
            if now == found:
                break
            pairs[distance] += now - found
            found = now


@kernel
def _suffices(first: Ints, head: Ints, alive: Bools, needed: float, scratch: Words) -> bool:
    """Sum 1 / d by distance, for 512 targets at a time, until the answer is certain."""
    working = alive.sum()
    gained = 0.0
    for start in range(0, len(alive), LANES):
        found = _seed(scratch[0], alive, start)
        possible, last = found * working, start + LANES >= len(alive)
        for distance in range(1, len(alive)):
            now = _grow(first, head, scratch[1 - distance % 2], scratch[distance % 2])
            gained += (now - found) / distance
            if gained >= needed:
                return True
            if now == found or (last and gained + (possible - now) / (distance + 1) < needed):
                break
            found = now
    return gained >= needed


@kernel
def _decide(
    net: Arcs, states: Words, which: Ints, needed: float, scratch: Words, works: Words
) -> None:
    first, head, link_row, node_row = net
    n = len(node_row)
    alive, live_head = np.empty(n, np.bool_), np.empty_like(head)
    for state in which:
        up, word = states[state // LANES], state % LANES >> 6
        bit = np.uint64(1) << np.uint64(state & 63)
        for v in range(n):
            alive[v] = up[node_row[v], word] & bit != 0
            for arc in range(first[v], first[v + 1]):  # a dead arc leads to the empty ball n
                live_head[arc] = head[arc] if alive[v] & (up[link_row[arc], word] & bit != 0) else n
        if _suffices(first, live_head, alive, needed, scratch):
            works[state // LANES, word] |= bit
