"""What every lifetime model offers."""

from abc import ABC, abstractmethod
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.counts import binomial


class Side(Enum):
    """Which member of an imprecise model: the least reliable, the central or the most reliable."""

    LOW = -1
    BEST = 0
    HIGH = 1


class Chances(NamedTuple):
    """That one component works, and that it has failed. Each keeps its own relative precision."""

    sf: Floats
    cdf: Floats

    @property
    def log_odds(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.sf) - np.log(self.cdf)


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

    def breaks(self) -> Floats:
        """Times at which the chances may jump or have a corner."""
        return np.empty(0)


class Independent(Lifetime):
    """Components that fail independently, all with one distribution."""

    def working(self, m: int, times: Floats, side: Side) -> Floats:
        return binomial(m, *self.chances(times, side))

    def least(self, m: int, times: Floats) -> Floats:
        # A binomial probability rises and then falls with p, so it is least at an end.
        return np.minimum(self.working(m, times, Side.LOW), self.working(m, times, Side.HIGH))
