"""The shock axis on its own: its draws against closed forms, and its weights against SciPy."""

import numpy as np
import pytest
from scipy import stats

from survsig_core.axes.count import CountAxis
from survsig_core.axes.shock import ALL_FAILED, ShockAxis
from survsig_core.lifetimes.base import Side
from survsig_core.samplers.shocks import strike
from survsig_core.samplers.streams import keys
from survsig_core.samplers.sweep import draw_indices
from survsig_core.structures.base import blank_states, to_rows

EXPOSURE = np.array([1000, 30, 0, 1, 0.02, 300, 5.0])
DRAWS = 40_000


def assert_spared_as_often_as_due(works, shares, shocks):
    """Each pair of components, or one alone, is missed by n shocks with (1 - its share) ** n."""
    share = shares[:, None] + shares - np.diag(shares)
    due = (1 - share) ** shocks
    seen = works.astype(float) @ works.T.astype(float)
    tails = np.minimum(stats.binom.cdf(seen, DRAWS, due), stats.binom.sf(seen - 1, DRAWS, due))
    assert tails.min() > 1e-5


def test_a_draw_spares_components_by_their_shares():
    axis = ShockAxis(EXPOSURE).cut(200_000, 60)
    drawn = draw_indices([CountAxis(2), axis], 1, np.arange(DRAWS))[2:]
    for index in (axis.top, axis.top - 1, axis.top - 2, 45, 30, 15, 5, 1):
        assert_spared_as_often_as_due(drawn <= index, axis.shares, axis.coordinate[index])
    np.testing.assert_array_equal((drawn <= 0).all(axis=1), EXPOSURE == 0)
    np.testing.assert_array_equal((drawn <= 0).any(axis=1), EXPOSURE == 0)


@pytest.mark.parametrize("shocks", [0, 1, 3, 40, 2000, 70_000, ALL_FAILED])
def test_single_states_spare_components_by_their_shares(shocks):
    shares, states = EXPOSURE / EXPOSURE.sum(), blank_states(len(EXPOSURE), DRAWS)
    states[:] = ~np.uint64(0)
    strike(shares, np.array([shocks]), keys(1, 0, []), np.array([DRAWS]), 0, states)
    works = to_rows(states, DRAWS).T
    assert_spared_as_often_as_due(works, shares, 1e12 if shocks == ALL_FAILED else shocks)


@pytest.mark.parametrize(("last", "most"), [(40, 100), (101, 100), (5000, 200), (10**5, 24)])
def test_weights_are_poisson_probabilities_moved_to_the_ends_of_gaps(last, most):
    axis = ShockAxis(np.array([3.0, 1e-9])).cut(last, most)
    shocks, means = axis.coordinate[:0:-1], np.array([0, 1e-9, 0.3, 17, last / 7, last, 1.5 * last])
    assert (axis.coordinate[0], axis.last, axis.coordinate[-1]) == (ALL_FAILED, last, 0)
    assert len(shocks) <= most + 1
    every = np.arange(last + 1)
    places = {
        Side.LOW: np.searchsorted(shocks, every),
        Side.BEST: np.interp(every, shocks, np.arange(len(shocks))),
        Side.HIGH: np.searchsorted(shocks, every, "right") - 1,
    }
    for rounding, place in places.items():
        found = axis.weights_at(means / axis.total, rounding)[:, ::-1]
        for row, mean in zip(found, means, strict=True):
            pmf, below, part = stats.poisson.pmf(every, mean), place.astype(int), place % 1
            due = np.bincount(below, pmf * (1 - part), len(row))
            due += np.bincount(below + 1, pmf * part, len(row))
            due[-2 if rounding is Side.HIGH else -1] += stats.poisson.sf(last, mean)
            np.testing.assert_allclose(row, due, rtol=1e-5, atol=1e-6 if mean > 1 else 1e-50)
