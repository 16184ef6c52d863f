"""The decision diagram of a program: level by level, the states of the frontier.

A state is two words, with five bits for each slot. A slot holds 0 if it is empty or its node has
failed, and FED or DRAINED if its node is connected to a source or to a target. Any other node
holds the label (slot + 1) of its block's leader, which is the member that leaves last. A leader
whose block contains a terminal holds MARKED instead.

In each level, states 0 and 1 stand for a system that has already failed or already works.
"""

from collections.abc import Iterator

import numpy as np

from survsig_core.arrays import Ints
from survsig_core.exact.network import SOURCE, TARGET, TERMINAL
from survsig_core.exact.program import (
    COMING,
    COMPONENT,
    ENTER,
    JOIN,
    KIND,
    LEAVE,
    OTHER,
    SLOT,
    SLOTS,
    UNTIL,
    Program,
)
from survsig_core.jit import kernel

FAILS, WORKS, OPEN = 0, 1, 2
FED, DRAINED, MARKED = SLOTS + 1, SLOTS + 2, SLOTS + 3
STATE_BYTES = 96  # at most, for each state of the level being expanded

_PER_WORD = SLOTS // 2
_ONES = sum(1 << 5 * i for i in range(_PER_WORD))
_VALUES = (0, FED, DRAINED, MARKED)  # as literals, each would compile the helpers anew
_SCATTER = 0x2545F4914F6CDD1D


def levels(program: Program, terminals: bool) -> Iterator[tuple[Ints, int]]:
    """For each level, where each state goes, and how many states that leads to.

    Column 0 is for a failed component and column 1 for a working one. The first level has the
    empty frontier as state OPEN.
    """
    states = np.zeros((OPEN + 1, 2), np.int64)
    for operations in np.split(program.operations, program.starts[1:]):
        moves = np.empty((len(states), 2), np.int32)
        moves[FAILS], moves[WORKS] = FAILS, WORKS
        found = np.empty((2 * len(states), 2), np.int64)
        count = _expand(states, operations, terminals, _table(len(found)), found, OPEN, moves)
        states = found[:count]
        yield moves, count


def merge_equivalent(diagram: list[Ints]) -> None:
    """Keep one of any states that have the same future, in every level but the first."""
    names = np.arange(OPEN)
    for level in range(len(diagram) - 1, 0, -1):
        pairs = names[diagram[level]]
        names, distinct = np.empty(len(pairs), np.int64), np.empty_like(pairs)
        count = _number(pairs, _table(len(pairs)), distinct, 0, names)
        diagram[level] = distinct[:count].astype(np.int32)
    diagram[0] = names[diagram[0]].astype(np.int32)


def _table(most: int) -> Ints:
    return np.full(1 << (most + most // 4).bit_length(), -1, np.int32)


@kernel
def _find(table: Ints, keys: Ints, count: int, low: int, high: int) -> int:
    """The row of `keys` that holds this pair. A new pair goes in row `count`."""
    code = (low + (high ^ high >> 29) * _SCATTER) * _SCATTER
    place = (code ^ code >> 32) * _SCATTER >> 32
    while True:
        place &= len(table) - 1
        row = table[np.uint64(place)]
        if row < 0:
            table[place], keys[count, 0], keys[count, 1] = count, low, high
            return count
        if keys[np.uint64(row), 0] == low and keys[np.uint64(row), 1] == high:
            return int(row)
        place += 1


@kernel
def _get(low: int, high: int, slot: int) -> int:
    return (low >> 5 * slot if slot < _PER_WORD else high >> 5 * (slot - _PER_WORD)) & 31


@kernel
def _put(low: int, high: int, slot: int, value: int) -> tuple[int, int]:
    change = _get(low, high, slot) ^ value
    if slot < _PER_WORD:
        return low ^ change << 5 * slot, high
    return low, high ^ change << 5 * (slot - _PER_WORD)


@kernel
def _holding(word: int, value: int) -> int:
    """The lowest bit of each slot of the word that holds the value."""
    differs = word ^ value * _ONES
    return ~((differs & 15 * _ONES) + 15 * _ONES | differs) >> 4 & _ONES


@kernel
def _holders(low: int, high: int, value: int) -> int:
    """One bit for each slot that holds the value."""
    return _holding(low, value) | _holding(high, value) << 1


@kernel
def _expand(
    states: Ints,
    operations: Ints,
    terminals: bool,
    table: Ints,
    found: Ints,
    count: int,
    moves: Ints,
) -> int:
    """Apply a level's operations to each state, adding new states to `found` from row `count`.

    A state labels each node on the frontier with its block: the nodes that decided components
    join. All that is still to come touches frontier nodes only, so two pasts with equal labels
    have the same future and merge. A working link between blocks a and b relabels b as a.
    """
    coming = operations[-1, COMING]
    empty, fed, drained, marked = _VALUES
    for state in range(OPEN, len(states)):
        for up in range(2):
            low, high, fate = states[state, 0], states[state, 1], OPEN
            for i in range(len(operations)):
                kind, slot = operations[i, KIND], operations[i, SLOT]
                other = operations[i, OTHER]
                working = up == 1 or operations[i, COMPONENT] < 0
                if kind == ENTER:
                    if not working:
                        fate = FAILS if other == TERMINAL else OPEN
                    elif other == SOURCE | TARGET:
                        fate = WORKS
                    else:
                        label = MARKED if other == TERMINAL else SLOTS + other
                        low, high = _put(low, high, slot, label if other else slot + 1)
                elif kind == JOIN and working:
                    a, b = _get(low, high, slot), _get(low, high, other)
                    a, b = slot + 1 if a == MARKED else a, other + 1 if b == MARKED else b
                    a, b = max(a, b), min(a, b)
                    if b == 0 or a == b:
                        continue
                    if b == FED:
                        fate = WORKS
                        break
                    if a < FED and operations[i, UNTIL + a - 1] < operations[i, UNTIL + b - 1]:
                        a, b = b, a
                    if _get(low, high, b - 1) == MARKED:
                        low, high = _put(low, high, b - 1, b)
                        low, high = _put(low, high, a - 1, marked)
                    low ^= _holding(low, b) * (a ^ b)
                    high ^= _holding(high, b) * (a ^ b)
                elif kind == LEAVE:
                    closes = _get(low, high, slot) == MARKED
                    low, high = _put(low, high, slot, empty)
                    if closes:
                        apart = operations[i, COMING] | _holders(low, high, marked)
                        fate = FAILS if apart else WORKS
                if fate != OPEN:
                    break
            if fate == OPEN and terminals:
                blocks = _holders(low, high, marked)
                if not coming and not blocks & blocks - 1:
                    fate = WORKS
            elif fate == OPEN:
                source = coming & SOURCE | _holders(low, high, fed)
                target = coming & TARGET | _holders(low, high, drained)
                if not (source and target):
                    fate = FAILS
            if fate == OPEN:
                fate = _find(table, found, count, low, high)
                count += fate == count
            moves[state, up] = fate
    return count


@kernel
def _number(pairs: Ints, table: Ints, distinct: Ints, count: int, names: Ints) -> int:
    """Number the distinct pairs in order of appearance."""
    for i in range(len(pairs)):
        names[i] = _find(table, distinct, count, pairs[i, 0], pairs[i, 1])
        count += int(names[i] == count)
    return count
