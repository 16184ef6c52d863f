"""The components of a system with their lifetimes: its reliability, and each type's importance."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from survsig_core.answers.beyond import Beyond
from survsig_core.answers.questions import Question, Rows, together
from survsig_core.arrays import Bools, Floats
from survsig_core.axes.base import Axis, shape_of
from survsig_core.lifetimes.base import Lifetime, Side
from survsig_core.reduction import Estimate, is_unresolved


class Survival(NamedTuple):
    """R(t), and where the signature is too rough to give 1 - R(t) within a factor of three."""

    times: Floats
    estimate: Estimate
    unresolved: Bools


@dataclass(frozen=True)
class Population:
    """For each type, its axis and how its components fail. Types are independent."""

    axes: tuple[Axis, ...]
    lifetimes: tuple[Lifetime, ...]
    monotone: bool = True  # whether the structure function is

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(axis.size for axis in self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        return shape_of(self.axes)

    @property
    def imprecise(self) -> bool:
        return any(lifetime.imprecise for lifetime in self.lifetimes)

    @property
    def gaps(self) -> bool:
        return any(axis.gaps for axis in self.axes)

    def weights(
        self, times: Floats, side: Side = Side.BEST, rounding: Side = Side.BEST
    ) -> list[Floats]:
        """For each type, the probability of each index of its axis: (times, indices)."""
        pairs = zip(self.axes, self.lifetimes, strict=True)
        return [axis.weights(lifetime, times, side, rounding) for axis, lifetime in pairs]

    def in_gaps(self, times: Floats) -> Floats:
        """At least the probability of the states that lie between entries."""
        pairs = zip(self.axes, self.lifetimes, strict=True)
        placed = [axis.least(life, times).sum(axis=1) for axis, life in pairs if axis.gaps]
        return np.asarray(np.maximum(1 - np.prod(placed, axis=0), 0))

    def breaks(self) -> Floats:
        """The positive times at which R(t) may jump or have a corner."""
        breaks = np.unique(np.concatenate([lifetime.breaks() for lifetime in self.lifetimes]))
        return breaks[breaks > 0]

    def reliability(self, times: Floats) -> Question[Survival]:
        """R(t) for the central lifetimes, with bounds that hold for all of them."""
        if not self.imprecise and not self.gaps:
            (central,) = yield [Rows(times, self.weights)]
            low = high = central
        elif self.monotone:
            sides = [Rows(times, partial(self.weights, side=s, rounding=s)) for s in Side]
            beyond = Beyond(self.axes, self.lifetimes, times)
            low, central, high, *earlier = yield sides + beyond.rows
            high = beyond.tighten(high, earlier)
        else:
            central, shared = yield [Rows(times, self.weights), Rows(times, self._shared)]
            low = high = _with_the_rest_anywhere(shared)
        estimate = Estimate(
            central.value,
            np.minimum(low.lower, central.lower),
            np.maximum(high.upper, central.value if self.gaps else central.upper),
            central.complement,
            np.minimum(
                high.complement_lower, central.complement if self.gaps else central.complement_lower
            ),
            np.maximum(low.complement_upper, central.complement_upper),
        )
        return Survival(
            times, estimate, is_unresolved(central.complement, central.complement_upper)
        )

    def importance(self, times: Floats) -> Question[Floats]:
        """Birnbaum's importance of each type, with bounds: (3, types, times).

        This is dR/dS_k, for the mean reliability S_k of the type's components. Without exposures
        it is also the expected number of them on which the system's state hinges.
        """
        importance = yield from self._slopes(times, Side.BEST)
        if self.gaps and self.monotone:
            low, high = yield from together(
                *(self._slopes(times, s) for s in (Side.LOW, Side.HIGH))
            )
            importance[1:] = np.minimum(importance[1], low[1]), np.maximum(importance[2], high[2])
        elif self.gaps:
            pairs, rest = zip(self.axes, self.lifetimes, strict=True), 2 * self.in_gaps(times)
            hidden = [axis.slope_in_gaps(life, times) + axis.size * rest for axis, life in pairs]
            importance[1:] += np.multiply.outer([-1, 1], hidden)
        most = np.array([[axis.size if self.gaps else np.inf] for axis in self.axes])
        return np.clip(importance, 0 if self.monotone else -most, most)

    def _slopes(self, times: Floats, rounding: Side) -> Question[Floats]:
        """Sums of Phi with signed weights, whose two signs are reduced apart, and errors added."""
        parts = [(k, sign, rounding) for k in range(len(self.axes)) for sign in (1, -1)]
        replies = yield [Rows(times, partial(self._slope, *part)) for part in parts]
        found = []
        for up, down in zip(replies[::2], replies[1::2], strict=True):
            by_working = [up.value - down.value, up.lower - down.upper, up.upper - down.lower]
            by_failing = [
                down.complement - up.complement,
                down.complement_lower - up.complement_upper,
                down.complement_upper - up.complement_lower,
            ]
            found.append(np.where(up.value < down.complement, by_working, by_failing))
        return np.stack(found, axis=1)

    def _slope(self, k: int, sign: int, rounding: Side, times: Floats) -> list[Floats]:
        """What is subtracted has the other types' gaps rounded the other way."""
        weights = self.weights(times, rounding=Side(sign * rounding.value))
        weights[k] = np.maximum(sign * self.axes[k].slope(self.lifetimes[k], times, rounding), 0)
        return weights

    def _shared(self, times: Floats) -> list[Floats]:
        return [
            axis.least(life, times)
            if life.imprecise or axis.gaps
            else axis.weights(life, times, Side.BEST)
            for axis, life in zip(self.axes, self.lifetimes, strict=True)
        ]


def _with_the_rest_anywhere(shared: Estimate) -> Estimate:
    """Bounds for a structure that is not monotone, from the weight that all lifetimes agree on."""
    rest = np.maximum(1 - shared.value - shared.complement, 0)
    return Estimate(
        shared.value,
        shared.lower,
        np.minimum(shared.upper + rest, 1),
        shared.complement,
        shared.complement_lower,
        np.minimum(shared.complement_upper + rest, 1),
    )
