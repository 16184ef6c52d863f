import math

import mpmath
import numpy as np
import pytest
from scipy import stats

from answers.systems import (
    BRIDGE,
    bridge,
    bridge_life,
    bridge_reliability,
    exponential,
    parallel,
    series,
    solve,
)
from survsig.errors import InputError


def assert_figure(figure, expected, rel=1e-7):
    assert figure.lower <= expected * (1 + 1e-13) and expected * (1 - 1e-13) <= figure.upper
    assert list(figure) == pytest.approx([expected] * 3, rel=rel, abs=0)


@pytest.mark.parametrize("rate", [1e-9, 0.37, 1e6])
def test_mttf_of_exponential_systems(rate):
    assert_figure(series(4).mttf(exponential(rate)), 1 / (4 * rate))
    assert_figure(parallel(3).mttf(exponential(rate)), 11 / 6 / rate)
    assert_figure(bridge().mttf([exponential(rate)] * 2), 49 / 60 / rate)


@pytest.mark.parametrize("shape", [0.2, 1.5, 60])
def test_a_series_of_weibulls_is_a_weibull(shape):
    whole = stats.weibull_min(shape, scale=700 / 4 ** (1 / shape))
    lifetime = {"dist": "weibull", "shape": shape, "scale": 700}
    assert_figure(series(4).mttf(lifetime), whole.mean())
    assert_figure(series(4).b_life(10, lifetime), whole.ppf(0.1))


@pytest.mark.parametrize(
    "lifetime",
    [
        stats.lognorm(3, scale=5),
        stats.norm(1000, 0.5),
        stats.uniform(2, 3),
        stats.lomax(1.2),
        stats.poisson(4),
        stats.triang(0.3),
        stats.expon(1e6, 1),
        stats.invgauss(0.5),
        stats.rv_histogram(([1, 0, 3], [0, 1, 2, 4]), density=False)(),
    ],
    ids=lambda lifetime: lifetime.dist.name,
)
def test_one_component_has_its_own_mean_and_quantiles(lifetime):
    assert_figure(series(1).mttf(lifetime), lifetime.mean())
    for percent in (10, 99.9):
        assert_figure(series(1).b_life(percent, lifetime), lifetime.ppf(percent / 100))


def test_the_mean_is_infinite_only_where_it_diverges():
    assert series(1).mttf(stats.lomax(0.5)).value == math.inf
    assert series(1).mttf(stats.lomax(1)).value == math.inf
    assert_figure(series(4).mttf(stats.lomax(0.5)), 1)


def test_systems_that_never_fail_and_never_work():
    types = [{"name": "node", "nodes": ["a"], "lifetime": exponential(1)}]
    lasting = solve([["s", "t"], ["s", "a"], ["a", "t"]], types)
    assert lasting.mttf() == lasting.b_life() == (math.inf,) * 3
    broken = solve([["s", "a"], ["b", "t"]], types)
    assert broken.mttf() == broken.b_life() == (0, 0, 0)
    assert lasting.reliability().reliability.min() == 1
    assert broken.reliability().reliability.max() == 0


@pytest.mark.parametrize("percent", [1e-22, 1e-6, 10, 50, 99.999])
def test_b_lives_of_a_parallel_system(percent):
    with mpmath.workdps(40):
        expected = float(-mpmath.log(1 - mpmath.cbrt(percent / 100)) / 2)
    assert_figure(parallel(3).b_life(percent, exponential(2)), expected)


def test_imprecise_lifetimes_bound_the_mean_and_b_lives():
    lifetime = exponential([1, 4])
    assert list(series(4).mttf(lifetime)) == pytest.approx([1 / 10, 1 / 16, 1 / 4], rel=1e-7)
    expected = -math.log(0.9) / np.array([10, 16, 4])
    assert list(series(4).b_life(10, lifetime)) == pytest.approx(expected, rel=1e-7)
    box = {"dist": "pbox", "times": [1, 2], "lower": [0.1, 0.6], "upper": [0.3, 0.9]}
    assert series(1).mttf(box)[1:] == pytest.approx((0.7 + 0.1, math.inf))
    assert series(1).b_life(50, box)[1:] == pytest.approx((1, 2))


def test_the_mean_from_test_data_is_the_posterior_mixture():
    tests = {"dist": "tests", "failures": [1, 2, 6], "strength": 2}
    assert_figure(series(1).mttf(tests | {"prior": exponential(0.1)}), (9 + 2 * 10) / 5)
    assert series(1).mttf(tests).value == math.inf  # a constant prior never lets go


def test_the_mean_under_a_common_cause():
    mean = parallel(2).mttf(exponential(1), common_cause={"beta": 0.2})
    assert_figure(mean, 2 - 1 / (2 - 0.2))


def test_figures_match_a_simulation_of_the_bridge():
    lifetimes = [stats.weibull_min(2), stats.lognorm(0.7)]
    rng = np.random.default_rng(3)
    draws = [
        life.rvs((200_000, m), random_state=rng) for life, m in zip(lifetimes, (2, 3), strict=True)
    ]
    lives = bridge_life(np.hstack(draws))
    assert abs(bridge().mttf(lifetimes).value - lives.mean()) < 4 * stats.sem(lives)
    failed = np.mean(lives <= bridge().b_life(10, lifetimes).value)
    assert abs(failed - 0.1) < 4 * math.sqrt(0.09 / len(lives))


def test_importance_is_the_slope_of_the_closed_form():
    times = np.array([0, 1e-20, 0.3, 1, 40])
    p, q, step = np.exp(-times), np.exp(-times / 2), 1e-40j
    slopes = np.imag([bridge_reliability(p + step, q), bridge_reliability(p, q + step)]) / 1e-40
    table = bridge().importance(times)
    assert table.type.tolist() == ["near"] * 5 + ["far"] * 5
    for column in (table.importance, table.lower, table.upper):
        np.testing.assert_allclose(column.reshape(2, 5)[:, 2:4], slopes[:, 2:4], rtol=1e-12)
    # Early, only the cuts of two links count; late, only the paths of two.
    early, late = table.importance[[1, 6]], table.importance[[4, 9]]
    np.testing.assert_allclose(early, [2e-20, 1e-20], rtol=1e-12)
    np.testing.assert_allclose(late, [2 * q[4], 2 * p[4]], rtol=1e-7)


def test_samaniego_signatures_are_the_known_ones():
    table = solve(BRIDGE, [{"name": "link", "links": "all"}]).samaniego()
    assert table.failure.tolist() == [1, 2, 3, 4, 5]
    for column in (table.probability, table.lower, table.upper):
        np.testing.assert_allclose(column, [0, 0.2, 0.6, 0.2, 0], atol=1e-15)
    assert series(4).samaniego().probability.tolist() == [1, 0, 0, 0]
    assert parallel(3).samaniego().probability.tolist() == [0, 0, 1]
    with pytest.raises(InputError, match="one type"):
        bridge().samaniego()


def test_a_rare_first_step_of_samaniegos_signature_keeps_its_digits():
    edges = [["s", "a"]] * 30 + [["a", "t"]] * 60
    table = solve(edges, [{"name": "link", "links": "all"}], signature={"method": "exact"})
    step = table.samaniego().probability[29]
    assert step == pytest.approx(1 / math.comb(90, 30), rel=1e-9, abs=0)


@pytest.mark.parametrize("percent", [0, 100, "B10"])
def test_a_b_life_needs_a_percentage(percent):
    with pytest.raises(InputError, match="between 0 and 100"):
        bridge().b_life(percent)
