"""The components of a system with their lifetimes: its reliability, and each type's importance."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from survsig_core.answers.questions import Question, Rows
from survsig_core.arrays import Bools, Floats
from survsig_core.lifetimes.base import Lifetime, Side
from survsig_core.lifetimes.counts import all_but_one
from survsig_core.reduction import Estimate


class Survival(NamedTuple):
    """R(t), and where the signature is too rough to give 1 - R(t) within a factor of three."""

    times: Floats
    estimate: Estimate
    unresolved: Bools


@dataclass(frozen=True)
class Population:
    """For each type, how many components there are and how they fail. Types are independent."""

    sizes: tuple[int, ...]
    lifetimes: tuple[Lifetime, ...]
    monotone: bool = True  # whether the structure function is

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(m + 1 for m in self.sizes)

    @property
    def imprecise(self) -> bool:
        return any(lifetime.imprecise for lifetime in self.lifetimes)

    def working(self, times: Floats, side: Side = Side.BEST) -> list[Floats]:
        """For each type, the distribution of the number working: (times, m + 1)."""
        pairs = zip(self.sizes, self.lifetimes, strict=True)
        return [lifetime.working(m, times, side) for m, lifetime in pairs]

    def breaks(self) -> Floats:
        """The positive times at which R(t) may jump or have a corner."""
        breaks = np.unique(np.concatenate([lifetime.breaks() for lifetime in self.lifetimes]))
        return breaks[breaks > 0]

    def reliability(self, times: Floats) -> Question[Survival]:
        """R(t) for the central lifetimes, with bounds that hold for all of them."""
        if not self.imprecise:
            (central,) = yield [Rows(times, self.working)]
            low = high = central
        elif self.monotone:
            low, central, high = yield [Rows(times, partial(self.working, side=s)) for s in Side]
        else:
            central, shared = yield [Rows(times, self.working), Rows(times, self._shared)]
            low = high = _with_the_rest_anywhere(shared)
        estimate = Estimate(
            central.value,
            np.minimum(low.lower, central.lower),
            np.maximum(high.upper, central.upper),
            central.complement,
            np.minimum(high.complement_lower, central.complement_lower),
            np.maximum(low.complement_upper, central.complement_upper),
        )
        return Survival(times, estimate, central.complement_upper > 3 * central.complement)

    def importance(self, times: Floats) -> Question[Floats]:
        """Birnbaum's importance of each type, with bounds: (3, types, times).

        This is the expected number of the type's components on which the system's state hinges,
        and so dR/dS_k where they fail independently. It is a sum of Phi with signed weights. The
        positive and negative parts are reduced apart, and their errors added.
        """
        parts = [(k, sign) for k in range(len(self.sizes)) for sign in (1, -1)]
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
        importance = np.stack(found, axis=1)
        return np.maximum(importance, 0) if self.monotone else importance

    def _slope(self, k: int, sign: int, times: Floats) -> list[Floats]:
        weights = self.working(times)
        change = -np.diff(all_but_one(weights[k]), axis=1, prepend=0, append=0)
        weights[k] = self.sizes[k] * np.maximum(sign * change, 0)
        return weights

    def _shared(self, times: Floats) -> list[Floats]:
        pairs = zip(self.sizes, self.lifetimes, strict=True)
        return [
            lifetime.least(m, times)
            if lifetime.imprecise
            else lifetime.working(m, times, Side.BEST)
            for m, lifetime in pairs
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
