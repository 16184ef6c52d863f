import networkx as nx
import numpy as np
import pytest

import oracle
from survsig_core.lattice import Layout
from survsig_core.proofs import percolation_threshold, prove
from survsig_core.structures.base import pack, unpack
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.function import Function
from survsig_core.structures.spot_check import find_counter_example
from survsig_core.system import System


def nodes_fail(links, nodes):
    return System(np.array(links), False, np.arange(nodes), np.full(len(links), -1), (nodes,))


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_small_systems_agree_with_networkx(kind):
    rng, answers = np.random.default_rng(1), set()
    for _ in range(60):
        system = oracle.random_system(rng, int(rng.integers(2, 12)))
        structure, works = oracle.random_structure(rng, system, kind)
        states = rng.random((25, system.components)) < rng.uniform(0.3, 1, (25, 1))
        expected = [works(state) for state in states]
        assert structure.works(states).tolist() == expected
        answers.update(expected)
    assert answers == {False, True}


@pytest.mark.parametrize("kind", oracle.KINDS)
@pytest.mark.parametrize("nodes", [63, 64, 65, 257, pytest.param(513, marks=pytest.mark.slow)])
def test_word_boundaries_agree_with_networkx(kind, nodes):
    """Looks either side of the repair that brings each system up, where an error would show."""
    rng, flips = np.random.default_rng(nodes), 0
    while flips < 3:
        system = oracle.random_system(rng, nodes)
        structure, works = oracle.random_structure(rng, system, kind)
        chain = rng.permutation(system.components) < np.arange(system.components + 1)[:, None]
        answers = structure.works(chain)
        first = int(np.count_nonzero(~answers))
        assert answers[first:].all()
        if first > 0:
            assert not works(chain[first - 1])
        if first < len(chain):
            assert works(chain[first])
        flips += 0 < first < len(chain)


@pytest.mark.parametrize("count", [1, 63, 64, 65, 511, 512, 513, 1100])
def test_states_keep_their_place_in_a_batch(count):
    states = np.random.default_rng(count).random((count, 3)) < 0.5
    assert (unpack(pack(states)[:, 1].copy(), count) == states[:, 1]).all()


@pytest.mark.parametrize(
    ("links", "nodes", "expected"),
    [([(0, 1), (1, 2)], 3, 5 / 6), ([(0, 1), (2, 3)], 4, 1 / 3), ([(0, 1), (1, 2)], 4, 5 / 12)],
)
def test_efficiency_skips_the_diagonal_and_unreachable_pairs(links, nodes, expected):
    assert Efficiency(nodes_fail(links, nodes), 0.5).intact == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_proofs_are_true(kind):
    rng, proved = np.random.default_rng(2), 0
    for _ in range(40):
        system = oracle.random_system(rng, int(rng.integers(2, 8)), most_components=6)
        structure, works = oracle.random_structure(rng, system, kind)
        block = prove(structure).block(Layout.fitting(system.shape, 1000).whole)
        known = ~np.isnan(block.phi)
        assert (block.phi[known] == oracle.signature(system, works)[known]).all()
        proved += known.mean() / 40
    assert proved > 0.4


def test_percolation_threshold_of_the_5x5_grid():
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 5))
    assert percolation_threshold(nodes_fail(grid.edges, 25)) == pytest.approx(0.574468, abs=1e-6)


def test_percolation_is_undefined_for_separate_pairs():
    with pytest.raises(ValueError, match="degree ratio"):
        percolation_threshold(nodes_fail([(0, 1), (2, 3)], 4))


@pytest.mark.parametrize("nodes", [1, 2, 5, 300])
def test_spot_check_finds_a_harmful_repair(nodes):
    system = nodes_fail([(0, 0)], nodes)
    jammed = Function(system, lambda up, _: not up[0] and up.sum() >= nodes // 2)
    state, repaired = find_counter_example(system.components, jammed.works)
    assert repaired == 0
    assert jammed.works(state[None])[0]
    majority = Function(system, lambda up, _: up.sum() > nodes // 2)
    assert find_counter_example(system.components, majority.works) is None
