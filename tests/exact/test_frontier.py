import itertools
import math
import tracemalloc

import networkx as nx
import numpy as np
import pytest

from exact.systems import berlin, grid_links, node_grid, system, working_graph
from survsig_core.exact import frontier
from survsig_core.exact.frontier import forecast, solve
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.efficiency import Efficiency

MEMORY = 2 << 30


def random_structure(seed, components):
    """Loops, parallel links, isolated nodes and sources that are targets all turn up."""
    rng = np.random.default_rng(seed)
    nodes = rng.integers(1, components + 1)
    links = rng.integers(nodes, size=(rng.integers(nodes // 2, 2 * nodes + 2), 2))
    pool = [np.arange(nodes), nodes + np.arange(len(links)), np.arange(nodes + len(links))]
    failing = rng.permutation(pool[seed % 3] if len(links) else pool[0])[:components]
    types = np.full(nodes + len(links), -1)
    types[failing] = np.arange(len(failing)) % rng.integers(1, 5)
    built = system(links, types[:nodes], types[nodes:])
    if seed % 2:
        return Terminals(built, rng.permutation(nodes)[: rng.integers(1, nodes + 1)])
    return Connectivity(built, *(rng.integers(nodes, size=rng.integers(1, 4)) for _ in range(2)))


def by_networkx(structure, up):
    parts = list(nx.connected_components(working_graph(structure.system, up)))
    if isinstance(structure, Terminals):
        return any(part >= set(structure.terminals) for part in parts)
    return any(part & set(structure.sources) and part & set(structure.targets) for part in parts)


def assert_matches_enumeration(structure, works):
    built = structure.system
    states = np.arange(2**built.components)[:, None] >> np.arange(built.components) & 1
    points = tuple((states @ np.eye(len(built.sizes), dtype=int)[built.component_type]).T)
    good, every = np.zeros((2, *built.shape))
    np.add.at(good, points, works(states == 1))
    np.add.at(every, points, 1)
    phi, complement = solve(structure)
    np.testing.assert_allclose(phi, good / every, rtol=1e-14, atol=0)
    np.testing.assert_allclose(complement, (every - good) / every, rtol=1e-14, atol=0)
    assert (phi[good == every] == 1).all()
    assert (complement[good == 0] == 1).all()


def test_random_systems_match_enumeration_by_networkx():
    for seed in range(120):
        structure = random_structure(seed, 7)
        assert_matches_enumeration(
            structure, lambda states, s=structure: [by_networkx(s, up) for up in states]
        )


def test_larger_random_systems_match_enumeration():
    for seed in range(1000, 1240):
        structure = random_structure(seed, 14)
        assert_matches_enumeration(structure, structure.works)


@pytest.mark.parametrize("seed", range(4))
def test_frontiers_that_spill_into_the_second_word_match_enumeration(seed):
    """Two cliques joined through safe nodes; a clique alone keeps the frontier wide."""
    rng = np.random.default_rng(seed)
    links = [
        *itertools.combinations(range(15), 2),
        *((rng.integers(15), 15 + i % 3) for i in range(9)),
    ]
    built = system(links, [0, 1] * 7 + [0, -1, -1, -1], -1)
    structure = Terminals(built, [15, 16, 17]) if seed % 2 else Connectivity(built, [15], [16])
    assert forecast(structure, MEMORY).width > 12
    assert_matches_enumeration(structure, structure.works)


def test_connected_subgraphs_of_the_petersen_graph():
    phi, _ = solve(Terminals(system(list(nx.petersen_graph().edges), -1, 0), np.arange(10)))
    counts = [phi[k] * math.comb(15, k) for k in range(16)]
    assert counts == pytest.approx([0] * 9 + [2000, 2172, 1230, 445, 105, 15, 1], rel=1e-14, abs=0)


def test_spanning_trees_of_a_network_with_chains_and_hanging_trees():
    graph = nx.random_labeled_tree(300, seed=1)
    graph.add_edges_from(np.random.default_rng(1).permutation(300)[:40].reshape(20, 2).tolist())
    phi, _ = solve(Terminals(system(list(graph.edges), -1, 0), np.arange(300)))
    trees = phi[299] * math.comb(len(graph.edges), 299)
    assert trees == pytest.approx(nx.number_of_spanning_trees(graph), rel=1e-9)
    assert not phi[:299].any()


@pytest.mark.parametrize(
    ("columns", "rows"), [(5, 5), (5, 6), (6, 6), pytest.param(10, 10, marks=pytest.mark.slow)]
)
def test_reference_grids(shared, columns, rows):
    phi, _ = solve(Connectivity(node_grid(columns, rows), [0], [columns * rows - 1]))
    known = np.load(shared / "reference/signatures.npz")[f"grid{columns}x{rows}"]
    np.testing.assert_allclose(phi, known, rtol=0, atol=1e-12)


def test_berlin_between_two_stations(shared):
    phi, _ = solve(Connectivity(berlin(shared / "reference/berlin.csv"), [0], [154]))
    known = np.load(shared / "reference/signatures.npz")["berlin_1_155"]
    np.testing.assert_allclose(phi, known, rtol=0, atol=1e-12)


def test_link_grid_in_two_types_has_the_reliability_that_reeds_library_gives():
    phi, _ = solve(Connectivity(system(grid_links(8, 8), -1, np.arange(112) // 56), [0], [63]))
    weights = np.array([math.comb(56, k) * 0.9**k * 0.1 ** (56 - k) for k in range(57)])
    assert weights @ phi @ weights == pytest.approx(0.975661264482, abs=1e-12)


def test_a_chain_of_2000_components_keeps_the_digits_of_both_sides():
    """500 stages in series, each of four parallel links."""
    links = np.repeat(np.c_[np.arange(500), np.arange(1, 501)], 4, axis=0)
    phi, complement = solve(Connectivity(system(links, -1, 0), [0], [500]))
    for working in (500, 520, 700, 1000, 1500, 1900, 1996):
        failed, states = 2000 - working, math.comb(2000, working)
        good = sum(
            (-1) ** cuts * math.comb(500, cuts) * math.comb(2000 - 4 * cuts, working)
            for cuts in range(failed // 4 + 1)
        )
        assert phi[working] == pytest.approx(good / states, rel=1e-12, abs=0)
        assert complement[working] == pytest.approx((states - good) / states, rel=1e-12, abs=0)
    assert 0 < phi[500] < 1e-180
    assert (phi[:500] == 0).all()
    assert (phi[1997:] == 1).all()


def test_a_tiny_complement_has_its_digits():
    """Forty paths of two nodes each: all must be cut."""
    links = [pair for v in range(2, 82, 2) for pair in [(0, v), (v, v + 1), (v + 1, 1)]]
    _, complement = solve(Connectivity(system(links, [-1, -1] + [0, 1] * 40, -1), [0], [1]))
    assert complement[20, 20] == pytest.approx(1 / math.comb(40, 20), rel=1e-13, abs=0)


def test_shuffled_ids_give_the_same_signature_for_about_the_same_work():
    graph = nx.random_geometric_graph(90, 0.17, seed=3)
    links, types = np.array(graph.edges), np.arange(90) % 2
    far = list(nx.shortest_path_length(graph, 0))[-1]
    results, seconds = [], []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        name = rng.permutation(90)
        built = system(
            rng.permutation(rng.permuted(name[links], axis=1)), types[name.argsort()], -1
        )
        structure = Connectivity(built, [name[0]], [name[far]])
        results.append(solve(structure)[0])
        seconds.append(forecast(structure, MEMORY).seconds)
    np.testing.assert_allclose(results[1:], [results[0]] * 3, rtol=1e-13)
    assert 0.01 < results[0][35, 35] < 0.99
    assert max(seconds) < 1.2 * min(seconds)


def test_other_structures_and_directed_networks_have_no_forecast():
    directed = Connectivity(system([(0, 1)], -1, 0, directed=True), [0], [1])
    for structure in (directed, Efficiency(node_grid(3, 3), 0.5)):
        assert forecast(structure, MEMORY) is None
        with pytest.raises(ValueError, match="undirected connectivity"):
            solve(structure)


@pytest.mark.parametrize("side", [16, 70])
def test_wide_networks_do_not_fit(side):
    assert not forecast(Connectivity(node_grid(side, side), [0], [side**2 - 1]), MEMORY).fits


def test_a_signature_of_many_types_does_not_fit():
    built = system(grid_links(100, 2), np.arange(200) % 10, -1)
    needs = forecast(Connectivity(built, [0], [199]), MEMORY)
    assert not needs.fits
    assert needs.bytes > 16 * 21**10


def test_the_forecast_bounds_the_memory_used_closely():
    structure = Connectivity(node_grid(9, 9), [0], [80])
    needs = forecast(structure, MEMORY)
    solve(structure)
    tracemalloc.start()
    solve(structure)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert needs.bytes / 1.5 < peak < needs.bytes + 1e6
    assert needs.fits
    assert not forecast(structure, peak // 2).fits


def test_an_extrapolated_forecast_is_near_the_counted_one(monkeypatch):
    structure = Connectivity(system(grid_links(9, 9), -1, 0), [0], [80])
    counted = forecast(structure, MEMORY)
    monkeypatch.setattr(frontier, "GLANCE", 0.003)
    monkeypatch.setattr(frontier, "PATIENCE", 0)
    guessed = forecast(structure, MEMORY)
    assert guessed != counted
    assert 0.5 < guessed.bytes / counted.bytes < 4


@pytest.mark.parametrize(
    "graph",
    [
        nx.wheel_graph(60),
        nx.complete_bipartite_graph(3, 50),
        nx.full_join(nx.path_graph(2), nx.path_graph(range(2, 40))),
        nx.balanced_tree(3, 6),
    ],
    ids=["wheel", "bipartite", "two hubs", "tree"],
)
def test_hubs_and_trees_keep_the_frontier_narrow(graph):
    built = system(list(graph.edges), -1, 0)
    for terminals in ([0, 1], [10, 30], np.arange(built.nodes)):
        assert forecast(Terminals(built, terminals), MEMORY).width <= 7


def test_a_long_chain_between_two_meshes_does_not_mislead_the_forecast():
    chain = np.c_[np.arange(48, 2049), np.arange(49, 2050)]
    links = np.r_[grid_links(7, 7), chain, 2049 + grid_links(7, 7)]
    assert forecast(Connectivity(system(links, -1, 0), [0], [2097]), MEMORY).bytes < 1e8
