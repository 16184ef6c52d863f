"""What samplers, proofs, answers and plots may ask of an axis."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.lifetimes.base import Lifetime, Side


class Axis(ABC):
    """A nested family of random states of one type, with a rule that weighs them by a lifetime.

    Its indices run from 0, where all that can fail has failed, to `top`, where nothing has. Within
    one draw, a component that works at some index works at every higher one.
    """

    size: int  # m, the components of the type
    label: str  # what the coordinate counts
    coordinate: Ints  # (top + 1,): what users know each index by
    shares: Floats | None = None  # of the shocks that fall on each component, if there are shocks
    gaps = False  # whether it leaves out states, which then lie between those of two neighbours

    @property
    def top(self) -> int:
        return len(self.coordinate) - 1

    @property
    def failures(self) -> Ints:
        """The failures, or the shocks, at each index."""
        return self.size - self.coordinate

    def describe(self, index: int) -> str:
        return str(self.coordinate[index])

    @property
    @abstractmethod
    def adjacent(self) -> Bools:
        """For each index, whether the one below it is just one failure or shock further."""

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
    def chosen(self, index: Ints) -> Ints:
        """How many components a state of the index picks to work, before any shocks fall."""

    @abstractmethod
    def classes(self) -> list[tuple[int, float]]:
        """Numbers of components, each with roughly their exposure."""

    @abstractmethod
    def weights(
        self, lifetime: Lifetime, times: Floats, side: Side, rounding: Side = Side.BEST
    ) -> Floats:
        """The probability of each index, (times, top + 1).

        `side` picks the member of an imprecise lifetime. `rounding` says where the probability of
        a gap goes: to the index below it (LOW), to the one above, or to the best guess.
        """

    @abstractmethod
    def weights_at(self, hazard: Floats, rounding: Side) -> Floats:
        """`weights`, for independent components whose lifetime has these cumulative hazards."""

    @abstractmethod
    def least(self, lifetime: Lifetime, times: Floats) -> Floats:
        """Weights that every member of an imprecise lifetime has at least."""

    @abstractmethod
    def slope(self, lifetime: Lifetime, times: Floats, rounding: Side = Side.BEST) -> Floats:
        """How the weights change with the mean reliability of the type's components."""

    def slope_in_gaps(self, lifetime: Lifetime, times: Floats) -> Floats:
        """The most that gaps can hide from `slope` if the structure is not monotone, (times,)."""
        return np.zeros(len(times))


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
