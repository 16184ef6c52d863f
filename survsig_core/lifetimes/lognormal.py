"""Lognormal lifetimes, by the parameters of their logarithm."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import ByHazard, Side, worst_or_best
from survsig_core.lifetimes.spec import POSITIVE, Parameter, Spec, at_side


@dataclass(frozen=True)
class Lognormal(ByHazard):
    """The natural logarithm of the life is normal, with mean `mu` and deviation `sigma`."""

    mu: Parameter
    sigma: Parameter

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("mu", "sigma")
        return cls(spec.parameter("mu"), spec.parameter("sigma", POSITIVE))

    @property
    def imprecise(self) -> bool:
        return self.mu.wide or self.sigma.wide

    def hazard(self, times: Floats, side: Side) -> Floats:
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            left = at_side(self.mu, side) - np.log(times)
        sigmas = [self.sigma.middle] if side is Side.BEST else self.sigma.ends
        return worst_or_best([0 - log_ndtr(left / sigma) for sigma in sigmas], side)

    def record(self) -> dict[str, Any]:
        return {"dist": "lognormal", "mu": self.mu.record(), "sigma": self.sigma.record()}
