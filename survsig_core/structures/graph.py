"""A system's network in the forms that kernels and proofs need."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.system import System

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_FLOW_WORK = 2_000_000  # targets times links, beyond which a minimum cut is not sought


class Arcs(NamedTuple):
    """Arcs grouped by the node they leave. A `row` is a component's row in a batch of states."""

    first: Ints  # (nodes + 1,): node v's arcs are first[v] to first[v + 1]
    head: Ints
    link_row: Ints
    node_row: Ints  # (nodes,)


def directed_links(system: System) -> tuple[Ints, Ints, Ints]:
    """Tail, head and component of every arc. A link that conducts both ways is two arcs."""
    (tail, head), back = system.links.T, ~system.one_way
    component = system.link_component
    return np.r_[tail, head[back]], np.r_[head, tail[back]], np.r_[component, component[back]]


def arcs(system: System, order: Ints, reverse: bool = False) -> Arcs:
    """The arcs, with node `order[i]` renumbered as i."""
    tail, head, component = directed_links(system)
    if reverse:
        tail, head = head, tail
    number = np.argsort(order)
    by_tail = np.argsort(number[tail], kind="stable")
    first = np.searchsorted(number[tail][by_tail], np.arange(system.nodes + 1))
    rows = system.components + 1
    parts = (first, number[head][by_tail], component[by_tail] % rows)
    return Arcs(*(a.astype(np.uint32) for a in (*parts, system.node_component[order] % rows)))


def outward_order(system: System, sources: Ints) -> Ints:
    """All nodes, breadth first from the sources, ignoring direction."""
    neighbours: list[list[int]] = [[] for _ in range(system.nodes)]
    for a, b in system.links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    order = list(dict.fromkeys(sources.tolist()))
    seen = set(order)
    for node in order:
        fresh = [v for v in dict.fromkeys(neighbours[node]) if v not in seen]
        seen.update(fresh)
        order += fresh
    return np.array(order + [v for v in range(system.nodes) if v not in seen])


def split_network(system: System, sources: Ints, targets: Ints) -> tuple[Ints, Ints, Ints]:
    """Tail, head and component of every arc, where node v is the arc from v to n + v.

    Node 2n feeds the sources, and the targets feed node 2n + 1. The targets' arcs come last.
    """
    n = system.nodes
    tail, head, component = directed_links(system)
    ends = len(sources) + len(targets)
    return (
        np.r_[np.arange(n), n + tail, np.full(len(sources), 2 * n), n + targets],
        np.r_[n + np.arange(n), head, sources, np.full(len(targets), 2 * n + 1)],
        np.r_[system.node_component, component, np.full(ends, -1)],
    )


def _matrix(system: System, tail: Ints, head: Ints, values: Ints | Floats) -> "csr_array":
    from scipy.sparse import csr_array

    size = 2 * system.nodes + 2
    return csr_array((values, (tail.astype(np.int32), head.astype(np.int32))), (size, size))


def path_costs(system: System, sources: Ints, counted: Bools) -> Floats:
    """For each node, the fewest counted components on a path to it from a source, ends included."""
    from scipy.sparse.csgraph import dijkstra

    tail, head, component = split_network(system, sources, sources[:0])
    step = 1 / (4 * system.nodes + 4)  # keeps free arcs in the matrix; a path sums to under 1
    cost = np.r_[counted, False][component] + step
    cheapest_first = np.argsort(cost, kind="stable")
    _, kept = np.unique(np.c_[tail, head][cheapest_first], axis=0, return_index=True)
    kept = cheapest_first[kept]
    distance = dijkstra(
        _matrix(system, tail[kept], head[kept], cost[kept]), indices=[2 * system.nodes]
    )[0]
    return np.asarray(np.floor(distance[system.nodes : 2 * system.nodes]))


def minimum_cut(system: System, sources: Ints, targets: Ints, counted: Bools) -> int:
    """The fewest counted components whose failure parts the sources from all the targets.

    Components that are not counted have failed already. Above their number if there is no cut.
    """
    from scipy.sparse.csgraph import maximum_flow

    tail, head, component = split_network(system, sources, targets)
    unbreakable = int(counted.sum()) + 1
    network = _matrix(system, tail, head, np.r_[counted, unbreakable][component].astype(np.int64))
    network.data = np.minimum(network.data, unbreakable).astype(np.int32)
    return int(maximum_flow(network, 2 * system.nodes, 2 * system.nodes + 1).flow_value)


def weakest_cut(system: System, pairs: list[tuple[Ints, Ints]], counted: Bools) -> int:
    """A lower bound on the least `minimum_cut` over pairs of sources and targets."""
    if len(pairs) * (len(system.links) + 2000) > MOST_FLOW_WORK:
        return 1
    least = int(counted.sum()) + 1
    for sources, targets in pairs:
        least = min(least, minimum_cut(system, sources, targets, counted))
        if least <= 1:
            break
    return least
