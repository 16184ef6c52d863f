"""Probability boxes: a table of bounds on the distribution function, or an envelope of models."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Side, extreme, worst_or_best
from survsig_core.lifetimes.spec import LifetimeError, Spec, is_list


@dataclass(frozen=True, eq=False)
class PBox(Independent):
    """Every distribution with lower[i] <= F(times[i]) <= upper[i].

    Between the times only monotonicity is known, so the bounds are steps. The central member
    starts at F(0) = 0, unless the table says otherwise, and joins the midpoints by straight lines.
    """

    times: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("times", "lower", "upper")
        times, lower, upper = map(spec.numbers, ("times", "lower", "upper"))
        if not 0 < len(times) == len(lower) == len(upper):
            raise LifetimeError('"times", "lower" and "upper" must be equally long, and not empty')
        if np.any(np.diff(times) <= 0):
            raise LifetimeError('"times" must increase')
        for key, values in (("lower", lower), ("upper", upper)):
            if values.max() > 1 or np.any(np.diff(values) < 0):
                raise LifetimeError(
                    f'"{key}" bounds the probability of having failed by each time, '
                    "so it can neither fall nor exceed 1"
                )
        if np.any(lower > upper):
            raise LifetimeError(f'"lower" exceeds "upper" at time {times[lower > upper][0]:g}')
        return cls(times, lower, upper)

    @property
    def imprecise(self) -> bool:
        return True

    def chances(self, times: Floats, side: Side) -> Chances:
        if side is Side.LOW:
            cdf = np.append(self.upper, 1.0)[np.searchsorted(self.times, times, side="left")]
        elif side is Side.HIGH:
            cdf = np.append(0.0, self.lower)[np.searchsorted(self.times, times, side="right")]
        else:
            knots, middle = self.times, (self.lower + self.upper) / 2
            if knots[0] > 0:
                knots, middle = np.append(0.0, knots), np.append(0.0, middle)
            cdf = np.interp(times, knots, middle)
        return Chances(1 - cdf, cdf)

    def breaks(self) -> Floats:
        return self.times

    def record(self) -> dict[str, Any]:
        columns = {"times": self.times, "lower": self.lower, "upper": self.upper}
        return {"dist": "pbox"} | {key: values.tolist() for key, values in columns.items()}


@dataclass(frozen=True)
class Envelope(Independent):
    """Every distribution between the lowest and the highest of several. Their mean is central."""

    members: tuple[Independent, ...]

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("of")
        members = spec.value("of")
        if not is_list(members) or len(members) < 2:
            raise LifetimeError('"of" must be a list of two or more lifetimes')
        return cls(tuple(spec.distribution("of", member) for member in members))

    @property
    def imprecise(self) -> bool:
        return True

    def chances(self, times: Floats, side: Side) -> Chances:
        each = [member.chances(times, side) for member in self.members]
        return Chances(*np.mean(each, axis=0)) if side is Side.BEST else extreme(each, side)

    def hazard(self, times: Floats, side: Side) -> Floats:
        each = [member.hazard(times, side) for member in self.members]
        if side is not Side.BEST:
            return worst_or_best(each, side)
        late = np.log(len(each)) - np.logaddexp.reduce(np.negative(each))  # where S underflows
        return np.where(late > 1, late, super().hazard(times, side))

    def breaks(self) -> Floats:
        return np.concatenate([member.breaks() for member in self.members])

    def record(self) -> dict[str, Any]:
        return {"dist": "envelope", "of": [member.record() for member in self.members]}
