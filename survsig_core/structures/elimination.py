"""Eliminate a network's nodes one by one, so that any state's distances take two passes.

Eliminating a node joins all its remaining neighbours by shortcuts. With nodes numbered in order of
elimination, every shortest path then has a twin that first only climbs and then only descends. The
shortcuts do not depend on the state, only their lengths do: a customisable contraction hierarchy.
Networks of pipes, rails and power lines need about two links or shortcuts per node.
"""

import heapq
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Ints
from survsig_core.structures.graph import directed_links
from survsig_core.system import System


class Hierarchy(NamedTuple):
    """Edges, which are links or shortcuts, listed at their lower end.

    An edge has one slot for its length, or if links are directed one upwards and one downwards:
    all the upward slots, then all the others. A `row` is a component's row in a batch of states.
    """

    directions: int
    first: Ints  # (nodes + 1,): node v's edges are first[v] to first[v + 1]
    above: Ints  # the upper end of each edge, ascending for each node
    node_row: Ints
    links: Ints  # (links, 4): the slot, the link's row, and the rows of its ends
    detours: Ints  # (detours, 3): a slot, and two that pass below it, in an order fit to apply


def hierarchy(system: System, most_edges: float, most_detours: float) -> Hierarchy | None:
    """Eliminate by least degree, or give up once that takes too many edges or detours."""
    proper = system.links[:, 0] != system.links[:, 1]
    neighbours = eliminate(system.nodes, system.links[proper], most_edges, most_detours)
    if neighbours is None:
        return None
    order = _postorder(neighbours)
    n, number = system.nodes, np.argsort(order)
    uppers = [np.sort(number[list(neighbours[node])]) for node in order]
    first = np.cumsum([0, *map(len, uppers)])
    above, below = np.concatenate(uppers), np.repeat(np.arange(n), np.diff(first))

    def slot(tail: Ints, head: Ints) -> Ints:
        edge = np.searchsorted(
            below * n + above, np.minimum(tail, head) * n + np.maximum(tail, head)
        )
        return np.asarray(edge + len(above) * (system.directed & (tail > head)))

    siblings = np.diff(first)[below]  # pair each edge with every edge of the same node
    one = np.repeat(np.arange(len(above)), siblings)
    other = first[below[one]] + np.arange(len(one)) - (np.cumsum(siblings) - siblings)[one]
    wanted = one != other if system.directed else one < other
    start, via, end = above[one[wanted]], below[one[wanted]], above[other[wanted]]
    detours = np.c_[slot(start, end), slot(start, via), slot(via, end)]

    rows = system.components + 1
    tail, head, component = directed_links(system)
    kept = tail != head if system.directed else tail < head
    ends, node_row = number[np.c_[tail, head][kept]], system.node_component[order] % rows
    links = np.c_[slot(*ends.T), component[kept] % rows, node_row[ends]]
    parts = (first, above, node_row, links, detours)
    return Hierarchy(1 + system.directed, *(np.array(a, np.uint32, order="C") for a in parts))


def eliminate(
    nodes: int, links: Ints, most_edges: float, most_detours: float
) -> dict[int, set[int]] | None:
    """Each node's neighbours at the time it goes, in order of going."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for a, b in links.tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    queue = sorted((len(around), node) for node, around in enumerate(neighbours))
    gone: dict[int, set[int]] = {}
    while queue:
        degree, node = heapq.heappop(queue)
        if node in gone or degree != len(neighbours[node]):
            continue
        most_edges, most_detours = most_edges - degree, most_detours - degree * (degree - 1) / 2
        if min(most_edges, most_detours) < 0:
            return None
        gone[node] = neighbours[node]
        for other in gone[node]:
            neighbours[other] |= gone[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return gone


def _postorder(neighbours: dict[int, set[int]]) -> list[int]:
    """An equivalent order, in which a node comes straight after all that can climb to it."""
    turn = {node: i for i, node in enumerate(neighbours)}
    children: dict[int, list[int]] = {node: [] for node in neighbours}
    stack: list[int] = []
    for node, around in neighbours.items():
        (children[min(around, key=turn.__getitem__)] if around else stack).append(node)
    order = []
    while stack:
        order.append(stack.pop())
        stack += children[order[-1]]
    return order[::-1]
