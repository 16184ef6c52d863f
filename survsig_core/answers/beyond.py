"""An upper bound on R(t) that keeps falling after a shock axis has ended.

Let components fail independently, with cumulative hazards H. A monotone system that survives the
failures due to 2 H also survives each of two independent sets of failures due to H, so
R(2 H) <= R(H) ** 2. In general R(c H) <= R(H) ** c for any c >= 1 (Barlow and Proschan's lemma
behind the closure of increasing failure rate averages). So a late time is bounded by an early one,
which the axis does resolve. Without this the mean life would have no useful upper bound.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from survsig_core.answers.questions import Rows
from survsig_core.arrays import Floats
from survsig_core.axes.base import Axis
from survsig_core.axes.shock import ShockAxis
from survsig_core.lifetimes.base import Independent, Lifetime, Side
from survsig_core.reduction import Estimate


class Beyond:
    """The rows to ask for, one set for each shock axis, and the bound that their answers give."""

    def __init__(self, axes: Sequence[Axis], lifetimes: Sequence[Lifetime], times: Floats) -> None:
        self._axes, self._lifetimes = axes, lifetimes
        shocked = [k for k, axis in enumerate(axes) if isinstance(axis, ShockAxis)]
        powers = [self._power(k, times) for k in shocked]
        self._late = [(power > 1, power[power > 1]) for power in powers]
        self.rows = [
            Rows(times[late], partial(self._earlier, k))
            for k, (late, _) in zip(shocked, self._late, strict=True)
        ]

    def tighten(self, high: Estimate, replies: Sequence[Estimate]) -> Estimate:
        upper, least = high.upper.copy(), high.complement_lower.copy()
        for (late, power), early in zip(self._late, replies, strict=True):
            with np.errstate(divide="ignore"):
                near_one = np.log1p(-early.complement_lower)
                logs = power * np.where(early.upper < 0.5, np.log(early.upper), near_one)
            upper[late] = np.minimum(upper[late], np.exp(logs))
            least[late] = np.maximum(least[late], -np.expm1(logs))
        return replace(high, upper=upper, complement_lower=least)

    def _hazard(self, k: int, times: Floats) -> Floats:
        """Components that depend on each other are taken never to fail, which is also a bound."""
        lifetime = self._lifetimes[k]
        if isinstance(lifetime, Independent):
            return lifetime.hazard(times, Side.HIGH)
        return np.zeros(len(times))

    def _power(self, k: int, times: Floats) -> Floats:
        """The c that brings the mean number of shocks back to the middle of axis k."""
        axis = self._axes[k]
        assert isinstance(axis, ShockAxis)
        return axis.mean_shocks(self._hazard(k, times)) / (axis.last / 2)

    def _earlier(self, k: int, times: Floats) -> list[Floats]:
        power = self._power(k, times)
        return [
            axis.weights_at(self._hazard(j, times) / power, Side.HIGH)
            for j, axis in enumerate(self._axes)
        ]
