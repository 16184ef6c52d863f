"""Pool replications into an estimate, and decide how many more to make."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from survsig_core.rare.problem import Problem
from survsig_core.rare.reductions import either
from survsig_core.rare.samplers import Replication

UNRELIABLE = 0.1  # a relative error above which the error itself is not to be believed
ROUNDING = 1e-11  # the relative error of a sample, and so the least of an estimate
REPLICATIONS = 40  # of the first round
FIRST_SIZE = 500
PROBE_SIZE = 8
GROWTH = 8  # a round costs at most this many times all those before it
MOST_SECONDS = 4.0  # of one replication
MOST_CELLS = 1 << 24  # particles times nodes, at 12 bytes each


class Estimate(NamedTuple):
    log_value: float
    rel_error: float  # standard error over value
    freedom: float  # degrees of freedom of that error

    @property
    def rel_margin(self) -> float:
        """Half the width of a 95% Student interval, over the value."""
        return self.rel_error * float(stdtrit(self.freedom, 0.975))

    def plus(self, log_known: float) -> "Estimate":
        """The estimate for this event or an independent one, whose probability is known."""
        log_value = either(log_known, self.log_value)
        share = -math.expm1(log_known) * math.exp(self.log_value - log_value)
        return Estimate(log_value, max(ROUNDING, share * self.rel_error), self.freedom)


class Round(NamedTuple):
    replications: int
    size: int
    cost: float  # forecast, in nominal core-seconds


def pooled(replications: Sequence[Replication]) -> Estimate:
    """The mean, weighted by size. Particles share ancestors, so errors come from replications."""
    logs, sizes, _ = np.array(replications).T
    weights, values = sizes / sizes.sum(), np.exp(logs - logs.max())
    mean, concentration = math.fsum(weights * values), math.fsum(weights**2)
    variance = math.fsum((weights * (values - mean)) ** 2) / (1 - concentration)
    unseen = 1 / float(sizes.sum())  # samples may all agree, and a path this rare still differ
    log_mean = float(logs.max()) + math.log(mean)
    return Estimate(log_mean, max(unseen, math.sqrt(variance) / mean), 1 / concentration - 1)


def first_round(problem: Problem, probe: Replication, budget: float) -> Round:
    """A fixed amount of work, however loose the target, unless the budget is smaller still."""
    each = probe.cost / probe.size
    affordable = min(FIRST_SIZE, budget / each / REPLICATIONS)
    size = max(1, min(int(affordable), _largest_size(problem, each)))
    return Round(REPLICATIONS, size, REPLICATIONS * size * each)


def next_round(
    problem: Problem, done: Sequence[Replication], log_known: float, rel_error: float, budget: float
) -> Round | None:
    """What should reach the target, or None if it is reached or the budget is spent.

    The target is for the estimate `plus` what is known. However small a part the estimate is,
    it is taken to where its own error can be believed, unless the target is looser than that.
    Replications grow before they multiply, since small ones are skewed and hide their error.
    """
    estimate = pooled(done)
    whole = estimate.plus(log_known).rel_error / max(rel_error, ROUNDING)
    shortfall = max(whole, estimate.rel_error / max(rel_error, UNRELIABLE)) ** 2
    particles, spent = sum(r.size for r in done), math.fsum(r.cost for r in done)
    affordable = budget / spent - 1
    if shortfall <= 1 or affordable < 0.05:
        return None
    more = particles * min(max(1.3 * shortfall - 1, 0.5), GROWTH, affordable)
    size = max(done[0].size, int(more / REPLICATIONS))
    size = min(size, _largest_size(problem, spent / particles))
    count = int(more / size)
    return Round(count, size, count * size * spent / particles) if count else None


def _largest_size(problem: Problem, seconds_each: float) -> int:
    return max(1, min(MOST_CELLS // problem.nodes, int(MOST_SECONDS / seconds_each)))
