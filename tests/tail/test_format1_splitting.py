import math

import networkx as nx
import numpy as np
import pytest

from exact.systems import grid_links, node_grid, system
from survsig_core.exact.frontier import solve
from survsig_core.proofs import Proofs, prove
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.function import Function
from survsig_core.structures.supply import Supply
from survsig_core.tail.format1.estimates import combine
from survsig_core.tail.format1.region import Region
from survsig_core.tail.format1.splitting import replicate


def split(structure, population, replications=20, seed=0, proofs=None):
    region = Region.find(structure, seed, proofs or Proofs(structure.system.sizes))
    runs = (replicate(structure, region, population, seed, i)[:2] for i in range(replications))
    return combine(region, runs)


def enumerated_complement(structure):
    built = structure.system
    states = np.arange(2**built.components)[:, None] >> np.arange(built.components) & 1
    points = tuple((states @ np.eye(len(built.sizes), dtype=int)[built.component_type]).T)
    bad, every = np.zeros((2, *built.shape))
    np.add.at(bad, points, ~structure.works(states == 1))
    np.add.at(every, points, 1)
    return bad / every


def side_to_side(side):
    left = side * np.arange(side)
    return Connectivity(node_grid(side, side), left, left + side - 1)


def sixteen_nodes(types):
    return system(grid_links(4, 4), np.arange(16) % types, -1)


STRUCTURES = {
    "directed": lambda: Connectivity(system(grid_links(3, 4), -1, 0, True), [0, 1], [10, 11]),
    "nodes and links": lambda: Terminals(
        system(list(nx.complete_graph(5).edges), [-1, -1, -1, 0, 0], [1, 2] * 5), [0, 1, 2]
    ),
    "efficiency": lambda: Efficiency(sixteen_nodes(2), 0.35),
    "supply": lambda: Supply(sixteen_nodes(4), [0, 5, 15], np.arange(16.0), 0.4),
    "function": lambda: Function(sixteen_nodes(2), lambda up, _: up[:7].any() and up[9:].any()),
}


@pytest.mark.parametrize("name", STRUCTURES)
def test_every_kind_of_structure_matches_enumeration(name):
    structure = STRUCTURES[name]()
    found = split(structure, 100 if name == "function" else 1000)
    known = enumerated_complement(structure)[tuple(found.points.T)]
    assert known.any() and not known.all()
    assert (abs(found.complement - known) <= 4.5 * found.error).all()
    assert not found.complement[known == 0].any()
    assert np.median(found.error[known > 0] / known[known > 0]) < 0.15


def test_the_estimate_is_unbiased_even_with_the_smallest_population():
    structure = side_to_side(5)
    found = split(structure, 1, replications=300, proofs=prove(structure))
    known = solve(structure)[1][tuple(found.points.T)]
    last = found.points.sum(axis=1) == 20
    assert found.complement[last].sum() / known[last].sum() == pytest.approx(1, abs=0.08)


def test_ten_failures_part_the_sides_of_a_grid_in_136946_ways():
    left = 10 * np.arange(10)
    structure = Connectivity(system(grid_links(10, 10), 0, -1), left, left + 9)
    found = split(structure, 2000, proofs=prove(structure))
    assert found.points[-1] == [90]
    known = 136946 / math.comb(100, 10)
    assert abs(found.complement[-1] - known) < 3 * found.error[-1] < 0.2 * known


def test_entries_with_no_room_for_one_failed_state_have_no_error():
    found = split(side_to_side(6), 2000)
    failures = 36 - found.points.sum(axis=1)
    assert (failures < 5).any()
    assert not found.error[failures < 5].any()


def test_an_entry_that_no_state_reached_keeps_an_error_that_covers_it():
    """Any three failures of 200 stop this system, and so does one pair."""
    structure = Function(
        system(grid_links(200, 1), 0, -1), lambda up, _: up.sum() > 197 and up[:2].any()
    )
    found = split(structure, 1)
    assert found.points[0] == [198]
    assert found.complement[0] == 0
    assert 1 / math.comb(200, 2) < found.error[0] < 0.02


def test_errors_of_values_whose_squares_underflow():
    structure = side_to_side(4)
    region = Region.find(structure, 0, prove(structure))
    values, trials = np.ones(len(region.root)), np.full(len(region.root), 10**12)
    found = combine(region, [(scale * values, trials) for scale in (1e-200, 2e-200, 6e-200)])
    np.testing.assert_allclose(found.complement, 3e-200)
    np.testing.assert_allclose(found.error, 1e-200 * math.sqrt(7 / 3))
