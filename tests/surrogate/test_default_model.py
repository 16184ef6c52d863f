"""The default model, on signatures with closed forms and on the reference arrays."""

from functools import reduce

import numpy as np
import pytest
from scipy import stats

from surrogate.drawn import coverage, default_model, draw, is_monotone, predict, reliability, scout
from survsig.methods.surrogate import validation as warnings_on
from survsig_core.block import Block, Origin
from survsig_core.lattice import Layout
from survsig_core.surrogate import design
from survsig_core.surrogate.calibration import fit_probit
from survsig_core.surrogate.family import Family
from survsig_core.surrogate.observations import Observations, in_transition
from survsig_core.surrogate.probit import NO_MARGIN
from survsig_core.surrogate.selection import Selection, select


def quorums(*types):
    """Each type has `size` components, and needs `needed` of its `marked` ones."""
    tables = [
        stats.hypergeom.sf(needed - 1, size, marked, np.arange(size + 1))
        for size, marked, needed in types
    ]
    return reduce(np.multiply.outer, tables)


def pooled(first, second, needed):
    """A quorum of marked components, to which two types (size, marked) both count."""
    (size, marked), counts = first, np.arange(first[1] + 1)
    has = stats.hypergeom.pmf(counts, size, marked, np.arange(size + 1)[:, None])
    rest = stats.hypergeom.sf(needed - 1 - counts[:, None], *second, np.arange(second[0] + 1))
    return (has @ rest).clip(0, 1)


def check(truth, model, rmse):
    phi, lower, upper = predict(model, truth.shape)
    assert np.sqrt(np.mean((phi - truth)[in_transition(truth)] ** 2)) < rmse
    assert coverage(truth, lower, upper) >= 0.9
    assert np.all((lower >= 0) & (lower <= phi) & (phi <= upper) & (upper <= 1))
    assert all(map(is_monotone, (phi, lower, upper)))
    return phi, lower, upper


def check_band(truth, lower, upper, rates, times):
    low, exact, high = (reliability(phi, rates, times) for phi in (lower, truth, upper))
    assert np.all((low <= exact + 1e-12) & (exact <= high + 1e-12))
    return (high - low).max()


@pytest.mark.parametrize(
    "truth",
    [quorums((400, 60, 12)), pooled((150, 40), (60, 30), 50), quorums((80, 6, 1), (50, 2, 2))],
    ids=["one type, far below percolation", "threshold", "series"],
)
def test_closed_forms(truth):
    model, validation = default_model(truth, seed=1)
    _, lower, upper = check(truth, model, rmse=0.005)
    assert check_band(truth, lower, upper, (1, 2)[: truth.ndim], np.linspace(0, 3, 61)) < 0.04
    assert validation.coverage >= 0.9
    assert warnings_on.on_validation(validation, 0.95) == []


@pytest.mark.slow
def test_seven_types():
    truth = quorums((6, 3, 1), (5, 1, 1), (6, 4, 2), (5, 3, 1), (6, 2, 1), (4, 3, 1), (5, 4, 1))
    check(truth, default_model(truth, seed=0)[0], rmse=0.03)


def test_a_sharp_transition_is_found_in_millions_of_entries():
    truth = stats.norm.cdf(np.add.outer(np.arange(3001) / 30, np.arange(1501) / 10) - 225)
    assert in_transition(truth).mean() < 0.01
    data = scout(truth, seed=0, entries=90)
    assert in_transition(data.phi[45:]).mean() > 0.7
    assert len(np.unique(data.points, axis=0)) == 90


def test_a_step_leaves_the_bounds_to_monotonicity():
    truth = 1.0 * (np.add.outer(np.arange(31), np.arange(21)) >= 33)
    model, validation = default_model(truth, seed=0, entries=90)
    _, lower, upper = predict(model, truth.shape)
    assert model.margin == NO_MARGIN
    assert validation.coverage is None
    assert np.all((lower <= truth) & (truth <= upper))
    assert np.mean(upper - lower < 0.01) > 0.9


def test_a_staircase_is_reported_as_a_poor_fit():
    truth = (np.add.outer(np.arange(61), np.arange(41)) // 11) / 9
    model, validation = default_model(truth, seed=0, entries=60)
    assert "fits poorly" in warnings_on.on_validation(validation, 0.95)[0]
    assert coverage(truth, *predict(model, truth.shape)[1:]) >= 0.9


def test_the_design_keeps_to_open_entries_and_ends_with_them():
    truth, rng = pooled((6, 4), (5, 3), 4), np.random.default_rng(0)
    data = Observations.none(truth.shape)
    while len(points := design.next_entries(data, 9, lambda p: p[:, 0] >= 3, rng)):
        data += draw(truth, points, 100, rng)
    assert sorted(data.points.tolist()) == [[a, b] for a in range(3, 7) for b in range(6)]


@pytest.mark.parametrize("hole", ["scattered", "one side"])
def test_a_margin_is_claimed_only_among_the_data(hole):
    truth, rng = pooled((60, 40), (40, 30), 40), np.random.default_rng(0)
    points = rng.permutation(np.argwhere(truth >= 0))
    lacking = points[:, 0] > 25 if hole == "one side" else np.arange(len(points)) % 3 == 0
    data = draw(truth, points[~lacking], 10_000, rng)
    model, _ = fit_probit(data[:200], data[200:], 0.95, points[lacking][:500])
    assert (model.margin == NO_MARGIN) == (hole == "one side")
    assert coverage(truth, *predict(model, truth.shape)[1:]) >= 0.9


def test_boxes_are_predicted_as_the_whole_is():
    truth, rng = quorums((12, 5, 2), (9, 4, 1), (7, 3, 1)), np.random.default_rng(0)
    data = draw(truth, rng.permutation(np.argwhere(truth >= 0))[:40], 1000, rng)
    model, layout = fit_probit(data, data[:0], 0.95)[0], Layout.fitting(truth.shape, 9)
    whole = np.array(predict(model, truth.shape))
    for box in map(layout.box, range(layout.count)):
        np.testing.assert_allclose(model.predict(box), whole[:, *box.slices], atol=1e-14)


def test_derivatives_match_differences():
    truth, rng = pooled((30, 12), (20, 8), 10), np.random.default_rng(0)
    data = draw(truth, rng.integers(0, (30, 20), (25, 2)), 100, rng)
    family = Family(data)
    row = 0.3 * rng.standard_normal(len(family.row()))
    values, jacobian = family.term(row, data.points)
    moved = [family.term(row + 1e-7 * step, data.points)[0] for step in np.eye(len(row))]
    np.testing.assert_allclose((moved - values).T / 1e-7, jacobian, atol=1e-3)
    tabulated = family.factors(row[None], np.zeros(1, int)).at(data.points)
    np.testing.assert_allclose(tabulated, stats.norm.cdf(values), atol=1e-6)


def test_a_selection_is_bounded_and_favours_the_transition():
    truth = pooled((200, 100), (100, 50), 100)
    layout, parts = Layout.fitting(truth.shape, 2000), []
    for box in map(layout.box, range(layout.count)):
        block = Block.missing(box)
        known = np.flatnonzero(np.broadcast_to(box.axes()[1] != 70, box.shape))
        hits = np.rint(1000 * truth[box.slices]).astype(int).ravel()[known]
        block.record(known, hits, 1000, Origin.SAMPLED)
        parts.append(select(block, truth.shape, 100, 0.0, seed=3))
    selection = reduce(Selection.join, parts)
    sample = selection.shuffled()
    assert (len(selection.evaluated), len(sample)) == (200, 100)
    assert in_transition(sample.phi[:50]).sum() == 40
    np.testing.assert_allclose(sample.phi, truth[tuple(sample.points.T)], atol=1e-3)
    assert sorted(selection.missing.tolist()) == [[a, 70] for a in range(201)]
    backwards = reduce(Selection.join, parts[::-1]).shuffled()
    np.testing.assert_array_equal(backwards.points, sample.points)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 8))]
)
def test_berlin_from_135_entries(shared, seed):
    truth = np.load(shared / "reference/signatures.npz")["berlin_2types_sampled"]
    model, _ = default_model(truth, seed)
    phi, lower, upper = check(truth, model, rmse=0.005)
    above = np.indices(truth.shape).sum(axis=0) >= (1 - 0.3955095) * 306
    assert (len(model.points), above.sum()) == (135, 5673)
    assert np.sqrt(np.mean((phi - truth)[above] ** 2)) <= 0.002
    assert check_band(truth, lower, upper, (0.25, 0.5), np.linspace(0, 1, 101)) <= 0.025


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("key", ["berlin_3types_sampled", "grid10x10", "berlin_1_155"])
def test_other_reference_shapes(shared, key, seed):
    truth = np.load(shared / "reference/signatures.npz")[key]
    _, lower, upper = check(truth, default_model(truth, seed)[0], rmse=0.01)
    check_band(truth, lower, upper, (0.25, 0.5, 0.5)[: truth.ndim], np.linspace(0, 2, 41))
