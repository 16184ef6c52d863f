"""The axis of components with exposures: how many shocks have fallen on them.

Let component i survive with S(t) ** w_i = exp(-w_i H(t)), and let W be the sum of the w_i. That is
the same as a Poisson number of shocks, with mean W H(t), each of which hits component i with
probability w_i / W and fails it. So the chance of working after n shocks depends on no lifetime.
"""

import math
from typing import Self

import numpy as np

from survsig_core import samplers
from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.axes import poisson
from survsig_core.axes.base import Axis
from survsig_core.lifetimes.base import Independent, Lifetime, Side

ALL_FAILED = -1  # the coordinate of index 0
MOST_SHOCKS = 2**40
HARDLY = 1e-6
STEEPEST = 1e9  # shocks per unit of reliability; beyond it a slope says nothing anyway


class ShockAxis(Axis):
    """The coordinate is ALL_FAILED, and then falling numbers of shocks, down to 0 at the top.

    It leaves gaps: all numbers above its largest, and in a long axis some below. In a monotone
    system, what a gap leaves out lies between the entries on its two sides. A new axis has no
    length until it is `cut`. Components with no exposure work at every index.
    """

    label = "number of shocks"
    gaps = True

    def __init__(self, exposure: Floats, coordinate: Ints | None = None) -> None:
        self.size, self.exposure = len(exposure), exposure
        self.coordinate = np.array([ALL_FAILED, 0]) if coordinate is None else coordinate
        self.total = float(exposure.sum())
        self.shares: Floats = exposure / (self.total or 1.0)
        self.exposed = int(np.count_nonzero(self.shares))  # the components that can fail

    def cut(self, last: int, most: int) -> Self:
        """The axis up to `last` shocks, in no more than about `most` entries.

        It has every number if there is room. Otherwise it has every number up to some point, and
        from there on steps that are a fixed share of the number.
        """
        shocks = np.arange(min(last, most) + 1.0)
        if last > most:
            dense = np.arange(1, most)
            dense = dense[dense * (1 + np.log(last / dense)) <= most].max(initial=1)
            shocks = np.r_[shocks[:dense], np.geomspace(dense, last, most - dense)]
        return type(self)(
            self.exposure, np.r_[ALL_FAILED, np.unique(shocks.round())[::-1]].astype(int)
        )

    @property
    def last(self) -> int:
        """The largest number of shocks."""
        return int(self.coordinate[1])

    @property
    def coarseness(self) -> float:
        """The largest share by which the number of shocks is rounded, short of the last."""
        shocks = self.coordinate[1:]
        return float(((shocks[:-1] - shocks[1:] - 1) / shocks[:-1]).max(initial=0))

    @property
    def saturation(self) -> int:
        """Shocks after which every component has failed, but for a chance of 1e-12."""
        if self.exposed < 2:
            return 1
        least = max(self.shares[self.shares > 0].min(), 1 / MOST_SHOCKS)
        return min(math.ceil(math.log(1e-12 / self.exposed) / math.log1p(-least)), MOST_SHOCKS)

    def cost(self, shocks: float) -> float:
        """Nominal seconds to throw so many."""
        return 2e-8 + 1.2e-8 * min(shocks, 5 * self.size)

    @property
    def failures(self) -> Ints:
        return self.coordinate

    def describe(self, index: int) -> str:
        shocks = self.coordinate[index]
        return f"{shocks:,} shock{'s' * int(shocks != 1)}" if index else "all failed"

    @property
    def adjacent(self) -> Bools:
        return np.append(False, -np.diff(self.coordinate) == 1)

    def most_working(self, index: Ints) -> Ints:
        return self.size - np.where(
            index == 0, self.exposed, np.minimum(self.most_failed(index), 1)
        )

    def most_failed(self, index: Ints) -> Ints:
        return np.where(index == 0, self.exposed, np.minimum(self.coordinate[index], self.exposed))

    def states(self, index: Ints) -> Floats:
        return np.where((self.coordinate[index] <= 0) | (self.exposed < 2), 1.0, math.inf)

    def draw(self, streams: Words) -> Ints:
        return samplers.shock_indices(self.shares, self.coordinate, streams)

    def chosen(self, index: Ints) -> Ints:
        return np.full_like(index, self.size)

    def classes(self) -> list[tuple[int, float]]:
        exposure = self.exposure[self.exposure > 0]
        powers, counts = np.unique(np.round(np.log2(exposure)), return_counts=True)
        return list(zip(counts.tolist(), np.exp2(powers).tolist(), strict=True)) or [(0, 1.0)]

    def weights(
        self, lifetime: Lifetime, times: Floats, side: Side, rounding: Side = Side.BEST
    ) -> Floats:
        return self.weights_at(self.hazard(lifetime, times, side), rounding)

    def weights_at(self, hazard: Floats, rounding: Side) -> Floats:
        """The gap after the last number goes to ALL_FAILED, or on the HIGH side to that number.

        The HIGH side has a second choice, which takes over once hardly anything can still work:
        the chance that something does goes to the top, and the rest to ALL_FAILED.
        """
        weights, beyond = poisson.rounded(
            self.coordinate[:0:-1], self.mean_shocks(hazard), rounding
        )
        if rounding is Side.HIGH:
            working = self._any_working(hazard)
            first = working / np.maximum(working + HARDLY * beyond, np.finfo(float).tiny)
            working = np.minimum(working, beyond)
            weights[:, -1] += first * beyond
            weights[:, 0] += (1 - first) * working
            beyond = (1 - first) * (beyond - working)
        weights = np.c_[beyond, weights[:, ::-1]]
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def least(self, lifetime: Lifetime, times: Floats) -> Floats:
        # A Poisson probability rises and then falls with the mean, so it is least at an end.
        low, high = (self.hazard(lifetime, times, side) for side in (Side.LOW, Side.HIGH))
        at = [poisson.pmf(self.coordinate[1:], self.mean_shocks(h)[:, None]) for h in (low, high)]
        beyond = poisson.above(self.last, self.mean_shocks(high))
        return np.asarray(np.c_[np.maximum(beyond - self._any_working(high), 0), np.minimum(*at)])

    def slope(self, lifetime: Lifetime, times: Floats, rounding: Side = Side.BEST) -> Floats:
        """One more shock in the mean costs the sum of P(n) (Phi(n) - Phi(n + 1)).

        Across a gap only the sum of those steps is known, so it gets the least, the mean or the
        greatest P(n) in the gap.
        """
        hazard = self.hazard(lifetime, times, Side.BEST)
        steps = poisson.density(self.coordinate[:0:-1], self.mean_shocks(hazard), rounding)
        change = -np.diff(steps[:, ::-1], axis=1, prepend=0, append=0)
        return np.asarray(change * self._shocks_per_reliability(hazard)[:, None])

    def slope_in_gaps(self, lifetime: Lifetime, times: Floats) -> Floats:
        hazard = self.hazard(lifetime, times, Side.BEST)
        stepping = self.coordinate[self.adjacent]
        known = poisson.pmf(stepping, self.mean_shocks(hazard)[:, None]).sum(axis=1)
        return np.asarray(2 * np.maximum(1 - known, 0) * self._shocks_per_reliability(hazard))

    @staticmethod
    def hazard(lifetime: Lifetime, times: Floats, side: Side) -> Floats:
        assert isinstance(lifetime, Independent), "a study refuses dependence with exposures"
        return lifetime.hazard(times, side)

    def mean_shocks(self, hazard: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum(np.minimum(hazard, 1e300) * self.total, 1e30)

    def _any_working(self, hazard: Floats) -> Floats:
        """At least the chance that something works which can fail, despite a shock."""
        if self.exposed < 2:
            return np.zeros(len(hazard))
        with np.errstate(over="ignore"):
            counts, exposures = np.array(self.classes()).T
            return np.asarray(np.exp(-np.outer(hazard, exposures / math.sqrt(2))) @ counts)

    def _shocks_per_reliability(self, hazard: Floats) -> Floats:
        """How many more shocks are expected, for each unit that the mean of the S_i falls."""
        means = self.mean_shocks(hazard)
        fall = np.array([np.exp(-mean * self.shares) @ self.shares for mean in means])
        return np.asarray(self.size / np.maximum(fall, 1 / STEEPEST) * (self.exposed > 0))
