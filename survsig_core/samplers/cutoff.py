"""A pilot that shows how far a shock axis must reach."""

import math
from collections.abc import Callable, Collection

import numpy as np

from survsig_core.arrays import Bools, Ints
from survsig_core.axes.shock import ShockAxis
from survsig_core.samplers.sweep import draw_indices
from survsig_core.structures.base import Structure

FIRST_DRAW = 2**41  # no run's own draws reach these numbers
USUAL = (256, 2048)  # draws, and entries of the pilot's own axes, which go on until all has failed
SPARING = (16, 126)  # the same, for a structure that is dear or whose cost is only a guess
DEAR = 3e-4  # nominal seconds for a state
LEVELS = 254  # on a path through the other axes
LIVES = 14  # the length of the axis, in mean lives, if the life in shocks is exponential
SHORTEST = 16


def reaches(
    structure: Structure, seed: int, types: Collection[int], evaluate: Callable[[Bools], Bools]
) -> dict[int, int]:
    """For types with shock axes, the shocks after which the system hardly ever changes.

    Each draw gives the other types the best state, along a random path, in which the system needs
    this type at all. That is where it lasts through the most shocks. If it lasts an exponential
    number, the margin makes the chance of outlasting the axis about one in a million.
    `evaluate` is the structure's `works`, wherever that is to run.
    """
    sparing = structure.cost > DEAR or structure.timed
    count, entries = SPARING if sparing else USUAL
    margin = LIVES / math.log(count) - 1  # the latest draw is ln(count) lives past the median
    axes = [
        axis.cut(axis.saturation, entries) if isinstance(axis, ShockAxis) else axis
        for axis in structure.system.axes
    ]
    drawn = draw_indices(axes, seed, FIRST_DRAW + np.arange(count)).T
    tops, kinds = np.array([axis.top for axis in axes]), structure.system.component_type
    bends = np.exp(np.random.default_rng(seed).normal(size=(count, len(axes))))

    def works(which: Ints, level: Ints, k: int, index: Ints) -> Bools:
        points = np.round(tops * (level[:, None] / LEVELS) ** bends[which]).astype(np.int32)
        points[:, k] = index
        return evaluate(drawn[which] <= points[:, kinds])

    def reach(k: int, axis: ShockAxis) -> int:
        level = _lowest(lambda i, at: works(i, at, k, 0 * at), count, LEVELS) - 1
        index = _lowest(lambda i, at: works(i, np.maximum(level[i], 0), k, at), count, axis.top)
        lasted = axis.coordinate[np.maximum(index[(index > 0) & (index <= axis.top)] - 1, 1)]
        last = SHORTEST if 4 * len(lasted) > count else max(SHORTEST, 4 * axis.size)
        if len(lasted):
            last = max(last, math.ceil(lasted.max() + margin * (lasted.max() - np.median(lasted))))
        return min(last, axis.saturation)

    return {k: reach(k, a) for k, a in enumerate(axes) if k in types and isinstance(a, ShockAxis)}


def _lowest(works: Callable[[Ints, Ints], Bools], draws: int, top: int) -> Ints:
    """Bisect for the value from which each draw works, or top + 1. The top is tried first."""
    least, most = np.zeros(draws, int), np.full(draws, top + 1)
    unsure, middle = np.arange(draws), np.full(draws, top)
    while len(unsure):
        up = works(unsure, middle)
        most[unsure[up]], least[unsure[~up]] = middle[up], middle[~up] + 1
        unsure = np.flatnonzero(least < most)
        middle = (least[unsure] + most[unsure]) >> 1
    return least
