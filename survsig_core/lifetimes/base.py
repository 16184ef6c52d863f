"""What every lifetime model offers."""

from abc import ABC, abstractmethod
from enum import Enum
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.counts import binomial


class Side(Enum):
    """Which member of an imprecise model: the least reliable, the central or the most reliable."""

    LOW = -1
    BEST = 0
    HIGH = 1

    @property
    def opposite(self) -> "Side":
        return Side(-self.value)


class Chances(NamedTuple):
    """That one component works, and that it has failed. Each keeps its own relative precision."""

    sf: Floats
    cdf: Floats

    @property
    def log_odds(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.sf) - np.log(self.cdf)

    @property
    def hazard(self) -> Floats:
        """The cumulative one, -ln S."""
        with np.errstate(divide="ignore"):
            return np.where(self.cdf < 0.5, -np.log1p(-self.cdf), -np.log(self.sf))


def from_hazard(cumulative: Floats) -> Chances:
    return Chances(np.exp(-cumulative), -np.expm1(-cumulative))


def worst_or_best(hazards: list[Floats], side: Side) -> Floats:
    """The greatest of some hazards for the low side, and else the least, time by time."""
    return np.asarray(reduce(np.maximum if side is Side.LOW else np.minimum, hazards))


def extreme(candidates: list[Chances], side: Side) -> Chances:
    """The lowest or highest chance of working among `candidates`, time by time."""
    sf, cdf = np.array(candidates).swapaxes(0, 1)
    if side is Side.LOW:
        return Chances(sf.min(axis=0), cdf.max(axis=0))
    return Chances(sf.max(axis=0), cdf.min(axis=0))


class Lifetime(ABC):
    """The lifetimes of the exchangeable components of one type."""

    @property
    @abstractmethod
    def imprecise(self) -> bool:
        """Whether the three sides can differ."""

    @abstractmethod
    def chances(self, times: Floats, side: Side) -> Chances:
        """For one component, at each of the finite `times`."""

    @abstractmethod
    def working(self, m: int, times: Floats, side: Side) -> Floats:
        """P(exactly l of m components work), with shape (times, m + 1).

        LOW and HIGH bound every member of the model in the usual stochastic order, so they bound
        the reliability of any monotone system.
        """

    @abstractmethod
    def record(self) -> dict[str, Any]:
        """Plain data from which the registry builds this model again."""

    def least(self, m: int, times: Floats) -> Floats:
        """Probabilities, shaped like `working`, that every member of the model has at least."""
        low, high = (np.cumsum(self.working(m, times, s), axis=1) for s in (Side.LOW, Side.HIGH))
        high[:, 1:] -= low[:, :-1]
        return np.maximum(high, 0)

    def check(self) -> None:  # noqa: B027
        """Raises LifetimeError for what takes some computing to find."""

    def at_confidence(self, confidence: float) -> "Lifetime":
        """The same model, with any bounds that come from a fit at this level."""
        return self

    def breaks(self) -> Floats:
        """Times at which the chances may jump or have a corner."""
        return np.empty(0)


class Independent(Lifetime):
    """Components that fail independently.

    All have one distribution, unless a parameter is a `Column`. Then `times` must have a row for
    each component, and there is no distribution of the number working.
    """

    def hazard(self, times: Floats, side: Side) -> Floats:
        """H(t) = -ln S(t), which may be infinite."""
        return self.chances(times, side).hazard

    def hazard_after(self, age: Floats | float, times: Floats, side: Side) -> Floats:
        """H(age + t) - H(age). These bounds let the two terms come from different members."""
        before = self.hazard(age + np.zeros_like(times[..., :1]), side.opposite)
        with np.errstate(invalid="ignore"):
            return np.where(times > 0, np.fmax(self.hazard(age + times, side) - before, 0), 0.0)

    def mean(self, exposure: Floats, side: Side) -> Floats | None:
        """The area under S ** exposure for a column of exposures, if a formula gives it."""
        return None

    def working(self, m: int, times: Floats, side: Side) -> Floats:
        return binomial(m, *self.chances(times, side))

    def least(self, m: int, times: Floats) -> Floats:
        # A binomial probability rises and then falls with p, so it is least at an end.
        return np.minimum(self.working(m, times, Side.LOW), self.working(m, times, Side.HIGH))


class ByHazard(Independent):
    """A distribution that is given by its cumulative hazard."""

    @abstractmethod
    def hazard(self, times: Floats, side: Side) -> Floats: ...

    def chances(self, times: Floats, side: Side) -> Chances:
        return from_hazard(self.hazard(times, side))
