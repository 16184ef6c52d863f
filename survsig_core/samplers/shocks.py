"""Draws along a shock axis.

Shocks are thrown one by one, each at component i with probability `shares[i]`. Once most of them
would fall on components that have failed, the survivors get a table of their own, and the shocks
between two that hit this table are skipped: their number is geometric.
"""

import math

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix_word
from survsig_core.vectors import LANES

THROWS = 2  # at a table, for each component in it, before it is renewed
PARTS = 4  # of a table's guide, for each component, so that a search seldom takes a step
TILE = 16  # draws that are written out together, since they share cache lines

_Table = tuple[Ints, Floats, Ints]  # components, their running shares, and where to search from


@kernel
def shock_indices(shares: Floats, shocks: Ints, streams: Words) -> Ints:
    """The index from which each component works, (components, streams).

    `shocks` is the axis's coordinate, which falls to 0 at its top.
    """
    indices = np.empty((len(shares), len(streams)), np.int32)
    unhit = (shares > 0).astype(np.int32)  # such a component fails at index 0 alone
    tile = np.empty((TILE, len(shares)), np.int32)
    first, later, down, hit, when = _room(shares)
    for draw in range(len(streams)):
        row, index = tile[draw % TILE], len(shocks) - 1
        for component in range(len(shares)):
            row[component] = unhit[component]
        count = _throw(shares, first, later, streams[draw] + GAMMA, shocks[1], down, hit, when)
        for i in range(count):
            unbroken = len(shocks) - when[i]  # the index, if the axis skips no number so far
            if unbroken > 0 and shocks[unbroken] == when[i] - 1:
                index = unbroken
            while shocks[index - 1] < when[i]:
                index -= 1
            row[hit[i]] = index
        if draw % TILE == TILE - 1 or draw == len(streams) - 1:
            for component in range(len(shares)):
                for i in range(draw % TILE + 1):
                    indices[component, draw - draw % TILE + i] = tile[i, component]
    return indices


@kernel
def strike(shares: Floats, shocks: Ints, streams: Words, count: Ints, row: int, out: Words) -> None:
    """Throw `shocks[i]` shocks at each of the next `count[i]` states. Negative means all fail.

    The type's components start at `row` of the bit-sliced states.
    """
    first, later, down, hit, when = _room(shares)
    every, state = _fill(shares, down, first), 0
    for run in range(len(count)):
        for i in range(count[run]):
            failed, number = first[0], every
            if shocks[run] >= 0:
                key = streams[run] + np.uint64(i) * GAMMA
                failed, number = (
                    hit,
                    _throw(shares, first, later, key, shocks[run], down, hit, when),
                )
            kept = ~(np.uint64(1) << np.uint64(state & 63))
            for j in range(number):
                out[state // LANES, row + failed[j], state % LANES >> 6] &= kept
            state += 1


@kernel
def _room(shares: Floats) -> tuple[_Table, _Table, Bools, Ints, Ints]:
    """The table of all that can fail, and the space that `_throw` works in."""
    m, exposed = len(shares), 0
    for share in shares:
        exposed += share > 0
    first = np.empty(exposed, np.int64), np.empty(exposed), np.empty(PARTS * exposed, np.int32)
    later = np.empty(exposed, np.int64), np.empty(exposed), np.empty(PARTS * exposed, np.int32)
    down = np.zeros(m, np.bool_)
    _fill(shares, down, first)
    return first, later, down, np.empty(m + 1, np.int64), np.empty(m + 1, np.int64)


@kernel
def _fill(shares: Floats, down: Bools, table: _Table) -> int:
    """List the components that can still fail, and return their number.

    The search for a point in the k-th equal part of their total starts at guide[k].
    """
    members, running, guide = table
    size, total = 0, 0.0
    for component in range(len(shares)):
        if shares[component] > 0 and not down[component]:
            total += shares[component]
            members[size], running[size] = component, total
            size += 1
    at = 0
    for part in range(PARTS * size):
        while running[at] * (PARTS * size) < part * total:
            at += 1
        guide[part] = at
    return size


@kernel
def _uniform(key: np.uint64) -> float:
    return float(np.int64(mix_word(key) >> np.uint64(11))) * 2.0**-53


@kernel
def _throw(
    shares: Floats,
    first: _Table,
    later: _Table,
    key: np.uint64,
    shocks: int,
    down: Bools,
    hit: Ints,
    when: Ints,
) -> int:
    """List in `hit` the components that so many shocks fail, and in `when` by which shock."""
    key = mix_word(key)
    members, running, guide = first
    size, count, thrown = len(members), 0, 0.0
    while size and thrown < shocks:
        total = running[size - 1]
        skip = 1 / math.log1p(-total) if count and total < 1 else 0.0
        for _ in range(THROWS * size):
            thrown += 1
            if skip:
                key += GAMMA
                thrown += np.floor(math.log(1 - _uniform(key)) * skip)
            if not thrown <= shocks:
                thrown = math.inf
                break
            key += GAMMA
            place = _uniform(key)
            at = guide[int(place * (PARTS * size))]
            while running[at] < place * total:
                at += 1
            component = members[at]
            hit[count], when[count] = component, int(thrown)  # kept only if it is the first hit
            count += not down[component]
            down[component] = True
        if thrown < shocks:
            members, running, guide = later
            size = _fill(shares, down, later)
    for i in range(count):
        down[hit[i]] = False
    return count
