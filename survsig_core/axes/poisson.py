"""Poisson probabilities on some of the whole numbers, one row for each mean.

`numbers` rise from 0. A gap runs from one of them to the next, or from the last to infinity.
"""

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.lifetimes.base import Side

FAINT = 1e-60  # where one number's probability is below this, so is the tail beyond it, nearly


def pmf(numbers: Ints | Floats, mean: Floats) -> Floats:
    """P(N = n), broadcasting."""
    from scipy.special import gammaln

    logs = numbers * np.log(np.maximum(mean, np.finfo(float).tiny)) - mean - gammaln(numbers + 1.0)
    return np.exp(logs, out=np.zeros(logs.shape), where=logs > -700)


def above(number: int, mean: Floats) -> Floats:
    """P(N > number)."""
    from scipy.special import pdtrc

    return np.asarray(pdtrc(number, mean))


def rounded(numbers: Ints, mean: Floats, rounding: Side) -> tuple[Floats, Floats]:
    """The distribution of N with each inner gap moved to its ends, and P(N > the last number).

    LOW rounds N up, HIGH rounds it down, and BEST splits each gap so as to keep its mean.
    """
    weights, start = pmf(numbers, mean[:, None]), _first_gap(numbers)
    if start < len(numbers) - 1:
        ends, at = numbers[start:], weights[:, start:]
        inside = _inside(ends, mean, at)
        up = inside if rounding is Side.LOW else np.zeros(inside.shape)
        if rounding is Side.BEST:
            # Over a < n <= b, the sum of (n - mean) P(n) telescopes to mean (P(a) - P(b)).
            centre = mean[:, None]
            moment = (centre - ends[:-1]) * (inside + at[:, 1:]) - centre * np.diff(at)
            up = np.clip(moment / np.diff(ends) - at[:, 1:], 0, inside)
        at[:, 1:] += up
        at[:, :-1] += inside - up
    return weights, above(int(numbers[-1]), mean)


def density(numbers: Ints, mean: Floats, rounding: Side) -> Floats:
    """The least (LOW), mean or greatest (HIGH) P(N = n), from each number to just before the next.

    For the last gap, which has no mean, it is the probability of the last number.
    """
    centre, widths = mean[:, None], np.diff(numbers)
    if rounding is Side.HIGH:
        return pmf(np.clip(np.floor(centre), numbers, np.r_[numbers[1:] - 1, 2.0**44]), centre)
    at = pmf(numbers, centre)
    if rounding is Side.LOW:
        least = np.minimum(at[:, :-1], pmf(numbers[1:] - 1, centre))
        return np.pad(least, [(0, 0), (0, 1)])
    start = _first_gap(numbers)
    at[:, start:-1] += _inside(numbers[start:], mean, at[:, start:])
    return np.asarray(at / np.r_[widths, 1])


def _first_gap(numbers: Ints) -> int:
    return int(np.count_nonzero(numbers == np.arange(len(numbers)))) - 1


def _inside(numbers: Ints, mean: Floats, at: Floats) -> Floats:
    """P(a < N < b) for neighbours a and b, given P(N = a) for each as `at`."""
    from scipy.special import pdtr, pdtrc

    n, centre = np.broadcast_arrays(numbers, mean[:, None])
    # Past the mean, P(N <= n) is held less 1, and so keeps its digits.
    past, tail = n >= centre, np.zeros(at.shape)
    left, right = (at > FAINT) & ~past, (at > FAINT) & past
    tail[left], tail[right] = pdtr(n[left], centre[left]), -pdtrc(n[right], centre[right])
    inside = np.diff(tail) + (past[:, 1:] & ~past[:, :-1]) - at[:, 1:]
    return np.asarray(np.maximum(inside, 0) * (np.diff(numbers) > 1))
