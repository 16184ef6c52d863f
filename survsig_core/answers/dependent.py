"""Dependent failures, from joint samples of every component's failure time.

R(t) is the mean, over the samples, of Phi at the numbers still working at t. That is exact for
any dependence that leaves the components of each type exchangeable.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from survsig_core.answers.life import Bounded, Life
from survsig_core.arrays import Floats, Ints
from survsig_core.block import Entries, binomial_interval
from survsig_core.reduction import Estimate

BATCH = 2**21  # coordinates looked up at once
GRID = 4000  # times, where none are given


def sampled_life(
    failures: Floats,
    sizes: Sequence[int],
    at: Callable[[Ints], Entries],
    confidence: float,
    times: Floats | None = None,
) -> Life:
    """The life of the system, from `failures` (samples, components), which go type by type.

    `times` must increase. The bounds add the error of the samples to that of the signature.
    """
    from scipy.special import stdtrit

    times = _grid(failures) if times is None else times
    count, components = failures.shape
    changes = np.zeros((4, len(times) + 1))  # of the sums of 1 - Phi, Phi and its bounds
    spans, last = [], np.zeros(4)
    step = max(1, BATCH // ((components + 1) * len(sizes)))
    for first in range(0, count, step):
        ordered, levels = _histories(failures[first : first + step], sizes, at, confidence)
        slots = np.searchsorted(times, ordered.ravel(), side="left")
        for change, level in zip(changes, levels, strict=True):
            change += np.bincount(slots, np.diff(level).ravel(), minlength=len(change))
        spans.append(_spans(ordered, levels[1:]))
        last += levels[:, :, -1].sum(axis=1)

    # Each sum runs from the end at which it is small, and so keeps its digits.
    fails = count * levels[0, 0, 0] + np.cumsum(changes[0])[:-1]
    works, least, most = last[1:, None] - np.cumsum(changes[1:, :0:-1], axis=1)[:, ::-1]
    # A mean of values in [0, 1] varies no more than a share of successes does.
    trials = np.full(len(times), count)
    lower, _ = binomial_interval(np.floor(least + 1e-6).astype(int), trials, confidence)
    _, upper = binomial_interval(np.ceil(most - 1e-6).astype(int), trials, confidence)
    fails, works = np.clip([fails / count, works / count], 0, 1)
    works, fails = np.where(works < fails, [works, 1 - works], [1 - fails, fails])
    estimate = Estimate(works, lower, upper, fails, 1 - upper, 1 - lower)

    reach = float(stdtrit(count - 1, (1 + confidence) / 2)) / math.sqrt(count)
    mean = [
        float(span.mean() + sign * reach * span.std(ddof=1)) if span.max() < math.inf else math.inf
        for span, sign in zip(np.hstack(spans), (0, -1, 1), strict=True)
    ]
    return Life(Bounded(mean[0], max(mean[1], 0.0), mean[2]), times, estimate)


def look_exchangeable(failures: Floats) -> bool:
    """Friedman's test, at the level 1e-6, that no column of one type tends to fail first."""
    from scipy import stats

    failures = failures[: max(2, BATCH // failures.shape[1])]
    ranks = stats.rankdata(failures, axis=1) - (failures.shape[1] + 1) / 2
    if not ranks.any():
        return True
    degrees = failures.shape[1] - 1
    statistic = degrees * (ranks.sum(axis=0) ** 2).sum() / (ranks**2).sum()
    return bool(stats.chi2.sf(statistic, degrees) > 1e-6)


def _grid(failures: Floats) -> Floats:
    some = failures[:: max(1, failures.size // BATCH)]
    ordered = np.unique(some[np.isfinite(some)])
    if len(ordered) > GRID:
        ranks = [np.geomspace(1, len(ordered), GRID // 2), np.linspace(1, len(ordered), GRID // 2)]
        ordered = ordered[np.concatenate(ranks).astype(int) - 1]
    return np.union1d(ordered, [0.0, failures.max(where=np.isfinite(failures), initial=1e-300)])


def _histories(
    failures: Floats, sizes: Sequence[int], at: Callable[[Ints], Entries], confidence: float
) -> tuple[Floats, Floats]:
    """Each sample's failures in order; 1 - Phi, Phi and its bounds after 0, 1, ... of them."""
    order = np.argsort(failures, axis=1)
    failed_type = np.repeat(np.arange(len(sizes)), sizes)[order]
    shape = tuple(m + 1 for m in sizes)
    strides = np.array([math.prod(shape[k + 1 :]) for k in range(len(shape))])
    flat = math.prod(shape) - 1 - np.cumsum(np.pad(strides[failed_type], [(0, 0), (1, 0)]), axis=1)
    distinct, inverse = np.unique(flat, return_inverse=True)
    entries = at(np.stack(np.unravel_index(distinct, shape), axis=-1))
    sides = np.nan_to_num([entries.complement, entries.phi], nan=0.5)
    levels = np.vstack([sides, entries.bounds(confidence)])[:, inverse.reshape(flat.shape)]
    return np.take_along_axis(failures, order, axis=1), levels


def _spans(ordered: Floats, levels: Floats) -> Floats:
    """The area under each sample's steps, (3, samples). A failure time may be infinite."""
    with np.errstate(invalid="ignore"):
        widths = np.diff(ordered, axis=1, prepend=0, append=math.inf)
        return np.asarray(np.nansum(widths * levels, axis=2))
