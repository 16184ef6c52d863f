"""Shortfall, consumers, one-way links among two-way ones, and the cache of distinct states."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import oracle
from survsig_core.exact import frontier
from survsig_core.structures.base import pack, to_rows, unpack
from survsig_core.structures.distinct import ENTRY_BYTES, Distinct
from survsig_core.structures.supply import Supply


def test_supply_says_how_much_is_lost_and_who_is_reached():
    rng = np.random.default_rng(1)
    for _ in range(10):
        system = oracle.random_system(rng, 9)
        demand = rng.integers(0, 4, 9) + np.eye(9)[3]
        supply = Supply(system, np.array([0, 1]), demand, 0.75)
        rows = rng.random((70, system.components)) < 0.8
        reached = [oracle.reached(oracle.working_graph(system, row), [0, 1]) for row in rows]
        lost = [demand.sum() - demand[list(nodes)].sum() for nodes in reached]
        assert supply.shortfall(pack(rows), 70).tolist() == lost
        assert (supply.works(rows) == (np.array(lost) <= supply.tolerated)).all()
        for i, node in enumerate(supply.consumers):
            found = unpack(supply.reached(pack(rows))[:, i], 70)
            assert found.tolist() == [node in nodes for nodes in reached]


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_one_way_links_among_two_way_ones(kind):
    rng = np.random.default_rng(2)
    for nodes in (5, 6, 7, 8, 9, 70):
        system = oracle.random_system(rng, nodes)
        system = replace(system, directed=True, two_way=rng.random(len(system.links)) < 0.7)
        structure, works = oracle.random_structure(rng, system, kind)
        rows = rng.random((200 // nodes, system.components)) < 0.85
        assert structure.works(rows).tolist() == [works(row) for row in rows]
        assert frontier.forecast(structure, 1 << 30) is None


class Counter:
    def __init__(self):
        self.solved = 0

    def __call__(self, rows):
        self.solved += len(rows)
        return np.where(rows[:, 0], rows @ 2.0 ** np.arange(rows.shape[1]), np.nan)


def test_each_distinct_state_is_solved_once():
    rows = np.random.default_rng(3).random((3000, 17)) < 0.95
    rows[:50, 8:] = False  # keys that end in zeros
    assert (to_rows(pack(rows), len(rows)) == rows).all()
    known = Distinct(solve := Counter())
    for part in (rows[:700], rows, rows[::-1]):
        np.testing.assert_array_equal(known(pack(part), len(part)), Counter()(part))
    assert solve.solved == len(np.unique(rows, axis=0))
    np.testing.assert_array_equal(known(pack(rows), 3000, rows[:, 1]), Counter()(rows[rows[:, 1]]))
    assert len(known(pack(rows), 3000, np.zeros(3000, bool))) == 0
    assert len(pickle.dumps(known)) < 500


def test_a_full_cache_forgets_and_changes_no_answer():
    rng = np.random.default_rng(4)
    known = Distinct(Counter(), memory=100 * (ENTRY_BYTES + 2))
    for count in (10, 40, 500, 30, 45, 20, 500):
        rows = rng.random((count, 12)) < 0.7
        np.testing.assert_array_equal(known(pack(rows), count), Counter()(rows))
        assert len(known._newer) + len(known._older) <= 100
