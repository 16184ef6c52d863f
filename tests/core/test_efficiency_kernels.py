"""Both efficiency kernels against SciPy's shortest paths, where each is most likely to slip."""

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from survsig_core.structures.base import pack, unpack
from survsig_core.structures.distances import ROUNDING, Distances, distances
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.elimination import hierarchy
from survsig_core.system import NEVER_FAILS, System


def system_of(n, links, directed, rng, share=0.8):
    """Some of the nodes and some of the links can fail."""
    fails = rng.random(n + len(links)) < share
    fails[0] = True
    component = np.full(len(fails), NEVER_FAILS)
    component[fails] = rng.permutation(fails.sum())
    links = np.array(links, int).reshape(-1, 2)
    return System(links, directed, component[:n], component[n:], (int(fails.sum()),))


def sparse_links(n, rng):
    """A forest with a few more links, loops and parallel ones among them."""
    tree = [(v, rng.integers(max(0, v - 9), v)) for v in range(1, n) if rng.random() < 0.97]
    return [*tree, *(link[::-1] for link in tree[::2]), *rng.integers(n, size=(n // 5, 2))]


def reciprocal_sum(system, state):
    up = np.r_[state, True]
    live = up[system.link_component] & up[system.node_component][system.links].all(axis=1)
    matrix = csr_array((np.ones(live.sum()), system.links[live].T), (system.nodes,) * 2)
    lengths = shortest_path(matrix, directed=system.directed, unweighted=True)
    return (1 / lengths[lengths > 0]).sum()


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("n", [2, 7, 63, 64, 65, 129, 200])
def test_byte_distances_bracket_every_sum_within_the_stated_rounding(n, directed):
    rng = np.random.default_rng(n)
    system = system_of(n, sparse_links(n, rng), directed, rng)
    method = Distances(hierarchy(system, np.inf, np.inf), system.components)
    states = rng.random((600, system.components)) < rng.uniform(0.6, 1.05, (600, 1))
    for i in (0, 63, 64, 300, 511, 512, 599):
        exact = reciprocal_sum(system, states[i])
        for needed, expected in [
            (exact * (1 - 2.1 * ROUNDING), (True, False)),
            (exact * (1 + 2.1 * ROUNDING) + 1e-9, (False, False)),
            (exact, (False, True) if exact else (True, False)),
        ]:
            answers = method.compare(pack(states), i + 1, needed)[:2]
            assert tuple(unpack(bits, i + 1)[i] for bits in answers) == expected


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("shape", ["sparse", "dense", "ring", "long path"])
def test_ties_and_near_ties_are_decided_exactly(shape, directed):
    rng = np.random.default_rng(1)
    n, links = {
        "sparse": (300, sparse_links(300, rng)),
        "dense": (520, list(nx.random_regular_graph(8, 520, seed=1).edges)),
        "ring": (400, list(nx.cycle_graph(400).to_directed().edges)),  # cut, it outgrows a byte
        "long path": (300, list(nx.path_graph(300).edges)),
    }[shape]
    system = system_of(n, links, directed, rng)
    intact = reciprocal_sum(system, np.ones(system.components, bool))
    one_node = np.arange(system.components) != system.node_component[0]
    for state in (one_node, rng.random(system.components) < 0.9):
        share = reciprocal_sum(system, state) / intact
        for excess, works in [(-1e-3, True), (0, True), (1e-10, False), (1e-3, False)]:
            assert Efficiency(system, share + excess).works(state[None])[0] == works


def test_the_hierarchy_is_used_only_where_it_pays():
    rng = np.random.default_rng(2)
    sparse = system_of(500, sparse_links(500, rng), False, rng)
    dense = system_of(500, list(nx.random_regular_graph(8, 500, seed=1).edges), False, rng)
    assert distances(sparse, 40, rival_cost=1e-4).cost < 1e-4
    assert distances(sparse, 40, rival_cost=1e-6) is None
    assert distances(sparse, 254, rival_cost=1e-4) is None
    assert distances(dense, 5, rival_cost=1e-4) is None


def test_a_network_without_links():
    system = system_of(3, [], False, np.random.default_rng(0), share=1)
    method = Distances(hierarchy(system, np.inf, np.inf), 3)
    works, doubtful, _ = method.compare(pack(np.ones((1, 3), bool)), 1, 0.5)
    assert not works.any() and not doubtful.any()
