"""What every structure function offers, and the bit-sliced form in which states travel.

A batch of states is an array of words of shape (blocks, components + 1, 8). Each block holds 512
states, one per bit: row c says in which of them component c works. The last row is all ones and
stands for everything that never fails, so that NEVER_FAILS (-1) indexes it.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.structures.percolation import Percolation
from survsig_core.system import System
from survsig_core.vectors import LANES, WORDS

TIE = 1e-12  # a share this close below a threshold still meets it


class Structure(ABC):
    """A structure function. Only `evaluate` and `cost` are required.

    One that has demand names its `consumers`, and offers `shortfall` and `reached`. The rest
    sharpens proofs.
    """

    monotone = True  # known to be: a repair never brings the system down
    objection: str | None = None  # why it is known not to be. With neither, a spot check decides
    decides = True  # every state. If not, `judge` tells which it could not
    timed = False  # whether only a clock can tell its cost

    def __init__(self, system: System) -> None:
        self.system = system
        self.consumers: Ints = np.zeros(0, np.int64)  # the nodes that have demand
        self.demand: Floats = np.zeros(0)  # of each consumer
        self.tolerated = 0.0  # with demand, it works while the shortfall is at most this

    @abstractmethod
    def evaluate(self, states: Words, count: int) -> Words:
        """One bit per state, (blocks, 8). Bits past the first `count` mean nothing."""

    @property
    @abstractmethod
    def cost(self) -> float:
        """Nominal seconds per state, from the size of the system and never from a clock."""

    def judge(self, states: Words, count: int) -> tuple[Words, Words]:
        """The states that work, and those left undecided, which `evaluate` counts as down."""
        works = self.evaluate(states, count)
        return works, np.zeros_like(works)

    def works(self, states: Bools) -> Bools:
        """Evaluate states given as rows of booleans, (n, components)."""
        return unpack(self.evaluate(pack(states), len(states)), len(states))

    def shortfall(self, states: Words, count: int) -> Floats:
        """The demand that is not served in each state, in its own unit. NaN if undecided."""
        raise NotImplementedError(f"{type(self).__name__} has no demand")

    def intact_shortfall(self) -> float:
        return float(self.shortfall(pack(np.ones((1, self.system.components), bool)), 1)[0])

    def reached(self, states: Words) -> Words:
        """Whether each consumer works and a working source reaches it: (blocks, consumers, 8)."""
        raise NotImplementedError(f"{type(self).__name__} has no demand")

    @property
    def graded(self) -> bool:
        """Whether it offers `grade`."""
        return False

    def grade(self, states: Words, count: int) -> tuple[Words, Floats]:
        """`evaluate`, and each state's margin: about 0 at the threshold, and above 0 if it works.

        A margin only tells a search where to look next, so it may be rough.
        """
        raise NotImplementedError(f"{type(self).__name__} has no margin")

    @cached_property
    def percolation(self) -> Percolation | None:
        """The same structure in a form that lets a sweep settle a whole draw at once, if any."""
        return None

    def fewest_working(self, counted: Bools) -> int:
        """At least this many of the counted components must work, even when all others do."""
        without, intact = self.works(np.array([~counted, np.ones_like(counted)]))
        if not intact:
            return int(counted.sum()) + 1
        return 0 if without else max(1, self._fewest_working(counted))

    def fewest_failures(self, counted: Bools) -> int:
        """At least this many of the counted components must fail, even when all others have."""
        alone, bare = self.works(np.array([counted, np.zeros_like(counted)]))
        if bare:
            return int(counted.sum()) + 1
        return max(1, self._fewest_failures(counted)) if alone else 0

    def _fewest_working(self, counted: Bools) -> int:
        return 1

    def _fewest_failures(self, counted: Bools) -> int:
        return 1


def aligned(*shape: int) -> Words:
    """Zeroed words that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape)
    space = np.zeros(size + WORDS, np.uint64)
    skip = -space.ctypes.data % 64 // 8
    return space[skip : skip + size].reshape(shape)


def blank_states(components: int, count: int) -> Words:
    """Room for `count` states, with every component failed."""
    states = aligned(-(-count // LANES), components + 1, WORDS)
    states[:, -1] = ~np.uint64(0)
    return states


def batch_size(components: int) -> int:
    """How many states to hold at once: about a megabyte of them."""
    return LANES * min(128, max(1, 16384 // (components + 1)))


def pack(rows: Bools) -> Words:
    count, components = rows.shape
    states = blank_states(components, count)
    padded = np.zeros((len(states), LANES, components), bool)
    padded.reshape(len(states) * LANES, components)[:count] = rows
    states.view(np.uint8)[:, :-1] = np.packbits(padded.swapaxes(1, 2), axis=2, bitorder="little")
    return states


def to_rows(states: Words, count: int) -> Bools:
    """The reverse of `pack`."""
    bits = np.unpackbits(states[:, :-1].view(np.uint8), axis=2, bitorder="little").view(bool)
    rows = np.ascontiguousarray(bits.swapaxes(1, 2))
    return rows.reshape(len(states) * LANES, states.shape[1] - 1)[:count]


def pack_bits(answers: Bools) -> Words:
    """One bit for each state, as `evaluate` returns them. The reverse of `unpack`."""
    padded = np.zeros(-(-len(answers) // LANES) * LANES, bool)
    padded[: len(answers)] = answers
    return np.packbits(padded, bitorder="little").view(np.uint64).reshape(-1, WORDS)


def unpack(bits: Words, count: int) -> Bools:
    """The first `count` bits of some words."""
    return np.unpackbits(bits.view(np.uint8).ravel(), count=count, bitorder="little").view(bool)
