"""Stored diagrams against a sum over all states."""

import numpy as np
import pytest

from survsig_core.exact import frontier
from survsig_core.exact.stored import Diagram
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.system import NEVER_FAILS, System


def check(diagram, works, rng):
    m = len(diagram.order)
    q = rng.random((m, 20)) ** np.arange(1, 41, 2)  # down to far below the rounding of 1 - q
    weights = np.where(states(m)[:, :, None], 1 - q, q).prod(axis=1)
    expected = weights[works].sum(axis=0), weights[~works].sum(axis=0)
    np.testing.assert_allclose(diagram.probabilities(1 - q, q), expected, rtol=1e-12)


def states(m):
    return np.arange(2**m)[:, None] >> np.arange(m)[::-1] & 1 == 1


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 1])
@pytest.mark.parametrize("m", [1, 7])
def test_any_table_makes_a_diagram(m, share):
    rng = np.random.default_rng(m)
    works = rng.random(2**m) < share
    check(Diagram.of_table(works), works, rng)


@pytest.mark.parametrize("seed", range(12))
def test_the_frontier_makes_one(seed):
    rng = np.random.default_rng(seed)
    number = rng.permutation(np.r_[np.arange(10), [NEVER_FAILS] * 5])
    system = System(rng.integers(0, 6, (9, 2)), False, number[:6], number[6:], (10,))
    ends = np.array([0]), np.array([4, 5])
    structure = Terminals(system, np.arange(3)) if seed % 2 else Connectivity(system, *ends)
    works = structure.works(states(10))
    check(frontier.diagram(structure), works, rng)
    check(frontier.diagram_forecast(structure, 2**30)[2], works, rng)
