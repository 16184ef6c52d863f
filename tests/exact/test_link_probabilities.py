import csv
import itertools

import networkx as nx
import numpy as np
import pytest

from exact.systems import grid_links, read_links, system, working_graph
from survsig_core.exact.frontier import unreliability, unreliability_forecast


def test_random_networks_match_enumeration():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        nodes = rng.integers(2, 6)
        built = system(rng.integers(nodes, size=(rng.integers(1, 8), 2)), [-1] * nodes, 0)
        terminals = rng.permutation(nodes)[: rng.integers(1, nodes + 1)]
        q = rng.choice([0, 1, 0.5, 0.1, 1e-9, 1e-20], len(built.links))
        known = 0.0
        for up in itertools.product([False, True], repeat=len(q)):
            part = nx.node_connected_component(working_graph(built, up), terminals[0])
            known += np.where(up, 1 - q, q).prod() * (not part >= set(terminals))
        assert unreliability(built, terminals, q) == pytest.approx(known, rel=1e-13, abs=0)


def test_probabilities_may_be_integers():
    built = system([(0, 1), (1, 2)], -1, 0)
    assert unreliability(built, [0, 2], np.array([0, 0])) == 0
    assert unreliability(built, [0, 2], np.array([0, 1])) == 1


def test_a_wide_network_does_not_fit():
    built = system(grid_links(20, 20), -1, 0)
    assert not unreliability_forecast(built, [0, 399], np.full(760, 0.1), 2 << 30).fits


@pytest.mark.slow
def test_every_reference_row(shared):
    folder = shared / "reference/rare-events"
    with (folder / "unreliability.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 50
    for row in rows:
        links, columns = read_links(folder / row["network"])
        built = system(links, -1, 0)
        named = row["terminals"].split()
        terminals = np.arange(built.nodes) if named == ["all"] else np.array(named, int)
        q = np.full(len(links), float(row["q"])) if row["q"] else columns[:, 0]
        assert unreliability_forecast(built, terminals, q, 2 << 30).fits
        known = float(row["unreliability"])
        assert unreliability(built, terminals, q) == pytest.approx(known, rel=1e-8, abs=0), row
