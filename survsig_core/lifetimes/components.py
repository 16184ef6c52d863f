"""Components one by one: each with its own parameters, exposure, age and time to repair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.aged import Aged
from survsig_core.lifetimes.base import Chances, Independent, Lifetime, Side, from_hazard
from survsig_core.lifetimes.fixed import Fixed
from survsig_core.lifetimes.means import areas
from survsig_core.lifetimes.spec import Column, Interval
from survsig_core.lifetimes.weibull import Exponential

Values = float | Column  # one for all the components, or one for each


class Steady(NamedTuple):
    """For each component, in the long run: its shares of time up and down, and failures a time."""

    up: Floats
    q: Floats
    frequency: Floats


@dataclass(frozen=True, eq=False)
class Components:
    """Those of one type. Component i survives with (S_i(age_i + t) / S_i(age_i)) ** exposure_i."""

    size: int
    lifetime: Lifetime | None  # when new, and at an exposure of 1
    own: tuple[str, ...] = ()  # the lifetime's parameters that are columns
    exposure: Values | None = None
    age: Values | None = None
    mttr: Values | None = None

    @property
    def imprecise(self) -> bool:
        return self.lifetime is not None and self.lifetime.imprecise

    @property
    def fixed(self) -> bool:
        return isinstance(self.lifetime, Fixed)

    @property
    def unequal(self) -> str | None:
        """What differs among the components, if it leaves their hazards out of proportion."""
        if isinstance(self.lifetime, Exponential):
            return None
        if not (names := [*self.own, *["age"] * isinstance(self.age, Column)]):
            return None
        return f"{', '.join(names[:-1])} and {names[-1]}" if names[1:] else names[0]

    @cached_property
    def baseline(self) -> Lifetime | None:
        """Unless they are `unequal`, component i survives with this S(t) ** `weights`[i]."""
        if self.own and isinstance(self.lifetime, Exponential):
            return Exponential(Interval(1.0, 1.0))
        return self._remaining

    @cached_property
    def weights(self) -> Floats | None:
        """The exposures, times any rates of their own. None if there are neither."""
        if self.own and isinstance(self.lifetime, Exponential):
            return np.ravel(self.lifetime.rate(Side.BEST) * self._exposures)
        return None if self.exposure is None else self._exposures.ravel()

    def chances(self, times: Floats, side: Side = Side.BEST) -> Chances:
        """That each component is up, and down, at each time if none is repaired: (size, times)."""
        lifetime, shape = self._remaining, (self.size, len(times))
        assert lifetime is not None
        rows: Any = slice(None)
        if self.own:
            times = np.broadcast_to(times, shape)
        elif isinstance(lifetime, Aged) and isinstance(self.age, Column):  # ages often repeat
            ages, rows = np.unique(self.age.values, return_inverse=True)
            lifetime = Aged(lifetime.new, ages[:, None])
            times = np.broadcast_to(times, (len(ages), len(times)))
        if self.exposure is None:
            found = Chances(*(chance[rows] for chance in lifetime.chances(times, side)))
        else:
            assert isinstance(lifetime, Independent)
            found = from_hazard(_exposed(lifetime.hazard(times, side)[rows], self._exposures))
        return Chances(*(np.broadcast_to(chance, shape) for chance in found))

    def mttf(self, side: Side = Side.BEST) -> Floats:
        """The mean life of each component when new. Infinite for one that may never fail."""
        if side not in self._means:
            self._means[side] = self._mttf(side)
        return self._means[side]

    def steady(self, side: Side = Side.BEST) -> Steady:
        """Each repair makes a component new. Those that are not repaired must be fixed or safe."""
        if self.mttr is None:
            sf, cdf = self.chances(np.zeros(1), side)
            return Steady(sf[:, 0], cdf[:, 0], np.zeros(self.size))
        mttr, mttf = each(self.mttr, self.size), self.mttf(side)
        frequency = 1 / (mttf + mttr)
        return Steady(1 / (1 + mttr / mttf), mttr * frequency, frequency)

    def at_confidence(self, confidence: float) -> "Components":
        lifetime = self.lifetime and self.lifetime.at_confidence(confidence)
        return self if lifetime is self.lifetime else replace(self, lifetime=lifetime)

    def record(self) -> dict[str, Any]:
        given = {"exposure": self.exposure, "age": self.age, "mttr": self.mttr}
        return {"lifetime": None if self.lifetime is None else self.lifetime.record()} | {
            key: value.record() if isinstance(value, Column) else value
            for key, value in given.items()
            if value is not None
        }

    @cached_property
    def _means(self) -> dict[Side, Floats]:
        return {}

    def _mttf(self, side: Side) -> Floats:
        lifetime, exposures = self.lifetime, self._exposures
        assert isinstance(lifetime, Independent)
        with np.errstate(divide="ignore"):
            if (known := lifetime.mean(exposures, side)) is not None:
                return known
        back = np.arange(self.size)
        if not self.own:
            exposures, back = np.unique(exposures, axis=0, return_inverse=True)
        exposed = exposures[:, 0] > 0

        def survival(times: Floats) -> Floats:
            spread = np.broadcast_to(times, (self.size if self.own else 1, len(times)))
            return np.exp(-_exposed(lifetime.hazard(spread, side), exposures))[exposed]

        means = np.full(len(exposures), np.inf)
        if exposed.any():
            means[exposed] = areas(survival, lifetime.breaks())
        return means[back.ravel()]

    @property
    def _exposures(self) -> Floats:
        return each(1.0 if self.exposure is None else self.exposure, self.size)[:, None]

    @property
    def _remaining(self) -> Lifetime | None:
        if not self.age or isinstance(self.lifetime, Exponential):  # which does not age
            return self.lifetime
        assert isinstance(self.lifetime, Independent)
        return Aged(self.lifetime, self.age.middle if isinstance(self.age, Column) else self.age)


def each(values: Values, size: int) -> Floats:
    return values.values if isinstance(values, Column) else np.full(size, values)


def chances_at(types: Sequence[Components], times: Floats, side: Side = Side.BEST) -> Chances:
    """For all components of a system, in its order: (components, times)."""
    both = zip(*(kind.chances(times, side) for kind in types), strict=True)
    return Chances(*map(np.concatenate, both))


def steady_state(types: Sequence[Components], side: Side = Side.BEST) -> Steady:
    """For all components of a system, in its order."""
    return Steady(*map(np.concatenate, zip(*(kind.steady(side) for kind in types), strict=True)))


def _exposed(hazard: Floats, exposures: Floats) -> Floats:
    """No exposure means no failure, even under an infinite hazard."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(exposures > 0, exposures * hazard, 0.0)
