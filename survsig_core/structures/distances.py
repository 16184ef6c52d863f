"""Sum 1 / d over all pairs of nodes, on a hierarchy, with a byte for each distance.

Sources go 64 at a time, and each is paired only with the nodes above it. The sums are in single
precision and a byte cannot hold a very long path, so a few states are left undecided.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import aligned, pack
from survsig_core.structures.elimination import Hierarchy, hierarchy
from survsig_core.system import System
from survsig_core.vectors import (
    LANES,
    WORDS,
    add_bytes,
    add_reciprocals,
    float_total,
    load,
    min_bytes,
    spread,
    store,
    widen_bits,
    zero_bytes,
)

SOURCES = 8 * WORDS
FAR = 255  # no path, or one too long for a byte
ROUNDING = 5e-6  # bounds a sum's relative error: 64 + 4 roundings of 2^-24, on positive terms
MOST_DETOURS = 1 << 20

_NODE_COST, _EDGE_COST = 7e-9, 1.3e-9  # nominal seconds, in each pass
_EACH_BYTE = np.uint64(0x0101010101010101)
_ALL_FAR, _ALL_LONGEST = np.uint64(FAR) * _EACH_BYTE, np.uint64(FAR - 1) * _EACH_BYTE
_NOT_BELOW = np.triu(np.full((SOURCES, SOURCES), FAR, np.uint8)).view(np.uint64)


class _Scratch(NamedTuple):
    slots: Words  # (slots, 8): each slot's length in 64 states, a byte for each
    lengths: Words  # (slots,): its length in one state, repeated in each byte
    alive: Bools  # (nodes,)
    table: Words  # (nodes, 8): each node's distance from 64 sources


class Distances:
    """Compares the states' sums of 1 / d with a threshold."""

    def __init__(self, net: Hierarchy, components: int) -> None:
        self._net, self.cost = net, _cost(net)
        intact, scratch = pack(np.ones((1, components), bool))[0], _scratch(net)
        _measure(net, intact, 0, scratch.slots)
        _select(net, intact, 0, scratch)
        sums = [_sum_from(net, scratch, start) for start in range(0, len(net.node_row), SOURCES)]
        self._at_most = np.r_[np.cumsum(sums[::-1])[-2::-1], 0]  # still to come after each pass

    def compare(
        self, states: Words, count: int, needed: float, whole: bool = False
    ) -> tuple[Words, Words, Floats]:
        """Bits for the states that surely have the needed sum and for those in doubt; the sums.

        Unless they are wanted `whole`, sums stop as soon as the answer is certain.
        """
        works, doubtful = np.zeros((2, len(states), WORDS), np.uint64)
        net, sums = self._net, np.empty(count)
        _compare(net, states, needed, whole, self._at_most, _scratch(net), works, doubtful, sums)
        return works, doubtful, sums


def distances(system: System, diameter: int, rival_cost: float) -> Distances | None:
    """This method, if the network suits it and it takes fewer seconds a state than its rival."""
    if diameter >= FAR - 1:
        return None
    most_edges = rival_cost / _EDGE_COST / (1 + system.nodes / SOURCES / 2)
    net = hierarchy(system, most_edges, MOST_DETOURS)
    return Distances(net, system.components) if net and _cost(net) < rival_cost else None


def _cost(net: Hierarchy) -> float:
    """Nominal seconds for a state in which most nodes work."""
    n, edges = len(net.node_row), len(net.above)
    starts = np.arange(0, n, SOURCES)
    passes = _NODE_COST * (n - starts).sum() + _EDGE_COST * (edges - net.first[starts]).sum()
    return float(2e-7 + 3e-11 * len(net.detours) + net.directions * (passes + 1e-9 * (n + edges)))


def _scratch(net: Hierarchy) -> _Scratch:
    slots, n = net.directions * len(net.above), len(net.node_row)
    lengths, alive = np.empty(slots, np.uint64), np.empty(n, bool)
    return _Scratch(aligned(slots, WORDS), lengths, alive, aligned(n, WORDS))


@kernel
def _measure(net: Hierarchy, up: Words, word: int, slots: Words) -> None:
    """The length of every slot, in the 64 states of one word of a block."""
    links, detours = net.links, net.detours
    for slot in range(len(slots)):
        store(slots, slot, spread(_ALL_FAR))
    for i in range(len(links)):
        works = up[links[i, 1], word] & up[links[i, 2], word] & up[links[i, 3], word]
        length = widen_bits(~works) | spread(_EACH_BYTE)
        store(slots, links[i, 0], min_bytes(load(slots, links[i, 0]), length))
    for i in range(len(detours)):
        length = add_bytes(load(slots, detours[i, 1]), load(slots, detours[i, 2]))
        store(slots, detours[i, 0], min_bytes(load(slots, detours[i, 0]), length))


@kernel
def _select(net: Hierarchy, up: Words, state: int, scratch: _Scratch) -> None:
    """Take one state of a block out of the 64 that were measured."""
    slots, lengths, alive, _ = scratch
    word, lane = np.uint64(state >> 6), np.uint64(state & 63)
    part, shift = np.uint64(state >> 3 & 7), np.uint64(8 * (state & 7))
    for slot in range(len(lengths)):
        lengths[slot] = (slots[slot, part] >> shift & np.uint64(FAR)) * _EACH_BYTE
    for v in range(len(alive)):
        alive[v] = up[net.node_row[v], word] >> lane & np.uint64(1)


@kernel
def _climb(first: Ints, above: Ints, lengths: Words, table: Words, start: int) -> None:
    """Fill the table with the distances from 64 sources along paths that only climb."""
    n = len(table)
    for v in range(start, n):
        store(table, v, spread(_ALL_FAR))
    for i in range(min(SOURCES, n - start)):
        table[start + i, i >> 3] ^= np.uint64(FAR) << np.uint64(8 * (i & 7))
    v = start
    while v < n:
        here = load(table, v)
        for edge in range(first[v], first[v + 1]):
            onward = add_bytes(here, spread(lengths[edge]))
            store(table, above[edge], min_bytes(load(table, above[edge]), onward))
        if v + 1 < start + SOURCES:
            v += 1
        else:  # in postorder, whatever else the sources reach is on the last one's way up
            v = int(above[first[v]]) if first[v] < first[v + 1] else n


@kernel
def _descend(
    first: Ints, above: Ints, lengths: Words, alive: Bools, table: Words, start: int
) -> float:
    """Complete the distances and sum their reciprocals. NaN if some may not fit a byte.

    After elimination, some shortest path between any two nodes first climbs and then descends.
    So, from the top down, d(v) = min(the climb to v, d(u) + length(u, v) over the u above v).
    """
    total, longest = 0.0, spread(_ALL_FAR)
    for low in range((len(table) - 1) // SOURCES * SOURCES, start - 1, -SOURCES):
        sums = spread(0)
        for row in range(min(SOURCES, len(table) - low) - 1, -1, -1):
            v = np.uint64(low + row)
            if not alive[v]:
                continue
            here, edge = load(table, v), first[v]
            while edge < first[v + np.uint64(1)]:
                here = min_bytes(here, add_bytes(load(table, above[edge]), spread(lengths[edge])))
                edge += np.uint32(1)
            store(table, v, here)
            longest = min_bytes(longest, here ^ spread(_ALL_LONGEST))
            if low == start:
                here |= load(_NOT_BELOW, row)
            sums = add_reciprocals(sums, here)
        total += float_total(sums)
    return np.nan if zero_bytes(longest) else total


@kernel
def _sum_from(net: Hierarchy, scratch: _Scratch, start: int) -> float:
    """Sum over the ordered pairs whose lower node is one of the 64 from `start`.

    A path too long for a byte has a part of length FAR - 1 that starts or ends at the same node,
    and so shows in this pass or an earlier one.
    """
    _, lengths, alive, table = scratch
    total, edges = 0.0, len(net.above)
    for way in range(net.directions):
        _climb(net.first, net.above, lengths[way * edges :], table, start)
        back = net.directions - 1 - way
        total += _descend(net.first, net.above, lengths[back * edges :], alive, table, start)
    return total * 2 / net.directions


@kernel
def _compare(
    net: Hierarchy,
    states: Words,
    needed: float,
    whole: bool,
    at_most: Floats,
    scratch: _Scratch,
    works: Words,
    doubtful: Words,
    sums: Floats,
) -> None:
    for state in range(len(sums)):
        block, word, bit = state // LANES, state % LANES >> 6, np.uint64(1) << np.uint64(state & 63)
        if state & 63 == 0:
            _measure(net, states[block], word, scratch.slots)
        _select(net, states[block], state % LANES, scratch)
        gained = 0.0
        for i in range(len(at_most)):
            gained += _sum_from(net, scratch, i * SOURCES)
            sums[state] = gained
            if whole and i + 1 < len(at_most):
                continue
            if gained * (1 - ROUNDING) >= needed:
                works[block, word] |= bit
                break
            if (gained + at_most[i]) * (1 + ROUNDING) < needed:
                break
        else:
            doubtful[block, word] |= bit
