import itertools

import numpy as np
import pytest

from exact.systems import grid_links, system
from survsig_core.structures.connectivity import Connectivity
from survsig_core.structures.supply import Supply
from survsig_core.tail.families import Families, widen
from survsig_core.tail.flow_cuts import flow_cut
from survsig_core.tail.levels import Levels
from survsig_core.tail.splitting import Route, descend
from survsig_core.tail.states import Evaluator
from tail.tail_cases import STRUCTURES, exact_complement, hidden_cut, mixed_shares


@pytest.mark.parametrize("known_cuts", [False, True])
@pytest.mark.parametrize("name", STRUCTURES)
def test_the_weights_in_each_entry_are_unbiased(name, known_cuts, monkeypatch):
    """With shocks, uneven odds, long strides and a small population, so that any slip shows."""
    monkeypatch.setattr("survsig_core.tail.splitting.STRIDE", 3)
    structure, rng, top = STRUCTURES[name](), np.random.default_rng(1), 8
    sizes, evaluator = structure.system.sizes, Evaluator(structure)
    shares = mixed_shares(sizes)
    levels = Levels(sizes, shares, 3.0 ** np.arange(len(sizes)))
    pool = np.flatnonzero(levels.odds)
    cuts = evaluator.minimal_cuts(
        np.array([rng.permutation(pool) for _ in range(2 * known_cuts)]).reshape(-1, len(pool))
    )
    route = Route(top, top, Families.of([widen(evaluator, cut, pool) for cut in cuts]))
    found = np.zeros((40, top + 1, top + 1))  # by level, and by shocks
    for tally in found:
        for level in descend(evaluator, levels, route, 100, rng):
            np.add.at(tally[level.failures], levels.failures(level.rows)[:, 0], level.weights)
    known, terms, totals = np.zeros(found.shape[1:]), levels.terms(top), levels.log_totals(top)
    for entry in itertools.product(range(top + 1), repeat=len(sizes)):
        if sum(entry) <= top:
            share = np.exp(terms[range(len(sizes)), entry].sum() - totals[sum(entry)])
            known[sum(entry), entry[0]] += share * exact_complement(structure, shares, entry)
    common = known > 0.02 * known.sum(axis=1, keepdims=True)
    error = found.std(axis=0, ddof=1)[common] / np.sqrt(len(found))
    assert (abs(found.mean(axis=0) - known)[common] <= 4.5 * error + 1e-12).all()
    assert np.median(error / known[common]) < 0.08
    assert not found[:, known == 0].any()


def test_a_type_that_has_nearly_all_failed_does_not_starve_the_others():
    structure = Connectivity(system([(0, 1)] * 3 + [(1, 2)] * 40, -1, [0] * 3 + [1] * 40), [0], [1])
    levels = Levels([3, 40], [None, None], np.array([1, 1e9]))
    *_, last = (
        level
        for level in descend(
            Evaluator(structure),
            levels,
            Route(43, 43, Families.of()),
            200,
            np.random.default_rng(0),
        )
        if level.failures >= 41
    )
    odds = (1 / 3) / (1e9 / 40)
    assert last.weights.sum() == pytest.approx(780 * odds**2 / 3, rel=1e-6)


def test_a_cut_is_widened_by_the_links_in_series_with_it():
    links = list(hidden_cut(4, 5, 6, chain=3).edges())
    structure = Connectivity(system(links, -1, 0), [0], [1])
    evaluator = Evaluator(structure)
    (cut,) = flow_cut(evaluator, np.ones(len(links)), np.random.default_rng(0))
    assert [len(members) for members in widen(evaluator, cut, np.arange(len(links)))] == [3] * 4


def test_flows_find_the_neck_behind_which_enough_demand_lies():
    """A town of 36 nodes hangs by two links on a city of 400, whose source has four."""
    town = np.array(grid_links(6, 6)) + 400
    links = [*grid_links(20, 20), *town.tolist(), (5, 402), (11, 403)]
    structure = Supply(system(links, -1, 0), [210], np.ones(436), 0.95)
    rng, costs = np.random.default_rng(0), np.ones(len(links))
    cuts = [cut for _ in range(24) for cut in flow_cut(Evaluator(structure), costs, rng)]
    assert min(cuts, key=len).tolist() == [len(links) - 2, len(links) - 1]


def test_a_neck_that_is_nearly_a_cut_is_completed_by_a_single_link():
    """The town alone is just short of the threshold, and so needs the hamlet at the far end."""
    town = np.array(grid_links(6, 6)) + 400
    links = [*grid_links(20, 20), *town.tolist(), (436, 437), (5, 402), (11, 403), (399, 436)]
    structure = Supply(system(links, -1, 0), [210], np.ones(438), 1 - 37.5 / 438)
    rng, costs = np.random.default_rng(0), np.ones(len(links))
    cuts = [cut for _ in range(24) for cut in flow_cut(Evaluator(structure), costs, rng)]
    assert min(cuts, key=len).tolist() == list(range(len(links) - 3, len(links)))
