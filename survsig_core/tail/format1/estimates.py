"""From replications to an estimate and a standard error for each entry."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.axes.base import state_counts
from survsig_core.tail.format1.region import Region

REACH = 2.0  # standard errors from an estimate to its upper limit
UNSEEN = 8.0  # states that may be expected to survive a repair when none is seen to


class Estimates(NamedTuple):
    points: Ints  # (entries, types)
    complement: Floats
    error: Floats


def combine(region: Region, replications: Iterable[tuple[Floats, Ints]]) -> Estimates:
    """The mean of two or more replications, given as their complements and trials."""
    mean, deviation, trials = np.zeros((3, len(region.root)))
    count = 0
    for count, (complement, tried) in enumerate(replications, start=1):
        step = complement - mean
        mean += step / count
        deviation = np.hypot(deviation, step * math.sqrt(1 - 1 / count))  # squares would underflow
        trials += tried
    error = deviation / math.sqrt(count * (count - 1))
    _allow_for_the_unseen(region, mean, trials, error)
    rare = ~region.root
    return Estimates(region.points[rare], np.minimum(mean[rare], 1), error[rare])


def _allow_for_the_unseen(region: Region, mean: Floats, trials: Floats, error: Floats) -> None:
    """Replications that all find nothing agree, but show only that 1 - Phi is small.

    It is at most that of any parent, and at most their blend times the share of survivors that
    so many trials could miss. If that leaves no room for even one failed state, there is none.
    """
    for level in region.levels():
        parents = region.parents[level]
        upper = mean[parents] + REACH * error[parents]
        least = np.where(parents >= 0, upper, np.inf).min(axis=1)
        blend = (region.shares(level) * upper).sum(axis=1)
        room = np.minimum(least, blend * UNSEEN / np.maximum(trials[level], UNSEEN))
        states = state_counts(region.axes, list(region.points[level].T))
        room[(mean[level] == 0) & (room < 1 / states)] = 0
        error[level] = np.hypot(error[level], room / REACH)
