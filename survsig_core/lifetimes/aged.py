"""What is left of a lifetime after some of it has been survived."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import ByHazard, Independent, Side


@dataclass(frozen=True, eq=False)
class Aged(ByHazard):
    """S(age + t) / S(age). The age is one number, or a column with a row for each component."""

    new: Independent
    age: Floats | float

    @property
    def imprecise(self) -> bool:
        return self.new.imprecise

    def hazard(self, times: Floats, side: Side) -> Floats:
        return self.new.hazard_after(self.age, times, side)

    def breaks(self) -> Floats:
        ages, breaks = np.unique(self.age), np.unique(self.new.breaks())
        return np.subtract.outer(breaks[:: len(breaks) * len(ages) // 10**5 + 1], ages).ravel()

    def record(self) -> dict[str, Any]:
        """The new component's: a type keeps its age under a key of its own."""
        return self.new.record()
