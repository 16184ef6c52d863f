"""The beta-factor model of common-cause failure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Lifetime, Side, from_hazard
from survsig_core.lifetimes.counts import binomial


@dataclass(frozen=True)
class BetaFactor(Lifetime):
    """A share `beta` of each component's hazard is one event that fails its whole type.

    One component's lifetime is unchanged: S = S ** beta * S ** (1 - beta).
    """

    single: Independent
    beta: float

    @property
    def imprecise(self) -> bool:
        return self.single.imprecise

    def chances(self, times: Floats, side: Side) -> Chances:
        return self.single.chances(times, side)

    def working(self, m: int, times: Floats, side: Side) -> Floats:
        hazard = self.chances(times, side).hazard
        hazard = np.minimum(hazard, np.finfo(float).max)  # so that 0 times it is 0
        common = from_hazard(self.beta * hazard)
        pmf = common.sf[:, None] * binomial(m, *from_hazard((1 - self.beta) * hazard))
        pmf[:, 0] += common.cdf
        return pmf

    def breaks(self) -> Floats:
        return self.single.breaks()

    def record(self) -> dict[str, Any]:
        """The single component's: a study keeps its common causes in a table of their own."""
        return self.single.record()
