"""What samplers, proofs, answers and plots may ask of an axis."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from survsig_core.arrays import Floats, Ints, Words
from survsig_core.lifetimes.base import Lifetime, Side


class Axis(ABC):
    """A nested family of random states of one type, with a rule that weighs them by a lifetime.

    Its indices run from 0, where all that can fail has failed, to `top`, where nothing has. Within
    one draw, a component that works at some index works at every higher one.
    """

    size: int  # m, the components of the type
    label: str  # what the coordinate counts
    coordinate: Ints  # (top + 1,): what users know each index by

    @property
    def top(self) -> int:
        return len(self.coordinate) - 1

    @abstractmethod
    def most_working(self, index: Ints) -> Ints:
        """No state at the index has more components working."""

    @abstractmethod
    def most_failed(self, index: Ints) -> Ints:
        """No state at the index has more components failed."""

    @abstractmethod
    def states(self, index: Ints) -> Floats:
        """How many equally likely states the index has. Infinite if they cannot be listed."""

    @abstractmethod
    def draw(self, streams: Words) -> Ints:
        """The index from which each component works, (size, draws), given a stream a draw."""

    @abstractmethod
    def weights(self, lifetime: Lifetime, times: Floats, side: Side) -> Floats:
        """The probability of each index, (times, top + 1)."""

    @abstractmethod
    def least(self, lifetime: Lifetime, times: Floats) -> Floats:
        """Weights that every member of an imprecise lifetime has at least."""

    @abstractmethod
    def slope(self, lifetime: Lifetime, times: Floats) -> Floats:
        """How the weights change with the reliability of the type's components."""


def shape_of(axes: Sequence[Axis]) -> tuple[int, ...]:
    return tuple(axis.top + 1 for axis in axes)


def state_counts(axes: Sequence[Axis], indices: Iterable[Ints]) -> Floats:
    """How many states each entry has: exact below 2**53, and infinite far above it.

    `indices` holds one array for each axis; they broadcast against each other.
    """
    counts = np.ones(())
    with np.errstate(over="ignore"):
        for axis, index in zip(axes, indices, strict=True):
            counts = counts * axis.states(index)
    return counts
