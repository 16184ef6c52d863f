"""The published model, against its equations written out plainly."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import cdist

from surrogate.drawn import draw, is_monotone, predict, refine
from survsig_core.surrogate import tead
from survsig_core.surrogate.ipm import data_bounds, fit_nrbf, interval_weights, least_squares
from survsig_core.surrogate.nrbf import Centers, Nrbf
from survsig_core.surrogate.observations import Observations

TRUTH = stats.norm.cdf(np.add.outer(np.arange(41) / 5, np.arange(21) / 3) - 12)
CENTERS = Centers(np.array([40, 20]), np.array(33.4), np.array([6, 5]))
DOMAIN = np.array([(a, b) for a in range(41) for b in range(21) if a + b >= 33.4])
GRID = itertools.product(np.linspace(14, 40, 6), np.linspace(0, 20, 5))
PLACES = np.array([place for place in GRID if sum(place) >= 33.4])


def basis(points):
    sigma = np.array([26 / 5, 20 / 4]) / 2
    psi = np.exp(-(((points[:, None] - PLACES) ** 2) / (2 * sigma**2)).sum(axis=2))
    return psi / psi.sum(axis=1, keepdims=True)


def rises():
    """A row w_q - w_p for each two centres on a line."""
    unit = np.eye(len(PLACES))
    pairs = itertools.permutations(enumerate(PLACES), 2)
    return np.array(
        [unit[q] - unit[p] for (p, a), (q, b) in pairs if sorted(np.sign(b - a)) == [0, 1]]
    )


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    return draw(TRUTH, rng.permutation(DOMAIN)[:60], 1000, rng)


def test_the_network_is_equation_8():
    weights = np.random.default_rng(0).random((3, len(PLACES)))
    model = Nrbf(CENTERS.sizes, CENTERS.fewest, CENTERS.counts, weights)
    expected = np.zeros(TRUTH.shape)
    expected[tuple(DOMAIN.T)] = basis(DOMAIN) @ weights[0]
    assert CENTERS.candidates == len(DOMAIN)
    np.testing.assert_allclose(predict(model, TRUTH.shape)[0], expected, atol=1e-12)
    np.testing.assert_allclose(CENTERS.basis(DOMAIN), basis(DOMAIN), atol=1e-12)
    drops = [-np.diff(predict(model, TRUTH.shape), axis=axis).min() for axis in (1, 2)]
    assert model.largest_decrease() == pytest.approx(max(drops))


def test_the_weights_solve_equation_10(data):
    weights, psi = least_squares(CENTERS, data), basis(data.points)
    best = optimize.minimize(
        lambda w: np.sum((psi @ w - data.phi) ** 2),
        np.zeros(len(PLACES)),
        constraints=optimize.LinearConstraint(rises(), lb=0),
        tol=1e-12,
    )
    assert (rises() @ weights).min() > -1e-7
    assert np.sum((psi @ weights - data.phi) ** 2) == pytest.approx(best.fun, rel=1e-4)


@pytest.mark.parametrize("gamma", [1, 3])
def test_the_bounds_solve_equation_16(data, gamma):
    (lower, upper), psi = interval_weights(CENTERS, data, gamma), basis(data.points)
    floor, ceiling = data_bounds(data, gamma)
    unit, mean = np.eye(len(PLACES)), psi.mean(axis=0)
    rows = [[psi, 0 * psi], [0 * psi, -psi], [unit, -unit]]
    matrix = np.vstack([np.block(rows), np.kron(np.eye(2), -rises())])
    limits = np.concatenate([floor, -ceiling, np.zeros(len(matrix) - 2 * len(data))])
    best = optimize.linprog(np.append(-mean, mean), matrix, limits, bounds=(None, None))
    assert (matrix @ np.append(lower, upper) - limits).max() < 1e-6
    assert mean @ (upper - lower) == pytest.approx(best.fun, rel=1e-4)


def test_data_bounds_have_width_where_all_samples_agree():
    phi, samples = np.array([0.2, 0, 1, 0.2, 1]), np.array([100, 96, 96, np.inf, np.inf])
    lower, upper = data_bounds(Observations((5,), np.arange(5)[:, None], phi, samples), gamma=2)
    np.testing.assert_allclose(lower, [0.12, 0, 0.96, 0.2, 1])
    np.testing.assert_allclose(upper, [0.28, 0.04, 1, 0.2, 1])


def test_initial_entries_are_nearest_to_the_grid():
    grid = list(itertools.product(np.linspace(14, 40, 5), np.linspace(0, 20, 5)))
    points = tead.initial_entries(CENTERS)
    assert len(points) <= 25
    assert CENTERS.holds(points).all()
    np.testing.assert_allclose(cdist(grid, points).min(axis=1), cdist(grid, DOMAIN).min(axis=1))


@pytest.mark.parametrize("batch", [50, 4096])
def test_tead_takes_the_best_score(data, batch, monkeypatch):
    monkeypatch.setattr(tead, "BATCH", batch)
    weights, distances = least_squares(CENTERS, data), cdist(DOMAIN, data.points)
    nearest, distance = data.points[distances.argmin(axis=1)], distances.min(axis=1)
    ahead = nearest + 1e-6 * (DOMAIN - nearest)
    expansion = (basis(nearest) + (basis(ahead) - basis(nearest)) / 1e-6) @ weights
    residual = abs(basis(DOMAIN) @ weights - expansion)
    score = (
        distance / distance.max() + (1 - distance / np.hypot(26, 20)) * residual / residual.max()
    )
    points = tead.next_entries(CENTERS, data, 7, seed=0)
    assert points[0].tolist() == DOMAIN[score.argmax()].tolist()
    assert len(np.unique(np.vstack([data.points, points]), axis=0)) == len(data) + 7


def test_tead_searches_a_billion_candidates_without_listing_them():
    centers = Centers(np.full(3, 2000), np.array(3000.0), np.full(3, 4))
    points = tead.initial_entries(centers)
    phi = stats.norm.cdf((points.sum(axis=1) - 5000) / 300)
    data = Observations((2001,) * 3, points, phi, np.full(len(phi), np.inf))
    chosen = tead.next_entries(centers, data, 5, seed=0)
    assert centers.candidates > 10**9
    assert len(chosen) == 5
    assert centers.holds(chosen).all()


def test_the_stopping_rule_needs_two_quiet_rounds(data):
    weights = least_squares(CENTERS, data)
    more = DOMAIN[::37][:2]
    quiet = Observations(data.shape, more, basis(more) @ weights, np.full(2, np.inf))
    loud = Observations(data.shape, more, 1 - quiet.phi, quiet.samples)
    assert tead.has_settled(CENTERS, data + quiet, [60, 61, 62])
    assert not tead.has_settled(CENTERS, data + quiet, [60, 61])
    assert not tead.has_settled(CENTERS, data + quiet, [30, 61, 62])
    assert not tead.has_settled(CENTERS, data + quiet[:1] + loud[1:], [60, 61, 62])


def test_the_stopping_rule_waits_for_enough_entries(data):
    flat = Observations(data.shape, data.points, np.full(len(data), 0.5), data.samples)
    many = Centers(CENTERS.sizes, CENTERS.fewest, np.array([30, 20]))
    assert tead.has_settled(CENTERS, flat, [58, 59, 60])
    assert not tead.has_settled(many, flat, [58, 59, 60])


def test_a_full_grid_of_centres_is_monotone(data):
    model, _ = fit_nrbf(Centers(CENTERS.sizes, np.array(0.0), CENTERS.counts), data, data[:9], 1)
    assert model.largest_decrease() < 1e-7
    assert is_monotone(predict(model, TRUTH.shape)[0].round(6))


@pytest.mark.parametrize(
    ("seed", "batch"), [(0, 10), *(pytest.param(s, 1, marks=pytest.mark.slow) for s in range(3))]
)
def test_berlin_as_published(shared, seed, batch):
    truth = np.load(shared / "reference/signatures.npz")["berlin_2types_sampled"]
    centers = Centers(np.array([245, 61]), np.array((1 - 0.3955095) * 306), np.array([20, 20]))
    assert (centers.candidates, centers.kept.sum()) == (5673, 291)
    data = refine(truth, centers, seed, 135, batch)
    phi = predict(fit_nrbf(centers, data, data[:0], 1.0)[0], truth.shape)[0]
    above = np.indices(truth.shape).sum(axis=0) >= centers.fewest
    assert np.sqrt(np.mean((phi - truth)[above] ** 2)) <= 0.01
