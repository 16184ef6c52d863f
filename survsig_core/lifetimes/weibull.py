"""Weibull and exponential lifetimes, which need no scipy."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import ByHazard, Side, worst_or_best
from survsig_core.lifetimes.spec import NOT_NEGATIVE, POSITIVE, Interval, Parameter, Spec, at_side


@dataclass(frozen=True)
class Exponential(ByHazard):
    """S(t) = exp(-rate t), where the rate is 1 / mean."""

    given: Parameter
    key: str = "rate"  # or "mean"

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("rate", "mean")
        key = spec.either("rate", "mean")
        # Failure records have components that never failed, but a whole type of them is a slip.
        may_be_zero = key == "rate" and spec.names_attribute(key)
        return cls(spec.parameter(key, NOT_NEGATIVE if may_be_zero else POSITIVE), key)

    @property
    def imprecise(self) -> bool:
        return self.given.wide

    def rate(self, side: Side) -> Any:
        if self.key == "mean":
            return 1 / at_side(self.given, side)
        return at_side(self.given, side.opposite)

    def hazard(self, times: Floats, side: Side) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray(self.rate(side) * times)

    def hazard_after(self, age: Floats | float, times: Floats, side: Side) -> Floats:
        return self.hazard(times, side)

    def mean(self, exposure: Floats, side: Side) -> Floats | None:
        return np.ravel(1 / (self.rate(side) * exposure))

    def record(self) -> dict[str, Any]:
        return {"dist": "exponential", self.key: self.given.record()}


@dataclass(frozen=True)
class Weibull(ByHazard):
    """S(t) = exp(-((t - location) / scale) ** shape), and 1 until the location."""

    shape: Parameter
    scale: Parameter
    location: Parameter | None = None

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("shape", "scale", "location")
        shape, scale = spec.parameter("shape", POSITIVE), spec.parameter("scale", POSITIVE)
        if "location" not in spec.table:
            return cls(shape, scale)
        return cls(shape, scale, spec.parameter("location", NOT_NEGATIVE))

    @property
    def imprecise(self) -> bool:
        return self.shape.wide or self.scale.wide or self._start.wide

    def hazard(self, times: Floats, side: Side) -> Floats:
        # At any one time H is monotone in each parameter, so the extremes lie at corners. Which
        # corner changes with the time: the shape's direction flips at t = scale.
        worn, scale = np.maximum(times - at_side(self._start, side), 0), at_side(self.scale, side)
        shapes = [self.shape.middle] if side is Side.BEST else self.shape.ends
        with np.errstate(over="ignore"):
            return worst_or_best([(worn / scale) ** shape for shape in shapes], side)

    def hazard_after(self, age: Floats | float, times: Floats, side: Side) -> Floats:
        if side is not Side.BEST and self._start.wide:
            return super().hazard_after(age, times, side)
        scale, worn = at_side(self.scale, side), age - self._start.middle
        before = np.maximum(worn, 0) / scale
        more = np.maximum(times + np.minimum(worn, 0), 0) / scale
        shapes = [self.shape.middle] if side is Side.BEST else list(self.shape.ends)
        with np.errstate(all="ignore"):
            growth = np.log1p(more / before)
            if len(shapes) > 1:  # x ** k - y ** k has a peak in k, if y < x < 1
                peak = np.log(np.log(before) / np.log(before + more)) / growth
                shapes.append(np.clip(np.nan_to_num(peak), shapes[0], shapes[1]))
            hazards = [(before + more) ** k * -np.expm1(-k * growth) for k in shapes]
        return worst_or_best([np.where(more > 0, hazard, 0.0) for hazard in hazards], side)

    def mean(self, exposure: Floats, side: Side) -> Floats | None:
        if side is not Side.BEST and self.shape.wide:
            return None
        power = 1 / self.shape.middle
        with np.errstate(over="ignore"):
            stretch = np.exp(np.vectorize(math.lgamma)(1 + power) - power * np.log(exposure))
        return np.ravel(at_side(self._start, side) + at_side(self.scale, side) * stretch)

    def breaks(self) -> Floats:
        flips = product(self._start.ends, self.scale.ends if self.shape.wide else ())
        starts = self.location.ends if self.location else ()
        return np.concatenate([[], *(np.ravel(a + b) for a, b in flips), *map(np.ravel, starts)])

    def record(self) -> dict[str, Any]:
        record = {"dist": "weibull", "shape": self.shape.record(), "scale": self.scale.record()}
        return record | ({"location": self.location.record()} if self.location else {})

    @property
    def _start(self) -> Parameter:
        return self.location or Interval(0.0, 0.0)
