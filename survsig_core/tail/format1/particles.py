"""Random moves on states, each held as a row that lists its failed components."""

from collections.abc import Iterator

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import Structure, batch_size, blank_states, unpack
from survsig_core.vectors import LANES

SWAPS = 10  # proposed for each state before each repair
_ONE, _BITS, _LANES = np.uint64(1), np.uint64(64), np.uint64(LANES)


class Mover:
    """Draws, mixes and repairs states, and counts the evaluations that this takes."""

    def __init__(self, structure: Structure, rng: np.random.Generator) -> None:
        self._structure, self._rng = structure, rng
        self._type = structure.system.component_type
        self._first = np.cumsum([0, *structure.system.sizes])
        self.evaluations = 0

    def draw(self, failures: Ints) -> tuple[Ints, Bools]:
        """A uniform state for each row of failures by type, and whether the system fails in it.

        All rows have the same sum.
        """
        failed = np.empty((len(failures), failures[0].sum()), np.int32)
        down = np.empty(len(failed), bool)
        for batch, states in self._batches(len(failed)):
            random = self._rng.random(failed[batch].shape)
            _draw(self._first, failures[batch], random, failed[batch], states)
            down[batch] = ~self._works(states, len(random))
        return failed, down

    def climb(self, failed: Ints, kind: Ints, of_kind: Ints) -> Bools:
        """Mix failed states, repair one component of each, and say which still fail.

        Row i has `of_kind[i]` failed components of type `kind[i]`, and one of those is repaired.
        It ends up in the row's last column.
        """
        down = np.empty(len(failed), bool)
        for batch, states in self._batches(len(failed)):
            rows = failed[batch]
            _lay(rows, states)
            place, other = np.empty((2, len(rows)), np.int64)
            for _ in range(SWAPS):
                random = self._rng.random((len(rows), 2))
                _propose(self._first, self._type, rows, random, place, other, states)
                _settle(self._works(states, len(rows)), place, other, rows, states)
            which = (self._rng.random(len(rows)) * of_kind[batch]).astype(np.int64)
            _repair(self._type, kind[batch], which, rows, states)
            down[batch] = ~self._works(states, len(rows))
        return down

    def _batches(self, count: int) -> Iterator[tuple[slice, Words]]:
        """Stretches of rows, each with states in which every component works."""
        size = batch_size(len(self._type))
        for start in range(0, count, size):
            states = blank_states(len(self._type), min(size, count - start))
            states[:] = ~np.uint64(0)
            yield slice(start, start + size), states

    def _works(self, states: Words, count: int) -> Bools:
        self.evaluations += count
        return unpack(self._structure.evaluate(states, count), count)


@kernel
def _bit(states: Words, state: int, component: int) -> int:
    lane = np.uint64(state)
    word = states[lane // _LANES, np.uint64(component), lane % _LANES // _BITS]
    return int(np.int64(word >> lane % _BITS) & 1)


@kernel
def _flip(states: Words, state: int, component: int) -> None:
    lane = np.uint64(state)
    states[lane // _LANES, np.uint64(component), lane % _LANES // _BITS] ^= _ONE << lane % _BITS


@kernel
def _draw(first: Ints, failures: Ints, random: Floats, failed: Ints, states: Words) -> None:
    """Floyd's sampling without replacement, type by type."""
    for state in range(len(failed)):
        column = 0
        for k in range(len(first) - 1):
            for last in range(first[k + 1] - failures[state, k], first[k + 1]):
                component = first[k] + int(random[state, column] * (last + 1 - first[k]))
                if not _bit(states, state, component):
                    component = last
                _flip(states, state, component)
                failed[state, column] = component
                column += 1


@kernel
def _lay(failed: Ints, states: Words) -> None:
    for state in range(len(failed)):
        for column in range(failed.shape[1]):
            _flip(states, state, failed[state, column])


@kernel
def _propose(
    first: Ints, kind: Ints, failed: Ints, random: Floats, place: Ints, other: Ints, states: Words
) -> None:
    """Swap a failed component for any of its type, if that works. The proposal is symmetric."""
    for state in range(len(failed)):
        place[state] = int(random[state, 0] * failed.shape[1])
        old = failed[state, place[state]]
        k = kind[old]
        new = first[k] + int(random[state, 1] * (first[k + 1] - first[k]))
        other[state] = new if _bit(states, state, new) else old
        _flip(states, state, old)
        _flip(states, state, other[state])


@kernel
def _settle(works: Bools, place: Ints, other: Ints, failed: Ints, states: Words) -> None:
    """Keep the swaps that leave the system failed, and undo the rest."""
    for state in range(len(failed)):
        if works[state]:
            _flip(states, state, failed[state, place[state]])
            _flip(states, state, other[state])
        else:
            failed[state, place[state]] = other[state]


@kernel
def _repair(kind: Ints, wanted: Ints, which: Ints, failed: Ints, states: Words) -> None:
    for state in range(len(failed)):
        column, passed = -1, -1
        while passed < which[state]:
            column += 1
            passed += kind[failed[state, column]] == wanted[state]
        component = failed[state, column]
        failed[state, column], failed[state, -1] = failed[state, -1], component
        _flip(states, state, component)
