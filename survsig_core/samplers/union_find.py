"""The heights of a whole draw for a percolating structure, by a union-find with undo.

In a plane of the box, call the index along the longest axis x and that along the next y. An edge is
open where x >= a and y >= b, and a column's height is the least x at which the system works. Open
edges one x at a time to find the middle column's height h. Heights before it are at least h, and
those after it at most h, so the two halves share out the range of x as well as that of y. Each
level of halving therefore meets an edge a few times, and a plane costs O(m log m).
"""

import math
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.jit import kernel
from survsig_core.lattice import Box
from survsig_core.structures.percolation import Percolation

_EDGE_SECONDS, _LEVEL_SECONDS = 1.5e-8, 2e-8  # nominal: an edge in a plane; an index at a level


class _Forest(NamedTuple):
    """Clusters of nodes, joined by size and never flattened, so that joins can be undone."""

    parent: Ints
    size: Ints
    weight: Floats
    joined: Ints  # the root that each join hung below another
    before: Floats  # the weight of that other before it: subtracting would let rounding build up


class _Lists(NamedTuple):
    """Edges in the order in which they open along one axis."""

    edges: Ints  # (edges, 3): the ends, and the index that the edge needs of the other axis
    past: Ints  # those that are open at index i end at past[i]


def seconds(model: Percolation, box: Box) -> float:
    """Nominal, for one draw."""
    second, longest = sorted((1, *box.shape))[-2:]
    plane = _EDGE_SECONDS * len(model.ends)
    plane += _LEVEL_SECONDS * (longest + second) * math.log2(2 * second)
    return plane * box.size / (longest * second)


def heights(model: Percolation, sizes: tuple[int, ...], box: Box, indices: Ints) -> Ints:
    """Of each draw in each column, (draws, columns), from `indices`, (components, draws)."""
    shape = np.array([*box.shape, 1])  # with one more axis, for components that never fail
    x, y = np.argsort(-shape, kind="stable")[:2]
    axis = np.repeat(np.arange(len(shape)), (*sizes, 1))
    by_draw = np.zeros((indices.shape[1], len(axis)), np.int32)
    by_draw[:, :-1] = indices.T
    planes = shape.copy()
    planes[[x, y]] = 1
    corners = np.argwhere(np.ones(planes, bool)) + np.array([*box.start, 0])
    found = np.empty((len(by_draw), *planes, shape[y]), np.int32)

    nodes, edges = len(model.weight), len(model.ends)
    forest = _Forest(*(np.empty(nodes, kind) for kind in "iidid"))
    by_x, by_y = (
        _Lists(np.empty((edges, 3), np.int32), np.empty(shape[k] + 1, np.int64)) for k in (x, y)
    )
    pending = np.empty((edges, 4), np.int32)
    rows = found.reshape(len(by_draw), len(corners), -1)
    _heights(
        model, axis, x, y, by_draw, np.ascontiguousarray(corners), forest, by_x, by_y, pending, rows
    )
    return found.swapaxes(1 + y, -1).reshape(len(by_draw), -1)


@kernel
def _heights(
    model: Percolation,
    axis: Ints,
    along: int,
    across: int,
    indices: Ints,
    corners: Ints,
    forest: _Forest,
    by_x: _Lists,
    by_y: _Lists,
    pending: Ints,
    out: Ints,
) -> None:
    ends, needs, own_weight, needed = model
    parent, size, weight, _, _ = forest
    top, width = len(by_x.past) - 1, len(by_y.past) - 1
    for draw in range(len(indices)):
        for plane in range(len(corners)):
            for v in range(len(parent)):
                parent[v], size[v], weight[v] = v, 1, own_weight[v]
            size[-1] = len(parent)  # so that the sources' node stays a root
            count = 0
            for e in range(len(ends)):
                a = b = 0
                for i in range(3):
                    k = axis[needs[e, i]]
                    index = indices[draw, needs[e, i]] - corners[plane, k]
                    if k == along:
                        a = max(a, index)
                    elif k == across:
                        b = max(b, index)
                    elif index > 0:
                        a = top
                pending[count, 0], pending[count, 1] = ends[e, 0], ends[e, 1]
                pending[count, 2], pending[count, 3] = a, b
                count += (a < top) & (b < width)
            for by, into in enumerate((by_x, by_y)):
                _sort(pending, count, 2 + by, into)
            _halve(forest, by_x, by_y, needed, out[draw, plane])


@kernel
def _sort(pending: Ints, count: int, by: int, into: _Lists) -> None:
    """List the first `count` edges (end, end, a, b) by a, or by b."""
    edges, past = into
    for i in range(len(past)):
        past[i] = 0
    for i in range(count):
        past[pending[i, by] + 1] += 1
    for i in range(1, len(past)):
        past[i] += past[i - 1]
    for i in range(count):
        at = past[pending[i, by]]
        past[pending[i, by]] += 1
        edges[at, 0], edges[at, 1], edges[at, 2] = pending[i, 0], pending[i, 1], pending[i, 5 - by]


@kernel
def _halve(forest: _Forest, by_x: _Lists, by_y: _Lists, needed: float, out: Ints) -> None:
    """A task holds the number of joins that make a state (x, y), a range of columns after y, and
    the range of their heights.
    """
    (x_edges, x_past), (y_edges, y_past) = by_x, by_y
    zero = len(out) * 0  # as a literal, it would compile `_open` anew
    joins = _open(forest, zero, x_edges, zero, x_past[0], zero)
    tasks = [(joins, zero, zero, zero, len(out) - 1, zero, len(x_past) - 1)]
    while len(tasks):
        kept, x, y, first, last, least, most = tasks.pop()
        if least == most:
            for column in range(first, last + 1):
                out[column] = least
            continue
        _undo(forest, joins, kept)
        middle, height = (first + last) >> 1, least
        before = _open(forest, kept, x_edges, x_past[x], x_past[least], y)
        joins = after = _open(forest, before, y_edges, y_past[y], y_past[middle], least)
        while height < most and forest.weight[-1] < needed:
            height += 1
            if height < most:
                joins = _open(forest, joins, x_edges, x_past[height - 1], x_past[height], middle)
        out[middle] = height
        if first < middle:
            tasks.append((before, least, y, first, middle - 1, height, most))
        if middle < last:
            tasks.append((after, least, middle, middle + 1, last, least, height))


@kernel
def _open(forest: _Forest, joins: int, edges: Ints, start: int, stop: int, limit: int) -> int:
    """Open those of some edges whose other index is within the limit. Returns the joins so far."""
    parent, size, weight, joined, before = forest
    for i in range(np.uint64(start), np.uint64(stop)):
        if edges[i, 2] <= limit:
            u, v = np.uint32(edges[i, 0]), np.uint32(edges[i, 1])
            u, v = np.uint32(parent[np.uint32(parent[u])]), np.uint32(parent[np.uint32(parent[v])])
            while np.uint32(parent[u]) != u:
                u = np.uint32(parent[u])
            while np.uint32(parent[v]) != v:
                v = np.uint32(parent[v])
            if u != v:
                u, v = (v, u) if size[u] < size[v] else (u, v)
                joined[joins], before[joins] = v, weight[u]
                parent[v] = u
                size[u] += size[v]
                weight[u] += weight[v]
                joins += 1
    return joins


@kernel
def _undo(forest: _Forest, joins: int, kept: int) -> None:
    parent, size, weight, joined, before = forest
    for i in range(joins - 1, kept - 1, -1):
        v = np.uint32(joined[i])
        u = np.uint32(parent[v])
        parent[v], weight[u] = v, before[i]
        size[u] -= size[v]
