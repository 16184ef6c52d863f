"""The structure kernels and the sweep, against igraph in the same run."""

from collections.abc import Iterator
from functools import partial

import igraph
import numpy as np

from harness import Figure, best_seconds, shared
from survsig_core.lattice import Box
from survsig_core.samplers.entries import sampled_hits
from survsig_core.samplers.sweep import sweep
from survsig_core.structures.base import pack, unpack
from survsig_core.structures.connectivity import Connectivity
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.supply import Supply
from survsig_core.system import NEVER_FAILS, System


def two_types(links, second):
    """Nodes fail. Those marked are of the second type, and are renumbered to come last."""
    number = np.argsort(np.argsort(second, kind="stable"))
    sizes = (int((~second).sum()), int(second.sum()))
    never = np.full(len(links), NEVER_FAILS)
    return System(number[links], False, np.arange(len(second)), never, sizes), number


def stops_and_hubs(name):
    ids = np.loadtxt(shared(name), str, delimiter=",", skiprows=1, usecols=(0, 1))
    links = np.unique(ids, return_inverse=True)[1].reshape(-1, 2)
    return two_types(links, np.bincount(links.ravel()) >= 3)[0]


def random_states(system, entry, count):
    rng = np.random.default_rng(0)
    types = [np.arange(size) < working for size, working in zip(system.sizes, entry, strict=True)]
    return np.hstack([rng.permuted(np.tile(row, (count, 1)), axis=1) for row in types])


def efficiency_seconds(system, entry, ours, theirs):
    """Seconds a state for each side, which must agree. igraph gets the quicker of two ways."""
    structure, states = Efficiency(system, 0.5), random_states(system, entry, ours)
    graph = igraph.Graph(system.nodes, system.links.tolist())
    survivors = [np.flatnonzero(state).tolist() for state in states[:theirs]]

    def by_centrality(part):
        return sum(part.harmonic_centrality(normalized=False))

    def by_histogram(part):
        return sum(2 * pairs / length for length, _, pairs in part.path_length_hist(False).bins())

    def evaluate(measure, needed):
        return [measure(graph.induced_subgraph(nodes)) >= needed for nodes in survivors]

    packed, timings = pack(states), []
    works = unpack(structure.evaluate(packed, ours), theirs).tolist()
    for measure in (by_centrality, by_histogram):
        peer = partial(evaluate, measure, 0.5 * measure(graph))
        if peer() != works:
            raise AssertionError("survsig and igraph disagree")
        timings.append(best_seconds(peer) / theirs)
    return best_seconds(lambda: structure.evaluate(packed, ours), 5) / ours, min(timings)


def bench_berlin() -> Iterator[Figure]:
    system = stops_and_hubs("reference/berlin.csv")
    ours, theirs = efficiency_seconds(system, (220, 52), ours=8192, theirs=200)
    yield Figure("Berlin efficiency at (220, 52), one state", ours * 1e6, "us")
    yield Figure("Berlin efficiency at (220, 52), one state in igraph", theirs * 1e6, "us")
    yield Figure("Berlin efficiency, speed over igraph's", theirs / ours, "x", at_least=30)
    structure, box, draws = Efficiency(system, 0.5), Box((0, 0), system.shape), 2000
    draw = best_seconds(lambda: sweep(structure, 1, box, range(draws), 1)) / draws
    yield Figure(
        "Berlin, one sweep draw of the signature", draw / theirs, "igraph states", at_most=0.7
    )


def bench_western_grid() -> Iterator[Figure]:
    system = stops_and_hubs("networks/western-us-grid.csv")
    entry = [round(0.88 * size) for size in system.sizes]  # near the threshold
    ours, theirs = efficiency_seconds(system, entry, ours=128, theirs=3)
    yield Figure("Western US grid efficiency, one state", ours * 1e3, "ms")
    yield Figure("Western US grid efficiency, speed over igraph's", theirs / ours, "x")


def bench_union_find() -> Iterator[Figure]:
    """Links in two alternating types; half the nodes must reach the node of highest degree."""
    links = stops_and_hubs("networks/western-us-grid.csv").links
    nodes, second = links.max() + 1, np.arange(len(links)) % 2
    component, sizes = np.argsort(np.argsort(second, kind="stable")), np.bincount(second).tolist()
    system = System(links, False, np.full(nodes, NEVER_FAILS), component, tuple(sizes))
    hub, box = np.bincount(links.ravel()).argmax(keepdims=True), Box((0, 0), system.shape)
    joined, searched = (Supply(system, hub, np.ones(nodes), 0.5) for _ in range(2))
    searched.percolation = None
    found, seconds = [], []
    for structure in (joined, searched):
        draws = partial(sweep, structure, 1, box, range(200), 1)
        found.append(draws()[0])
        seconds.append(best_seconds(draws, 1) / 200)
    if not np.array_equal(*found):
        raise AssertionError("the union-find and the search disagree")
    yield Figure("Western US grid supply, one sweep draw", seconds[0] * 1e3, "ms")
    yield Figure("speed over searching state by state", seconds[1] / seconds[0], "x", at_least=12)


def bench_grid_connectivity() -> Iterator[Figure]:
    """Corner to corner, at an entry where the answer is in doubt. Both sides draw their states."""
    links = np.array(igraph.Graph.Lattice([15, 15], circular=False).get_edgelist())
    system, number = two_types(links, np.arange(225) % 2 == 1)
    ends, entry, ours, theirs = number[[0, -1]], np.array([[90, 90]]), 1 << 19, 4000
    structure = Connectivity(system, ends[:1], ends[1:])
    graph = igraph.Graph(system.nodes, system.links.tolist())

    def peer():
        states = random_states(system, entry[0], theirs)
        hits = 0
        for state in states[states[:, ends].all(axis=1)]:
            nodes = np.flatnonzero(state)
            source, target = np.searchsorted(nodes, ends).tolist()
            hits += target in graph.induced_subgraph(nodes.tolist()).subcomponent(source)
        return hits / theirs

    def own():
        return sampled_hits(structure, 1, entry, np.array([0]), np.array([ours]))[0] / ours

    if abs(own() - peer()) > 4 * (0.25 / theirs) ** 0.5:
        raise AssertionError("survsig and igraph disagree")
    each, peer_each = best_seconds(own, 5) / ours, best_seconds(peer) / theirs
    yield Figure("15x15 connectivity at (90, 90), one state drawn and tested", each * 1e6, "us")
    yield Figure("15x15 connectivity, speed over igraph's", peer_each / each, "x", at_least=200)
