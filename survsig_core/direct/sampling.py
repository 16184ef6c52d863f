"""Draw whole lives of a system, and count at which of some times it is down.

A draw gives each component one uniform number, and the component is down from the first time at
which its distribution function reaches that number.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, keys, mix
from survsig_core.structures.base import Structure, blank_states, unpack
from survsig_core.vectors import LANES, WORDS

PURPOSE = 21  # tells these random numbers from the other streams of a seed
AT_ONCE = 1 << 20  # draws times components

_mix = kernel(mix)


class Tally(NamedTuple):
    failed: Ints  # for each time, the draws in which the system is down
    undecided: Ints  # those of them that the structure could not decide
    evaluations: int


def tally(structure: Structure, monotone: bool, cdf: Floats, seed: int, draws: range) -> Tally:
    """`cdf` is (components, times), and never falls along a row."""
    components, times = cdf.shape
    counts, evaluations = np.zeros((2, times), np.int64), 0
    at_once = LANES * max(1, AT_ONCE // (LANES * (components + (0 if monotone else times))))
    for first in range(draws.start, draws.stop, at_once):
        numbers = np.arange(first, min(first + at_once, draws.stop))
        ends = _ends(cdf, keys(seed, PURPOSE, [numbers]))
        some = (_bisect if monotone else _follow)(structure, ends, times)
        counts += some[:2]
        evaluations += some.evaluations
    return Tally(counts[0], counts[1], evaluations)


def _bisect(structure: Structure, ends: Ints, times: int) -> Tally:
    """A monotone system stays down, so halving finds the first time at which it is."""
    least, most = np.zeros(ends.shape[1], ends.dtype), np.full(ends.shape[1], times, ends.dtype)
    evaluations = 0
    while len(unsure := np.flatnonzero(least < most)):
        middle = (least[unsure] + most[unsure]) >> 1
        up = (ends if len(unsure) == len(least) else ends.take(unsure, axis=1)) > middle
        works = unpack(structure.evaluate(_states(up), len(unsure)), len(unsure))
        least[unsure] = np.where(works, middle + 1, least[unsure])
        most[unsure] = np.where(works, most[unsure], middle)
        evaluations += len(unsure)
    failed = np.cumsum(np.bincount(least, minlength=times + 1)[:-1])
    return Tally(failed, np.zeros_like(failed), evaluations)


def _follow(structure: Structure, ends: Ints, times: int) -> Tally:
    """Any other is evaluated again whenever a component has failed since the time before."""
    components, draws = ends.shape
    changed = np.zeros((draws, times + 1), bool)
    changed[np.arange(draws), ends] = changed[:, 0] = True
    draw, time = np.nonzero(changed[:, :-1])
    found = np.empty((2, len(draw)), bool)
    at_once = LANES * max(1, AT_ONCE // (LANES * components))
    for first in range(0, len(draw), at_once):
        some = slice(first, first + at_once)
        count = len(draw[some])
        works, undecided = structure.judge(_states(ends[:, draw[some]] > time[some]), count)
        found[:, some] = ~unpack(works, count), unpack(undecided, count)
    latest = np.cumsum(changed[:, :-1]).reshape(draws, times) - 1
    failed, unknown = found[:, latest].sum(axis=1)
    return Tally(failed, unknown, len(draw))


def _states(up: Bools) -> Words:
    """From (components, states)."""
    components, count = up.shape
    states = blank_states(components, count)
    packed = np.zeros((components, len(states) * 8 * WORDS), np.uint8)
    packed[:, : -(-count // 8)] = np.packbits(up, axis=1, bitorder="little")
    states.view(np.uint8)[:, :-1] = packed.reshape(components, len(states), -1).swapaxes(0, 1)
    return states


@kernel
def _ends(cdf: Floats, streams: Words) -> Ints:
    """The number of the times at which each component still works, (components, draws)."""
    components, times = cdf.shape
    ends = np.empty((components, len(streams)), np.int16)
    uniform, passed = np.empty(len(streams), np.float32), np.empty(len(streams), np.uint32)
    for i in range(components):
        row, offset = cdf[i], np.uint64(i + 1) * GAMMA
        for draw in range(len(streams)):
            random = np.int64(_mix(streams[draw] + offset) >> np.uint64(1) | np.uint64(1))
            uniform[draw], passed[draw] = np.float32(random) * np.float32(2.0**-63), 0
        left = times
        while left > 1:  # a binary search, for all draws side by side
            half = np.uint32(left // 2)
            for draw in range(len(streams)):
                further = np.uint32(passed[draw] + half)
                passed[draw] = further if row[further] < uniform[draw] else passed[draw]
            left -= left // 2
        for draw in range(len(streams)):
            ends[i, draw] = passed[draw] + (row[passed[draw]] < uniform[draw])
    return ends
