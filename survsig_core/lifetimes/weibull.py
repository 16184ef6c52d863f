"""Weibull and exponential lifetimes, which need no scipy."""

from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Side, extreme
from survsig_core.lifetimes.spec import Interval, Spec


def from_hazard(cumulative: Floats) -> Chances:
    return Chances(np.exp(-cumulative), -np.expm1(-cumulative))


@dataclass(frozen=True)
class Exponential(Independent):
    """S(t) = exp(-rate t)."""

    rate: Interval

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("rate")
        return cls(spec.positive("rate"))

    @property
    def imprecise(self) -> bool:
        return self.rate.wide

    def chances(self, times: Floats, side: Side) -> Chances:
        rates = {Side.LOW: self.rate.high, Side.BEST: self.rate.middle, Side.HIGH: self.rate.low}
        with np.errstate(over="ignore"):
            return from_hazard(rates[side] * times)

    def record(self) -> dict[str, Any]:
        return {"dist": "exponential", "rate": self.rate.record()}


@dataclass(frozen=True)
class Weibull(Independent):
    """S(t) = exp(-(t / scale) ** shape)."""

    shape: Interval
    scale: Interval

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("shape", "scale")
        return cls(spec.positive("shape"), spec.positive("scale"))

    @property
    def imprecise(self) -> bool:
        return self.shape.wide or self.scale.wide

    def chances(self, times: Floats, side: Side) -> Chances:
        def at(shape: float, scale: float) -> Chances:
            with np.errstate(over="ignore"):
                return from_hazard((times / scale) ** shape)

        if side is Side.BEST:
            return at(self.shape.middle, self.scale.middle)
        # At any one time S is monotone in each parameter, so the extremes lie at corners. Which
        # corner changes with the time: the shape's direction flips at t = scale.
        return extreme([at(*corner) for corner in product(self.shape.ends, self.scale.ends)], side)

    def breaks(self) -> Floats:
        return np.array(self.scale.ends if self.shape.wide else [], dtype=float)

    def record(self) -> dict[str, Any]:
        return {"dist": "weibull", "shape": self.shape.record(), "scale": self.scale.record()}
