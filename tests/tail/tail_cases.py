"""Small systems, and their signatures by brute force."""

import itertools
import math

import networkx as nx
import numpy as np

from exact.systems import grid_links, system
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.function import Function
from survsig_core.structures.supply import Supply


def twelve_nodes(types):
    return system(grid_links(4, 3), np.arange(12) % types, -1)


STRUCTURES = {
    "directed": lambda: Connectivity(system(grid_links(3, 3), -1, 0, True), [0, 1], [7, 8]),
    "nodes and links": lambda: Terminals(
        system(list(nx.complete_graph(5).edges), [-1, -1, -1, 0, 0], [1, 2] * 5), [0, 1, 4]
    ),
    "efficiency": lambda: Efficiency(twelve_nodes(2), 0.35),
    "supply": lambda: Supply(twelve_nodes(3), [0, 5, 11], np.arange(12.0), 0.6),
    "function": lambda: Function(twelve_nodes(2), lambda up, _: up[:4].any() and up[7:].any()),
}


def mixed_shares(sizes):
    """Shocks on the first type, one of whose components never fails."""
    shares = np.arange(sizes[0], dtype=float) ** 2
    return [shares / shares.sum(), *[None] * (len(sizes) - 1)]


def exact_complement(structure, shares, failures):
    """1 - Phi of one entry, from all states. Shocks are followed one by one."""
    sizes, chance = structure.system.sizes, np.ones(1)
    for m, share, count in zip(sizes, shares, failures, strict=True):
        sets = np.arange(2**m)
        if share is None:
            own = (np.bitwise_count(sets) == count) / max(math.comb(m, count), 1)
        else:
            own = np.eye(1, 2**m)[0]
            for _ in range(count):
                own = sum(np.bincount(sets | 1 << i, own * share[i], 2**m) for i in range(m))
        chance = np.outer(own, chance).ravel()
    if not hasattr(structure, "down"):
        bits = np.arange(2 ** sum(sizes))[:, None] >> np.arange(sum(sizes)) & 1
        structure.down = ~structure.works(bits == 0)
    return chance @ structure.down


def hidden_cut(cut, paths, length, chain=1):
    """From 0 to 1: `cut` paths of `chain` links, and then a few more paths that are much longer."""
    graph, fresh = nx.MultiGraph(), itertools.count(3)
    graph.add_nodes_from([0, 1, 2])
    for ends, count, links in (((0, 2), cut, chain), ((2, 1), paths, length)):
        for _ in range(count):
            nx.add_path(graph, [ends[0], *itertools.islice(fresh, links - 1), ends[1]])
    return graph


def hidden_unreliability(times, cut, paths, length, chain=1):
    """For links that fail at rate 1."""
    times = np.asarray(times)
    one, other = (-np.expm1(-chain * times)) ** cut, (-np.expm1(-length * times)) ** paths
    return one + other - one * other
