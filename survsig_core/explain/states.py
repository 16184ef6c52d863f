"""Ask a structure about states that are given as rows of failed components."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import Structure, aligned, batch_size, unpack
from survsig_core.vectors import LANES, WORDS

NONE = -1  # pads a row
UP, DOWN, UNDECIDED = range(3)  # what the system is in a state
Outcomes = NDArray[np.uint8]


class Service(NamedTuple):
    """What the consumers get in a batch of states."""

    batch: slice
    outcome: Outcomes
    shortfall: Floats  # NaN where undecided; zeros for a structure without demand
    reached: Words  # (blocks, consumers, 8)


class Evaluator:
    """Evaluates states and their neighbours, and counts what that takes. See `Moment`."""

    def __init__(self, structure: Structure, monotone: bool, forced: Bools, shared: Ints) -> None:
        self.structure, self.monotone, self._shared = structure, monotone, shared
        self._intact = np.where(np.append(forced, False), np.uint64(0), ~np.uint64(0))
        self.evaluations = self.undecided = 0

    def __call__(self, states: Ints) -> Outcomes:
        return self.varied(states, np.arange(len(states)))

    def fails(self, states: Ints) -> Bools:
        return np.not_equal(self(states), UP)

    def varied(
        self,
        states: Ints,
        row: Ints,
        start: Ints | int = 0,
        stop: Ints | int = 0,
        flip: Ints | int = NONE,
    ) -> Outcomes:
        """`states[row]` with its columns `start` to `stop` repaired, and with `flip` switched."""
        changes = np.stack(np.broadcast_arrays(row, start, stop, flip), axis=1).astype(np.int64)
        outcome = np.empty(len(row), np.uint8)
        for batch, words in self._laid(states, changes):
            outcome[batch] = self._decide(words, len(outcome[batch]))
        return outcome

    def service(self, states: Ints) -> Iterator[Service]:
        changes = np.tile([0, 0, 0, NONE], (len(states), 1))
        changes[:, 0] = np.arange(len(states))
        for batch, words in self._laid(states, changes):
            structure, count = self.structure, len(changes[batch])
            if len(structure.consumers):
                lost = structure.shortfall(words, count)
                outcome = self._counted(lost <= structure.tolerated, np.isnan(lost))
                yield Service(batch, outcome, lost, np.ascontiguousarray(structure.reached(words)))
            else:
                nobody = aligned(len(words), 0, WORDS)
                yield Service(batch, self._decide(words, count), np.zeros(count), nobody)

    def _decide(self, words: Words, count: int) -> Outcomes:
        return self._counted(*(unpack(bits, count) for bits in self.structure.judge(words, count)))

    def _counted(self, works: Bools, undecided: Bools) -> Outcomes:
        self.evaluations += len(works)
        self.undecided += int(undecided.sum())
        return np.where(undecided, UNDECIDED, ~works).astype(np.uint8)

    def _laid(self, states: Ints, changes: Ints) -> Iterator[tuple[slice, Words]]:
        own, size = self.structure.system.components, batch_size(len(self._intact))
        states = np.ascontiguousarray(states, np.int32)
        for first in range(0, len(changes), size):
            some = changes[first : first + size]
            words = aligned(-(-len(some) // LANES), len(self._intact), WORDS)
            _lay(self._intact, states, some, words)
            if len(self._shared):
                causes, words = words, aligned(len(words), own + 1, WORDS)
                words[:, :own], words[:, own] = causes[:, :own], causes[:, -1]
                for j, (start, stop) in enumerate(self._shared.tolist()):
                    words[:, start:stop] &= causes[:, own + j, None]
            yield slice(first, first + len(some)), words


def sizes(states: Ints) -> Ints:
    return np.asarray((states != NONE).sum(axis=1))


def stacked(batches: Sequence[Ints]) -> Ints:
    """The states of several batches, padded to one width."""
    width = max(states.shape[1] for states in batches)
    lacking = ([(0, 0), (0, width - states.shape[1])] for states in batches)
    pairs = zip(batches, lacking, strict=True)
    return np.concatenate([np.pad(*pair, constant_values=NONE) for pair in pairs])


def tidy(states: Ints) -> Ints:
    """Each row in ascending order without repeats, with no more padding than is needed."""
    rows = np.sort(states.astype(np.uint32), axis=1).view(np.int32)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = NONE
    rows.view(np.uint32).sort(axis=1)
    return np.ascontiguousarray(rows[:, : sizes(rows).max(initial=0)])


@kernel
def _lay(intact: Words, states: Ints, changes: Ints, words: Words) -> None:
    for block in range(len(words)):
        for component in range(len(intact)):
            for word in range(WORDS):
                words[block, component, word] = intact[component]
    for i in range(len(changes)):
        row, start, stop, flip = changes[i]
        block, word, bit = i // LANES, i % LANES // 64, np.uint64(1) << np.uint64(i % 64)
        for column in range(states.shape[1]):
            component = states[row, column]
            if component != NONE and not start <= column < stop:
                unchanged = ~(words[block, component, word] ^ intact[component])  # it may repeat
                words[block, component, word] ^= bit & unchanged
        if flip != NONE:
            words[block, flip, word] ^= bit
