"""A plain probability, with no time in it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Side
from survsig_core.lifetimes.spec import PROBABILITY, Parameter, Spec, at_side


@dataclass(frozen=True)
class Fixed(Independent):
    """A component works with the same probability at all times."""

    given: Parameter
    key: str  # "reliability" or "q"

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("reliability", "q")
        key = spec.either("reliability", "q")
        return cls(spec.parameter(key, PROBABILITY), key)

    @property
    def imprecise(self) -> bool:
        return self.given.wide

    def chances(self, times: Floats, side: Side) -> Chances:
        works = self.key == "reliability"
        given = at_side(self.given, side if works else side.opposite) + np.zeros(np.shape(times))
        return Chances(given, 1 - given) if works else Chances(1 - given, given)

    def record(self) -> dict[str, Any]:
        return {"dist": "fixed", self.key: self.given.record()}
