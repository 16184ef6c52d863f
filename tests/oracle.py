"""Small systems, and what networkx and plain enumeration say of them."""

import itertools
import math

import networkx as nx
import numpy as np

from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.supply import Supply
from survsig_core.system import System

KINDS = ("connectivity", "terminals", "all-terminal", "efficiency", "supply")


def random_system(rng, nodes, most_components=None):
    """A multigraph, directed or not, in which some nodes and links fail, in up to three types."""
    tree = [(rng.integers(v), v) for v in range(1, nodes)]
    extra = rng.integers(nodes, size=(rng.integers(1, nodes + 2), 2)).tolist()
    directed = bool(rng.integers(2))
    links = np.array(tree + extra + [(b, a) for a, b in tree if directed and rng.random() < 0.97])
    parts = nodes + len(links)
    pool = [np.arange(nodes), np.arange(nodes, parts), np.arange(parts)][rng.integers(3)]
    failing = rng.permutation(pool)[:most_components]
    component = np.full(parts, -1)
    component[failing] = np.arange(len(failing))
    sizes = tuple(len(p) for p in np.array_split(failing, rng.integers(1, 4)) if len(p))
    return System(links, directed, component[:nodes], component[nodes:], sizes)


def working_graph(system, state):
    up = np.r_[state, True]
    graph = nx.DiGraph() if system.directed else nx.Graph()
    graph.add_nodes_from(np.flatnonzero(up[system.node_component]).tolist())
    working = up[system.link_component]
    links = np.r_[system.links[working], system.links[working & ~system.one_way, ::-1]].tolist()
    graph.add_edges_from((a, b) for a, b in links if a in graph and b in graph)
    return graph


def reached(graph, sources):
    return {v for s in sources if s in graph for v in nx.descendants(graph, s) | {s}}


def inverse_distances(graph):
    rows = nx.all_pairs_shortest_path_length(graph)
    return math.fsum(1 / d for _, row in rows for d in row.values() if d)


def random_structure(rng, system, kind):
    """A compiled structure, and the same question put to networkx."""
    n = system.nodes
    some, others = (rng.choice(n, rng.integers(1, min(n, 3) + 1), replace=False) for _ in range(2))
    threshold, demand = rng.choice([0.25, 0.5, 0.75, 1.0]), rng.integers(0, 4, n) + np.eye(n)[0]
    terminals = np.arange(n) if kind == "all-terminal" else some
    intact = inverse_distances(working_graph(system, np.ones(system.components, bool)))

    def works(state):
        graph = working_graph(system, state)
        if kind == "connectivity":
            return bool(reached(graph, some) & set(others))
        if kind == "efficiency":
            return inverse_distances(graph) >= (threshold - 1e-12) * intact
        if kind == "supply":
            return sum(demand[v] for v in reached(graph, some)) >= threshold * demand.sum()
        parts = nx.strongly_connected_components(graph.to_directed())
        return any(set(terminals) <= part for part in parts)

    if kind == "connectivity":
        return Connectivity(system, some, others), works
    if kind == "efficiency":
        return Efficiency(system, threshold), works
    if kind == "supply":
        return Supply(system, some, demand, threshold), works
    return Terminals(system, terminals), works


def signature(system, works):
    """Phi, by asking `works` about every state."""
    hits, states = np.zeros((2, *system.shape))
    for state in itertools.product([False, True], repeat=system.components):
        entry = tuple(np.bincount(system.component_type[list(state)], minlength=len(system.sizes)))
        hits[entry] += works(np.array(state))
        states[entry] += 1
    return hits / states
