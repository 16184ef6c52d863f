"""A parametric lifetime that is fitted to life data, with the fit's uncertainty as its bounds.

The bounds of S(t) are its extremes over the parameters that a likelihood-ratio test does not
reject, which makes them the profile-likelihood interval at each time.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import ByHazard, Independent, Lifetime, Side
from survsig_core.lifetimes.likelihood import FREE, LOG_LINEAR, Likelihood
from survsig_core.lifetimes.observations import Observations
from survsig_core.lifetimes.scipy_stats import families, keys_of
from survsig_core.lifetimes.spec import Column, Interval, LifetimeError, Spec, is_number

DATA = ("data", "survivors")
AT_ONCE = 1 << 12  # times, for all members of the contour


@dataclass(frozen=True, eq=False)
class Fitted(ByHazard):
    """Nothing is fitted, and SciPy is not imported, until the distribution is needed."""

    likelihood: Likelihood
    build: Callable[[object], Lifetime]
    confidence: float = 0.95

    @classmethod
    def parse(cls, spec: Spec, build: Callable[[object], Lifetime]) -> Self:
        dist = spec.table["dist"]
        if dist not in FREE and not hasattr(families().get(dist), "pdf"):
            raise LifetimeError(
                f'"data" are fitted with a continuous distribution, which {dist} is not'
                + '; its data are called "failures"' * (dist == "tests")
            )
        keys = FREE.get(dist) or keys_of(families()[dist])
        spec.allow(*keys, *["location"] * (dist == "weibull"), *DATA)
        held = {key: value for key, value in spec.table.items() if key not in ("dist", *DATA)}
        for key, value in held.items():
            if not is_number(value):
                raise LifetimeError(f'"{key}" is held in the fit, so it must be one number')
        data = Observations.parse(spec, "data")
        likelihood = Likelihood(dist, {key: float(value) for key, value in held.items()}, data)
        free, distinct = likelihood.free, len(np.unique(data.times[data.failed]))
        if not free:
            raise LifetimeError('every parameter is given, so there is nothing to fit to "data"')
        if len(free) > 2:  # their contours wind along ridges, and bounds would come out too tight
            raise LifetimeError(
                f"at most two parameters are fitted, and {dist} has {', '.join(free)}; hold the "
                "others at numbers"
            )
        start = held.get("location", held.get("loc", 0))
        if dist in (*LOG_LINEAR, "gamma") and data.by.min(initial=np.inf) <= start:
            raise LifetimeError(
                f"a failure at time {data.by.min():g} has no density under {dist}, which starts at "
                f"{start:g}; leave out units that were dead on arrival"
            )
        if dist in FREE:
            build({"dist": dist} | dict.fromkeys(free, 1.0) | held)
        if distinct < len(free):
            raise LifetimeError(
                f"to fit {' and '.join(free)} takes failures at {len(free)} or more different "
                f"times, and the data have {distinct}; "
                + "hold a parameter at a number, or " * (distinct > 0)
                + 'use dist = "tests", which needs none'
            )
        return cls(likelihood, build)

    @property
    def imprecise(self) -> bool:
        return True

    def check(self) -> None:
        _ = self._contour

    def at_confidence(self, confidence: float) -> Self:
        return self if confidence == self.confidence else replace(self, confidence=confidence)

    def estimates(self) -> dict[str, tuple[float, Interval]]:
        """Each fitted parameter, with its profile-likelihood interval."""
        best, around = self.likelihood.parameters(self.likelihood.peak), self._contour
        return {
            key: (float(best[key]), Interval(float(around[key].min()), float(around[key].max())))
            for key in self.likelihood.free
        }

    def hazard(self, times: Floats, side: Side) -> Floats:
        return self._extreme(lambda member, t: member.hazard(t, Side.BEST), side, times)

    def hazard_after(self, age: Floats | float, times: Floats, side: Side) -> Floats:
        def after(member: Independent, ages: Floats, t: Floats) -> Floats:
            return member.hazard_after(ages, t, Side.BEST)

        return self._extreme(after, side, *np.broadcast_arrays(age, times))

    def mean(self, exposure: Floats, side: Side) -> Floats | None:
        if side is Side.BEST:
            return self._best.mean(exposure, side)
        means = self._members.mean(exposure.T, Side.BEST)
        if means is None:
            return None
        means = means.reshape(-1, len(exposure))
        return np.asarray(means.min(axis=0) if side is Side.LOW else means.max(axis=0))

    def breaks(self) -> Floats:
        return self._best.breaks()

    def record(self) -> dict[str, Any]:
        likelihood = self.likelihood
        return {"dist": likelihood.dist, **likelihood.held, "data": likelihood.data.record()}

    def _extreme(self, hazard: Callable[..., Floats], side: Side, *arrays: Floats) -> Floats:
        if side is Side.BEST:
            return hazard(self._best, *arrays)
        flat, found = [array.ravel() for array in arrays], [np.empty(0)]
        for first in range(0, arrays[0].size, AT_ONCE):
            each = hazard(self._members, *(a[None, first : first + AT_ONCE] for a in flat))
            found.append(each.max(axis=0) if side is Side.LOW else each.min(axis=0))
        return np.concatenate(found).reshape(arrays[0].shape)

    @cached_property
    def _best(self) -> Independent:
        best = self.likelihood.parameters(self.likelihood.peak)
        return self._built({key: float(value) for key, value in best.items()})

    @cached_property
    def _members(self) -> Independent:
        """Those of the contour, in the place of components."""
        columns = {key: Column(key, self._contour[key].ravel()) for key in self.likelihood.free}
        return self._built(self.likelihood.held | columns)

    @cached_property
    def _contour(self) -> dict[str, Any]:
        # With few failures the ratio runs above its chi-squared law, by less than this factor.
        likelihood = self.likelihood
        few = 1 + len(likelihood.free) / likelihood.data.failures
        deviance = few * NormalDist().inv_cdf((1 + self.confidence) / 2) ** 2
        return likelihood.parameters(likelihood.contour(deviance))

    def _built(self, parameters: dict[str, Any]) -> Independent:
        lifetime = self.build({"dist": self.likelihood.dist} | parameters)
        assert isinstance(lifetime, Independent)
        return lifetime
