"""Lifetimes from component test data: nonparametric Bayesian prediction.

Aslett, Coolen and Wilson (2015) give the chance of working at each time a Beta prior.
With s of n tested components still working then, the number working among m new
ones is Beta-binomial(m, n0 y0 + s, n0 (1 - y0) + n - s), for a prior with mean y0 and strength n0.
Walter, Aslett and Coolen (2017), arXiv:1602.01650, let both range over intervals.

A unit that left the test unfailed may or may not be among the s at any later time. The bounds
count it both ways, and the central value shares it out as the Kaplan-Meier estimate does.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Chances, Independent, Lifetime, Side, extreme
from survsig_core.lifetimes.counts import beta_binomial, stochastic_maximum, stochastic_minimum
from survsig_core.lifetimes.observations import Observations
from survsig_core.lifetimes.spec import POSITIVE, Interval, LifetimeError, Spec, is_list, is_number

STRENGTHS = 65  # tried across an interval of strengths, ends included


@dataclass(frozen=True, eq=False)
class Tested(Lifetime):
    """The lives of tested components, and a prior or a set of priors."""

    data: Observations
    prior: Independent | Interval  # y0: a lifetime's survival function, or the same at all times
    strength: Interval  # n0: how many tests the prior is worth

    @classmethod
    def parse(cls, spec: Spec) -> Self:
        spec.allow("failures", "survivors", "prior", "strength")
        if "survivors" in spec.table:  # then there may have been no failure
            spec = replace(spec, table={"failures": [], **spec.table})
        data, strength = (
            Observations.parse(spec, "failures"),
            spec.interval("strength", POSITIVE, 2),
        )
        given = spec.value("prior", 0.5)
        if not (is_number(given) or is_list(given)):
            return cls(data, spec.distribution("prior", given), strength)
        prior = spec.interval("prior", default=0.5)
        if prior.low < 0 or prior.high > 1:
            raise LifetimeError(f'"prior" must be a probability or a lifetime, not {given!r}')
        return cls(data, prior, strength)

    @property
    def imprecise(self) -> bool:
        prior, censored = self.prior, bool((self.data.after < self.data.by).any())
        vague = prior.wide if isinstance(prior, Interval) else prior.imprecise
        return self.strength.wide or vague or censored

    def chances(self, times: Floats, side: Side) -> Chances:
        means = [Chances(a / (a + b), b / (a + b)) for a, b in self._posteriors(times, side, 2)]
        return extreme(means, side)

    def working(self, m: int, times: Floats, side: Side) -> Floats:
        # The count rises with y0. It is ordered by n0 only where prior and data clearly disagree.
        # Elsewhere Walter et al. search each system's n0; we take the envelope
        # of the counts, which holds for every system and needs no pass over the signature.
        pmfs = (beta_binomial(m, a, b) for a, b in self._posteriors(times, side, STRENGTHS))
        if side is Side.BEST:
            return next(pmfs)
        return stochastic_minimum(pmfs) if side is Side.LOW else stochastic_maximum(pmfs)

    def breaks(self) -> Floats:
        ends = np.concatenate([self.data.after, self.data.by[self.data.failed], self.data.times])
        return ends if isinstance(self.prior, Interval) else np.append(ends, self.prior.breaks())

    def record(self) -> dict[str, Any]:
        return {
            "dist": "tests",
            "failures": self.data.record(),
            "prior": self.prior.record(),
            "strength": self.strength.record(),
        }

    def _posteriors(self, times: Floats, side: Side, most: int) -> Iterator[tuple[Floats, Floats]]:
        """The Beta parameters at each time, for up to `most` strengths."""
        if isinstance(self.prior, Interval):
            low, high = self.prior
            mean = {Side.LOW: low, Side.BEST: self.prior.middle, Side.HIGH: high}[side]
            prior = Chances(np.full(len(times), mean), np.full(len(times), 1 - mean))
        else:
            prior = self.prior.chances(times, side)
        failed = self._failed(times, side)
        strengths = [self.strength.middle]
        if side is not Side.BEST and self.strength.wide:
            strengths = np.geomspace(self.strength.low, self.strength.high, most).tolist()
        for n0 in strengths:
            yield n0 * prior.sf + (self.data.counts.sum() - failed), n0 * prior.cdf + failed

    def _failed(self, times: Floats, side: Side) -> Floats:
        """How many of the tested components had failed by each time."""
        data, (fewest, most) = self.data, self.data.known(times)
        if side is not Side.BEST or np.array_equal(fewest, most):
            return most if side is Side.LOW else fewest
        steps, heights = data.kaplan_meier()
        share = np.append(1.0, heights)[np.searchsorted(steps, times, side="right")]
        if not isinstance(self.prior, Interval):  # past the last test, only the prior has a say
            last = float(data.times.max())
            share *= np.exp(-self.prior.hazard_after(last, np.maximum(times - last, 0), side))
        return np.asarray(np.clip(data.counts.sum() * (1 - share), fewest, most))
