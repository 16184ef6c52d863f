"""Sample every entry of a box at once, for a monotone structure.

A draw gives each component the index from which it works, and so one state of every entry.
Picture the box as columns along its longest axis: in each, a draw starts to work at some height,
and heights only fall as the other indices rise. A stretch of columns whose two corners
share a height is settled whole; any other is halved.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.axes.base import Axis
from survsig_core.jit import kernel
from survsig_core.lattice import Box
from survsig_core.samplers import union_find
from survsig_core.samplers.guide import Guide
from survsig_core.samplers.streams import GAMMA, SWEEP_ORDERS, keys
from survsig_core.structures.base import Structure, batch_size, blank_states, unpack
from survsig_core.structures.percolation import Percolation
from survsig_core.vectors import LANES

USUAL_RANKS, MOST_RANKS = 1 << 18, 1 << 22  # draws times components held at once
MOST_STRETCHES = 1 << 15  # halved at once
MOST_WALKED = 64  # columns that are taken one after another, where there is a guide
GUIDED_TRIES = 6
CLEAR_GAIN = 1.5  # for which another kernel is worth compiling


class _Stretches(NamedTuple):
    """Runs of columns, in C order, each of which is itself a box."""

    draw: Ints
    start: Ints
    size: Ints
    floor: Ints  # the height in the last column, and so the least
    ceiling: Ints  # no height is greater
    offset: Floats  # of the draw from the `Guide`, as seen in the last column

    def only(self, which: Bools | Ints | slice) -> "_Stretches":
        return _Stretches._make(array[which] for array in self)

    @property
    def settled(self) -> Bools:
        return np.asarray((self.floor == self.ceiling) | (self.size == 1))


class _Search:
    """Heights of some draws in the columns of a box."""

    def __init__(self, structure: Structure, seed: int, box: Box, draws: Ints) -> None:
        self.structure, self.box = structure, box
        self.axis = int(np.argmax(box.shape))
        self.top = box.shape[self.axis]  # the height of a column in which nothing works
        self.base = np.array([1 if k == self.axis else n for k, n in enumerate(box.shape)])
        self.columns = int(self.base.prod())
        self.strides = np.unique(np.cumprod(np.r_[1, self.base[::-1]]))
        self.indices = draw_indices(structure.system.axes, seed, draws)
        self.guide = Guide(structure, box, self.axis) if structure.graded else None
        self.evaluations = 0
        self._lattice = np.array(structure.system.sizes), np.array(box.start), self.base, self.axis
        self._scratch = np.zeros((len(box.shape), LANES), np.int32), np.zeros(LANES, np.uint32)

    def whole(self) -> _Stretches:
        draw = np.arange(self.indices.shape[1])
        zero = np.zeros_like(draw)
        top = zero + self.top
        floor, offset = self._height(draw, zero + self.columns - 1, zero, top, np.zeros(len(draw)))
        ceiling = self._height(draw, zero, floor, top, offset)[0] if self.columns > 1 else floor
        return _Stretches(draw, zero, zero + self.columns, floor, ceiling, offset)

    def halves(self, stretches: _Stretches) -> _Stretches:
        """Cut each stretch across its first axis: all lower parts, then all upper parts."""
        draw, start, size, floor, ceiling, offset = stretches
        stride = self.strides[np.searchsorted(self.strides, size) - 1]
        lower = size // stride // 2 * stride
        in_line = stride == 1  # then the upper part lies wholly above the lower part's last column
        if self.guide is not None and self.guide.steep:  # each height best foretells the next
            lower = np.where(in_line & (size <= MOST_WALKED) & (floor > 0), size - 1, lower)
        lower_floor, lower_offset = self._height(draw, start + lower - 1, floor, ceiling, offset)
        known = np.where(in_line, lower_floor, floor), np.where(in_line, lower_floor, ceiling)
        upper_ceiling, _ = self._height(draw, start + lower, *known, offset)
        low = (draw, start, lower, lower_floor, ceiling, lower_offset)
        high = (draw, start + lower, size - lower, floor, upper_ceiling, offset)
        return _Stretches._make(map(np.concatenate, zip(low, high, strict=True)))

    def _height(
        self, draw: Ints, column: Ints, least: Ints, most: Ints, offset: Floats
    ) -> tuple[Ints, Floats]:
        """Heights that are known to lie between `least` and `most`, and the offsets seen there.

        With a guide, the first tries are where the latest margin points. The rest bisect.
        """
        least, most, offset = least.copy(), most.copy(), offset.copy()
        unsure, turn = np.flatnonzero(least < most), 0
        while len(unsure):
            low, high = least[unsure], most[unsure]
            tried = (low + high) >> 1
            if self.guide is not None:
                expected = self.guide.height(column[unsure])
                if turn < GUIDED_TRIES or turn % 2:
                    tried = np.clip(np.ceil(expected + offset[unsure]), low, high - 1).astype(int)
            works, margin = self._works(draw[unsure], column[unsure], tried)
            most[unsure] = np.where(works, tried, high)
            least[unsure] = np.where(works, low, tried + 1)
            if self.guide is not None:
                offset[unsure] = tried - margin / self.guide.slope - expected
            unsure, turn = unsure[least[unsure] < most[unsure]], turn + 1
        return least, offset

    def _works(self, draw: Ints, column: Ints, height: Ints) -> tuple[Bools, Floats]:
        """Whether each state works, and its margin if the search is guided."""
        structure, system = self.structure, self.structure.system
        works, margins = np.empty(len(draw), bool), np.zeros(len(draw))
        for start in range(0, len(draw), batch_size(system.components)):
            batch = slice(start, start + batch_size(system.components))
            count = len(draw[batch])
            states = blank_states(system.components, count)
            where = draw[batch], column[batch], height[batch]
            _prefixes(self.indices, *self._lattice, *where, *self._scratch, states)
            if self.guide is None:
                bits = structure.evaluate(states, count)
            else:
                bits, margins[batch] = structure.grade(states, count)
            works[batch] = unpack(bits, count)
        self.evaluations += len(draw)
        return works, margins


def sweep(structure: Structure, seed: int, box: Box, draws: range, groups: int) -> tuple[Ints, int]:
    """Hits of the draws at every entry, (groups, *box.shape), and the evaluations that took.

    Draw j counts in group j % groups.
    """
    axis = int(np.argmax(box.shape))
    top = box.shape[axis]
    columns = box.size // top
    changes = np.zeros((groups, top + 1, columns + 1), np.int32)
    evaluations = 0
    components = structure.system.components
    at_once = max(1, USUAL_RANKS // components, min(LANES, MOST_RANKS // components))
    model = _percolation(structure, box)
    for first in range(draws.start, draws.stop, at_once):
        numbers = np.arange(first, min(first + at_once, draws.stop))
        if model is not None:
            indices = draw_indices(structure.system.axes, seed, numbers)
            heights = union_find.heights(model, structure.system.sizes, box, indices)
            _mark_columns(changes, numbers % groups, heights)
            evaluations += len(numbers) * columns
            continue
        search = _Search(structure, seed, box, numbers)
        stack = [search.whole()]
        while stack:
            stretches = stack.pop()
            _mark(changes, numbers % groups, stretches)
            rest = stretches.only(~stretches.settled)
            for start in range(0, len(rest.draw), MOST_STRETCHES):
                stack.append(search.halves(rest.only(slice(start, start + MOST_STRETCHES))))
        evaluations += search.evaluations
    _accumulate(changes)
    others = [n for k, n in enumerate(box.shape) if k != axis]
    hits = changes[:, :top, :columns].reshape(groups, top, *others)
    return np.ascontiguousarray(np.moveaxis(hits, 1, axis + 1)), evaluations


def evaluations_per_draw(structure: Structure, box: Box, followed: int) -> tuple[float, int]:
    """Estimate a draw's evaluations by following only so many stretches at each depth.

    Also returns the evaluations that the estimate itself took.
    """
    draws = min(followed, 64)
    search = _Search(structure, 0, box, np.arange(draws))
    stretches = search.whole()
    rng = np.random.default_rng(0)
    weight = 1 / draws
    estimate = weight * search.evaluations
    while len(rest := np.flatnonzero(~stretches.settled)):
        weight *= max(1, len(rest) / followed)
        before = search.evaluations
        stretches = search.halves(stretches.only(rng.permutation(rest)[:followed]))
        estimate += weight * (search.evaluations - before)
    return estimate, search.evaluations


def rough_evaluations_per_draw(box: Box) -> float:
    """A guess from the shape alone, good enough to size the first tasks."""
    return 2 * math.log2(max(box.shape) + 1) + 2 * float((box.size / max(box.shape)) ** 0.8)


def draw_seconds(structure: Structure, box: Box) -> float:
    """Nominal, for one draw."""
    model = _percolation(structure, box)
    search = _search_seconds(structure, box) if model is None else union_find.seconds(model, box)
    return search + 1e-8 * structure.system.components


def _search_seconds(structure: Structure, box: Box) -> float:
    state = structure.cost + 3e-10 * structure.system.components + 8e-8
    return rough_evaluations_per_draw(box) * state


def _percolation(structure: Structure, box: Box) -> Percolation | None:
    """Where the structure offers that way, and it is the quicker. Both give the same hits."""
    model = structure.percolation
    if model is None:
        return None
    quicker = CLEAR_GAIN * union_find.seconds(model, box) <= _search_seconds(structure, box)
    return model if quicker else None


def draw_indices(axes: Sequence[Axis], seed: int, draws: Ints) -> Ints:
    """The index of its type's axis from which each component works, (components, draws)."""
    streams = keys(seed, SWEEP_ORDERS, [draws])
    starts = np.cumsum([0, *(axis.size for axis in axes)]).astype(np.uint64) * GAMMA
    return np.vstack([axis.draw(streams + at) for axis, at in zip(axes, starts, strict=False)])


@kernel
def _prefixes(
    indices: Ints,
    sizes: Ints,
    corner: Ints,
    base: Ints,
    axis: int,
    draw: Ints,
    column: Ints,
    height: Ints,
    index: Ints,
    which: Ints,
    out: Words,
) -> None:
    """Write the state of each draw at the given column and height."""
    for block in range(len(out)):
        lanes = min(LANES, len(draw) - block * LANES)
        for lane in range(lanes):
            state = block * LANES + lane
            which[lane], rest = draw[state], np.uint64(column[state])
            for k in range(len(sizes) - 1, -1, -1):
                index[k, lane] = corner[k] + np.int64(rest % np.uint64(base[k]))
                rest //= np.uint64(base[k])
            index[axis, lane] += height[state]
        component = 0
        for k in range(len(sizes)):
            for _ in range(sizes[k]):
                for word in range(-(-lanes // 64)):
                    bits = np.uint64(0)
                    for bit in range(np.uint64(64)):
                        at = np.uint64(64 * word) + bit
                        bits |= np.uint64(indices[component, which[at]] <= index[k, at]) << bit
                    out[block, component, word] = bits
                component += 1


@kernel
def _mark(changes: Ints, group: Ints, stretches: _Stretches) -> None:
    """Note where each settled stretch starts and stops working."""
    draw, start, size, floor, ceiling, _ = stretches
    for i in range(len(draw)):
        if floor[i] == ceiling[i] or size[i] == 1:
            changes[group[draw[i]], floor[i], start[i]] += 1
            changes[group[draw[i]], floor[i], start[i] + size[i]] -= 1


@kernel
def _mark_columns(changes: Ints, group: Ints, heights: Ints) -> None:
    """The same, for stretches of one column."""
    for draw in range(len(heights)):
        for column in range(heights.shape[1]):
            changes[group[draw], heights[draw, column], column] += 1
            changes[group[draw], heights[draw, column], column + 1] -= 1


@kernel
def _accumulate(changes: Ints) -> None:
    """Turn the marks into counts, by running sums along the columns and then upwards."""
    for plane in changes:
        for height in range(len(plane)):
            running = 0
            for column in range(plane.shape[1]):
                running += plane[height, column]
                plane[height, column] = running + (plane[height - 1, column] if height else 0)
