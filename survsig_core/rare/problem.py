"""A K-terminal problem, in the form that the samplers and reductions share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Problem:
    """A connected, undirected network on nodes 0..n-1, with no loops.

    Link e fails with probability exp(-rates[e]), which is neither 0 nor 1. Equivalently it appears
    at an exponential time of that rate, and the network is judged at time 1.
    """

    nodes: int
    links: Ints  # (links, 2)
    rates: Floats
    terminals: Ints  # distinct


def pose(nodes: int, links: Ints, q: Floats, terminals: Ints) -> Problem | None:
    """Contract the links that never fail, and drop those that can never matter.

    Returns None if no path can join the terminals.
    """
    merged = _components(nodes, links[q == 0])
    links, terminals = merged[links], np.unique(merged[terminals])
    kept = (q < 1) & (links[:, 0] != links[:, 1])
    part = _components(int(merged.max()) + 1, links[kept])
    inside = part == part[terminals[0]]
    if not inside[terminals].all():
        return None
    kept &= inside[links[:, 0]]
    number = np.cumsum(inside) - 1
    return Problem(int(inside.sum()), number[links[kept]], -np.log(q[kept]), number[terminals])


def in_series(problems: Sequence[Problem]) -> Problem:
    """One problem that fails when any of these does: they share their first terminals."""
    nodes, links, terminals = 1, [], []
    for problem in problems:
        others = np.arange(problem.nodes) != problem.terminals[0]
        number = np.where(others, nodes + np.cumsum(others) - 1, 0)
        nodes += problem.nodes - 1
        links.append(number[problem.links])
        terminals.append(number[problem.terminals])
    rates = np.concatenate([problem.rates for problem in problems])
    return Problem(nodes, np.concatenate(links), rates, np.unique(np.concatenate(terminals)))


def _components(nodes: int, links: Ints) -> Ints:
    """Number each node's connected component, from 0."""
    parent = list(range(nodes))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in links.tolist():
        parent[root(a)] = root(b)
    return np.unique([root(node) for node in range(nodes)], return_inverse=True)[1]
