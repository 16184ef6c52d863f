"""The default model: a product of a few monotone factors on the probit scale.

    Phi(l) = product over factors of  N(sum of the factor's terms)
    term(l) = g(-log(a_1(l_1) + ... + a_K(l_K)))

N is the normal distribution function. Each a_k is the damage done by the failures of type k: a
table that falls to 0 as l_k rises to m_k. Each link g is an increasing table. The model is thus
monotone whatever its parameters, and its size grows only with the sum of the types' sizes.

One term draws a transition of any position, width and skew. More terms let its width vary from
place to place, and more factors stand for what lies in series with it, such as terminals that fail.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from survsig_core.arrays import Floats, Ints

NO_DAMAGE = 1e-100  # stands for 0, which has no logarithm


@dataclass(frozen=True, eq=False)
class Factors:
    shape: Ints
    damage: Floats  # (terms, sum of shape): the tables a_1, ..., a_K, end to end
    knots: Floats  # (terms, knots): each g is linear between these...
    links: Floats  # (terms, knots): ...and has these values there
    owners: Ints  # (terms,): the factor that each term belongs to

    def at(self, points: Ints) -> Floats:
        """Phi at points of shape (n, types)."""
        return self.on(list(points.T))

    def on(self, axes: Sequence[Ints]) -> Floats:
        """Phi at coordinates that broadcast against each other, one array per type."""
        starts = np.cumsum(self.shape) - self.shape

        probits: dict[int, Floats] = {}
        for term, factor in enumerate(self.owners.tolist()):
            parts = (self.damage[term, start + at] for start, at in zip(starts, axes, strict=True))
            value = np.interp(-np.log(sum(parts, NO_DAMAGE)), self.knots[term], self.links[term])
            probits[factor] = probits.get(factor, 0) + value
        return np.asarray(math.prod(special.ndtr(probit) for probit in probits.values()))
