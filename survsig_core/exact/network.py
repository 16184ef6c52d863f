"""A connectivity question, cut down to the nodes and links that can change its answer."""

from dataclasses import dataclass

import networkx as nx
import numpy as np

from survsig_core.arrays import Ints
from survsig_core.samplers.streams import GAMMA, mix
from survsig_core.system import NEVER_FAILS, System

SOURCE, TARGET, TERMINAL = 1, 2, 4  # marks of nodes, which combine as bits
MOST_REFINEMENTS = 50


@dataclass(frozen=True)
class Network:
    """Undirected and without loops. Components keep the numbers that they have in the system."""

    links: Ints  # (links, 2)
    node_component: Ints
    link_component: Ints
    marks: Ints  # (nodes,)

    @property
    def nodes(self) -> int:
        return len(self.marks)

    def only(self, nodes: Ints) -> "Network":
        """The part among some nodes, which are renumbered in the order given."""
        number = np.full(self.nodes, -1)
        number[nodes] = np.arange(len(nodes))
        links = number[self.links]
        kept = (links >= 0).all(axis=1)
        return Network(
            links[kept], self.node_component[nodes], self.link_component[kept], self.marks[nodes]
        )


def simplify(system: System, marks: Ints) -> Network:
    network = _contract(system, marks)
    network = network.only(_relevant(network))
    return network.only(_by_position(network, np.r_[system.component_type, NEVER_FAILS]))


def _contract(system: System, marks: Ints) -> Network:
    """Make one node of whatever always acts as one."""
    safe = system.node_component == NEVER_FAILS
    links = np.reshape(system.links, (-1, 2)).astype(np.int64)
    groups = nx.utils.UnionFind(range(system.nodes))
    for ends in links[(system.link_component == NEVER_FAILS) & safe[links].all(axis=1)].tolist():
        groups.union(*ends)
    for mark in (SOURCE, TARGET):
        groups.union(*np.flatnonzero(safe & (marks & mark > 0)).tolist())
    roots = np.array([groups[v] for v in range(system.nodes)], np.int64)
    kept, number = np.unique(roots, return_inverse=True)
    merged = np.zeros(len(kept), np.int64)
    np.bitwise_or.at(merged, number, marks)
    links = number[links]
    proper = links[:, 0] != links[:, 1]
    return Network(
        links[proper], system.node_component[kept], system.link_component[proper], merged
    )


def _relevant(network: Network) -> Ints:
    """Marked nodes and those on a path between two: they share a block with an added hub."""
    hub = network.nodes
    graph: nx.Graph[int] = nx.Graph()
    graph.add_edges_from(network.links.tolist())
    graph.add_edges_from((hub, v) for v in np.flatnonzero(network.marks).tolist())
    blocks = (np.array(list(block)) for block in nx.biconnected_components(graph))
    return np.unique(np.concatenate([block for block in blocks if hub in block]))[:-1]


def _by_position(network: Network, component_type: Ints) -> Ints:
    """Sort the nodes by a hash of their surroundings, so that their ids hardly matter."""
    tail, head = np.r_[network.links, network.links[:, ::-1]].T
    link_colour = np.tile(component_type[network.link_component] + 2, 2).astype(np.uint64) * GAMMA
    own = 8 * (component_type[network.node_component] + 2) + network.marks
    colour, distinct = mix(own.astype(np.uint64)), 0
    for _ in range(MOST_REFINEMENTS):
        np.add.at(colour, tail, mix(colour[head] + link_colour))
        colour = mix(colour)
        before, distinct = distinct, len(np.unique(colour))
        if distinct == before:
            break
    return np.argsort(colour, kind="stable")
