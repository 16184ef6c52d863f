"""Samaniego's signature of a system with one type of component."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.block import Entries, Origin, binomial_interval


def samaniego(entries: Entries, confidence: float) -> Floats:
    """P(the i-th failure brings the system down) for i = 1..m, with bounds: (3, m).

    It is Phi(m - i + 1) - Phi(m - i). `entries` are those for 0..m working. Each step is taken
    on the side, Phi or 1 - Phi, that is the smaller there and has the digits.
    """
    by_working = _steps(entries, confidence)[:, ::-1]
    by_failing = _steps(_mirrored(entries), confidence)
    return np.where(entries.phi[:0:-1] < 0.5, by_working, by_failing)


def _steps(entries: Entries, confidence: float) -> Floats:
    phi = np.nan_to_num(entries.phi, nan=0.5)
    # Sampling leaves dips, which would be negative probabilities.
    rising = (np.maximum.accumulate(phi) + np.minimum.accumulate(phi[::-1])[::-1]) / 2
    value = np.diff(rising)
    low, high = entries.bounds(confidence)
    lower, upper = low[1:] - high[:-1], high[1:] - low[:-1]

    # Between two entries of one sweep, the step is itself a count of draws.
    swept, hits = entries.having(Origin.SWEPT), np.diff(entries.hits)
    counted = swept[1:] & swept[:-1] & (np.diff(entries.samples) == 0) & (hits >= 0)
    lower[counted], upper[counted] = binomial_interval(
        hits[counted], entries.samples[1:][counted], confidence
    )
    return np.asarray(np.clip([value, np.minimum(lower, value), np.maximum(upper, value)], 0, 1))


def _mirrored(e: Entries) -> Entries:
    """The chance of having failed, by the number of components that have."""
    extra = {"error": e.extra["error"][::-1]} if "error" in e.extra else {}
    if "lower" in e.extra:
        extra |= {"lower": 1 - e.extra["upper"][::-1], "upper": 1 - e.extra["lower"][::-1]}
    misses = e.samples - e.hits
    return Entries(
        e.complement[::-1], e.phi[::-1], misses[::-1], e.samples[::-1], e.origin[::-1], extra=extra
    )
