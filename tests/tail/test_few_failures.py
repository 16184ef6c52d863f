import itertools

import numpy as np
import pytest

from exact.systems import grid_links, system
from survsig_core.structures.supply import Supply
from survsig_core.tail.few_failures import Search, chance_of_any, chance_of_sets, corner
from survsig_core.tail.states import Evaluator
from tail.tail_cases import STRUCTURES, exact_complement, mixed_shares


def as_sets(rows):
    return sorted(map(sorted, rows.tolist()))


@pytest.mark.parametrize("size", [1, 2, 3])
def test_groups_of_any_size_find_what_trying_every_set_finds(size):
    structure = Supply(system(grid_links(6, 4), -1, 0), [0, 9], np.arange(24.0) ** 2, 0.9)
    pool = np.random.default_rng(size).permutation(38)[:37]
    every = np.array(list(itertools.combinations(pool, size)))
    known = every[~structure.works(~(every[:, :, None] == np.arange(38)).any(axis=1))]
    assert len(known) or size == 1
    for group in (1, 2, 8, 64):
        search, evaluator = Search(pool, size, group), Evaluator(structure)
        found = search.failing(evaluator, range(search.units))
        assert as_sets(found) == as_sets(known)
        cut = search.units // 3
        parts = [search.failing(evaluator, u) for u in (range(cut), range(cut, search.units))]
        np.testing.assert_array_equal(np.concatenate(parts), found)


def test_groups_save_most_evaluations_in_a_sturdy_network():
    structure = Supply(system(grid_links(20, 20), -1, 0), [210], np.ones(400), 0.998)
    search, evaluator = (
        Search(np.random.default_rng(0).permutation(760), 2, 16),
        Evaluator(structure),
    )
    assert len(search.failing(evaluator, range(search.units))) == 4  # the corners
    assert evaluator.evaluations < 760**2 / 2 / 100


@pytest.mark.parametrize("shocks", [False, True])
@pytest.mark.parametrize("name", ["directed", "nodes and links", "efficiency", "supply"])
def test_entries_from_failing_sets_match_brute_force(name, shocks):
    structure = STRUCTURES[name]()
    sizes, everything = structure.system.sizes, np.arange(structure.system.components)
    shares = mixed_shares(sizes) if shocks else [None] * len(sizes)
    entries = corner(len(sizes), 3)
    known = [exact_complement(structure, shares, entry) for entry in entries]
    assert any(known)

    def failing(pool, size):
        return Search(pool, size).failing(Evaluator(structure), range(Search(pool, size).units))

    sets = [failing(everything, size) for size in range(4)]
    np.testing.assert_allclose(chance_of_sets(sizes, shares, sets, entries), known, rtol=1e-12)


@pytest.mark.parametrize("shocks", [False, True])
def test_components_that_are_cuts_alone_can_be_counted_apart(shocks):
    structure = Supply(system(grid_links(4, 3), np.arange(12) % 2, -1), [0], np.arange(12.0), 0.85)
    sizes, evaluator = structure.system.sizes, Evaluator(structure)
    shares, entries = mixed_shares(sizes) if shocks else [None, None], corner(2, 3)
    alone = Search(np.arange(12), 1).failing(evaluator, range(12)).ravel()
    searches = [Search(np.setdiff1d(np.arange(12), alone), size, 2) for size in (2, 3)]
    sets = [search.failing(evaluator, range(search.units)) for search in searches]
    found = chance_of_any(sizes, shares, alone, entries) + chance_of_sets(
        sizes, shares, sets, entries
    )
    assert 0 < len(alone) < 6
    np.testing.assert_allclose(found, [exact_complement(structure, shares, e) for e in entries])
