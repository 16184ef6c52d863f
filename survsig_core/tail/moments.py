"""Small unreliabilities at single moments, for components that have no signature.

Give component i the hazard w_i = -ln(1 - q_i), and let W be their sum. The moment is then a Poisson
number of shocks, with mean W, each of which hits component i with probability w_i / W.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Side
from survsig_core.reduction import Estimate, Sums
from survsig_core.tail.estimates import GROUPS

SURELY = 25.0  # the hazard of a component that is certain to be down
ALIKE = 0.7  # how far the logarithms of the shares may spread, for one moment to serve another
MOST_ALIKE = 64


@dataclass(frozen=True, eq=False)
class Moments:
    """Estimates of the chance that the system is down. The last axis runs over the moments."""

    times: Floats
    sides: Floats  # the values of their Side
    value: Floats
    deviations: Floats  # (GROUPS, moments): see Scatter
    jump: Floats  # what one more failed state would add
    doubt: Floats  # (2, moments): how far undecided states could lower it, and others raise it

    @classmethod
    def joined(cls, parts: Sequence["Moments"]) -> "Moments":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in columns))

    @classmethod
    def blank(cls, times: Floats, side: Side) -> "Moments":
        zeros = np.zeros((GROUPS, len(times)))
        return cls(times, zeros[0] + side.value, zeros[0], zeros, zeros[0], zeros[:2])

    def sharpen(
        self, found: Floats, times: Floats, side: Side, confidence: float, monotone: bool
    ) -> Floats:
        """Values and their bounds, (3, times), with these moments wherever they are tighter.

        In a monotone system a moment also bounds all earlier times from above, and all later ones
        from below.
        """
        estimate = self.estimate(confidence)
        value, lower, upper = found.copy()
        ours = estimate.complement, estimate.complement_lower, estimate.complement_upper
        for time, own, *moment in zip(self.times, self.sides == side.value, *ours, strict=True):
            tighter = own & (times == time) & (moment[2] - moment[1] < found[2] - found[1])
            value[tighter], lower[tighter], upper[tighter] = moment
        others = ~np.isin(times, self.times[self.sides == side.value]) & monotone
        for time, own, _, least, most in zip(
            self.times, self.sides == side.value, *ours, strict=True
        ):
            np.minimum(upper, most, out=upper, where=own & others & (times < time))
            np.maximum(lower, least, out=lower, where=own & others & (times > time))
        lower = np.minimum(lower, upper)
        return np.array([np.clip(value, lower, upper), lower, upper])

    def estimate(self, confidence: float) -> Estimate:
        sums = Sums.zero(len(self.times))
        sums.value += [1 - self.value, self.value]
        sums.doubt, sums.jump[1], sums.split_deviations = self.doubt, self.jump, self.deviations
        return sums.estimate(confidence)


def hazards(chances: Chances) -> Floats:
    with np.errstate(divide="ignore"):
        exact = np.where(chances.cdf < 0.5, -np.log1p(-chances.cdf), -np.log(chances.sf))
    return np.minimum(exact, SURELY)


def log_ratios(shares: Floats, others: Floats) -> Floats:
    """By which a shock on each component is likelier with other shares: (components, moments)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(others == shares[:, None], 0, np.log(others / shares[:, None]))
