import functools
from itertools import product

import numpy as np
import pytest
from scipy import stats

from answers.systems import (
    BRIDGE,
    assert_matches_simulation,
    bridge,
    bridge_life,
    bridge_reliability,
    bridge_types,
    exponential,
    parallel,
    solve,
)
from survsig.answers import curves, weights
from survsig.errors import InputError

TIMES = np.array([0, 0.2, 0.9, 1, 1.4, 3])


def test_the_studys_lifetimes_give_the_closed_form():
    table = bridge().reliability(TIMES)
    expected = bridge_reliability(np.exp(-TIMES), np.exp(-TIMES / 2))
    np.testing.assert_allclose([table.reliability, table.lower, table.upper], [expected] * 3)
    np.testing.assert_allclose(table.unreliability, 1 - expected, atol=1e-15)
    assert table.warnings == ()


def test_lifetimes_come_as_a_list_or_by_name():
    near, far = stats.lognorm(0.5), stats.gamma(3, scale=0.4)
    expected = bridge_reliability(near.sf(TIMES), far.sf(TIMES))
    for lifetimes in ([near, far], {"far": {"dist": "gamma", "a": 3, "scale": 0.4}, "near": near}):
        np.testing.assert_allclose(bridge().reliability(TIMES, lifetimes).reliability, expected)
    one_changed = bridge().reliability(TIMES[::-1], {"far": far}).reliability[::-1]
    np.testing.assert_allclose(one_changed, bridge_reliability(np.exp(-TIMES), far.sf(TIMES)))


def test_a_tiny_unreliability_and_its_bounds_keep_their_digits():
    table = parallel(3).reliability(1, exponential([1e-7, 3e-7]))
    found = [table.unreliability_lower, table.unreliability, table.unreliability_upper]
    np.testing.assert_allclose(np.ravel(found), (-np.expm1([-1e-7, -2e-7, -3e-7])) ** 3, rtol=1e-12)


def test_weibull_bounds_follow_the_shape_across_the_scale():
    box = {"dist": "weibull", "shape": [1, 3], "scale": [0.9, 1.1]}
    table = bridge().reliability(TIMES, [box, exponential([0.4, 0.6])])
    members = [
        bridge_reliability(np.exp(-((TIMES / scale) ** shape)), np.exp(-rate * TIMES))
        for shape, scale, rate in product([1, 1.5, 2, 3], [0.9, 1, 1.1], [0.4, 0.5, 0.6])
    ]
    np.testing.assert_allclose(table.lower, np.min(members, axis=0))
    np.testing.assert_allclose(table.upper, np.max(members, axis=0))


def test_imprecision_and_sampling_error_add_up():
    sampled = {"method": "sweep", "samples": 40, "prune": "none"}
    result = solve(BRIDGE * 3, [{"name": "link", "links": "all"}], signature=sampled)
    table = result.reliability(TIMES, exponential([1, 2]))
    worst, best = (result.reliability(TIMES, exponential(rate)) for rate in (2, 1))
    assert np.all(worst.lower[2:] < worst.reliability[2:])
    np.testing.assert_allclose([table.lower, table.upper], [worst.lower, best.upper])


def test_bounds_hold_for_a_structure_that_is_not_monotone():
    def two_of_four(graph):
        return graph.number_of_edges() == 2

    exact = {"method": "exact", "prune": "none"}
    types = [{"name": "link", "links": "all"}]
    result = solve([["s", "t"]] * 4, types, structure=two_of_four, signature=exact)
    assert not result.summary["monotone"]
    table = result.reliability(TIMES, exponential([0.7, 0.85]))
    members = stats.binom.pmf(2, 4, np.exp(-np.outer(np.linspace(0.7, 0.85, 31), TIMES)))
    assert members[:, 2].argmax() not in (0, 30)  # so the ends of the interval would not do
    assert np.all((table.lower <= members + 1e-15) & (members <= table.upper + 1e-15))
    assert np.all(table.upper - table.lower < 0.15)
    with pytest.raises(InputError, match="monotone"):
        result.samaniego()


def test_common_cause_matches_a_simulation_of_shocks():
    rng = np.random.default_rng(1)
    own = rng.exponential(1 / np.repeat([0.7 * 1, 0.9 * 0.5], [2, 3]), (100_000, 5))
    shocks = np.repeat(rng.exponential(1 / np.array([0.3, 0.05]), (100_000, 2)), [2, 3], axis=1)
    cause = {"beta": {"near": 0.3, "far": 0.1}}
    table = bridge().reliability(TIMES, common_cause=cause)
    assert_matches_simulation(table, bridge_life(np.minimum(own, shocks)))
    in_study = solve(BRIDGE, bridge_types(), reliability={"common_cause": cause})
    np.testing.assert_array_equal(in_study.reliability(TIMES).reliability, table.reliability)


def test_common_cause_sets_a_floor_under_redundancy():
    table = parallel(3).reliability(1, exponential(1e-9), common_cause={"beta": 0.1})
    np.testing.assert_allclose(table.unreliability, 1e-10, rtol=1e-9)


def from_tests(failures, **prior):
    return {"dist": "tests", "failures": failures} | prior


def test_the_prediction_from_test_data_matches_a_simulation_of_its_posterior():
    data = ([0.3, 0.8, 1, 2.2], [0.5, 1.2, 1.3, 2, 4])
    rng, prior = np.random.default_rng(2), stats.expon(scale=2)
    lifetimes = [from_tests(data[0]), from_tests(data[1], prior=prior, strength=3)]
    for time in TIMES[1:]:
        near, far = (np.sum(np.array(failures) > time) for failures in data)
        p = rng.beta(1 + near, 1 + 4 - near, 50_000)
        q = rng.beta(3 * prior.sf(time) + far, 3 * prior.cdf(time) + 5 - far, 50_000)
        works = rng.random((50_000, 5)) < np.stack([p, p, q, q, q], axis=1)
        lives = bridge_life(np.where(works, np.inf, 0))
        assert_matches_simulation(bridge().reliability(time, lifetimes), lives)


def test_a_set_of_priors_holds_each_of_them_and_little_more():
    data = ([0.3, 0.8, 1, 2.2], [0.5, 1.2, 1.3, 2, 4])
    sets = [from_tests(failures, prior=[0.4, 0.7], strength=[1, 8]) for failures in data]
    table = bridge().reliability(TIMES, sets)
    phi, counts = bridge().phi.compute(), []
    for m, failures in zip((2, 3), data, strict=True):
        alive = (np.array(failures)[:, None] > TIMES).sum(axis=0)[:, None]
        counts.append(
            [
                stats.betabinom.pmf(
                    range(m + 1), m, n * y + alive, n - n * y + len(failures) - alive
                )
                for y, n in product([0.4, 0.5, 0.7], np.linspace(1, 8, 20))
            ]
        )
    members = np.einsum("ita,jtb,ab->ijt", *counts, phi).reshape(-1, len(TIMES))
    gaps = np.array([members.min(axis=0) - table.lower, table.upper - members.max(axis=0)])
    assert np.all((gaps > -1e-12) & (gaps < 0.02))
    assert np.all(gaps[:, 0] < 1e-12)  # at 0 the data conflict with every prior, which orders them


@pytest.mark.parametrize("rate", [1e-7, 3, 2e5])
def test_chosen_times_span_the_fall(rate):
    table = parallel(3).reliability(lifetimes=exponential(rate))
    assert table.time[0] == 0
    assert 20 <= len(table) <= 51
    assert 1e-4 < table.reliability[-1] < 0.005
    assert all(len(f"{time:.15e}".split("e")[0].rstrip("0")) <= 4 for time in table.time)


def test_weights_for_a_tolerance_resolve_the_fall_without_a_signature():
    near, far = weights(bridge().study)
    reliability = np.einsum("ta,tb,ab->t", near, far, bridge().phi.compute())
    assert reliability[0] == 1
    assert reliability[-1] < 0.01
    assert np.abs(np.diff(reliability)).max() < 0.3
    assert weights(parallel(3).study) is None


def test_passes_are_cut_to_fit_memory(monkeypatch):
    times, lifetimes = np.linspace(0, 3, 50), [exponential([1, 2]), exponential(1)]
    whole = bridge().reliability(times, lifetimes)
    signature, rows = type(bridge().stored), []

    @functools.wraps(reduce := signature.reduce)
    def counting(self, weights):
        rows.append(len(weights[0]))
        return reduce(self, weights)

    monkeypatch.setattr(signature, "reduce", counting)
    monkeypatch.setattr(curves, "WEIGHTS", 300)
    cut = bridge().reliability(times, lifetimes)
    assert max(rows) < 30
    assert sum(rows) == 150
    np.testing.assert_allclose(list(dict(cut).values()), list(dict(whole).values()), atol=1e-15)


def test_tables_print_and_round_trip_through_csv():
    table = bridge().reliability(np.linspace(0, 1, 200))
    header, *rows = table.to_csv().splitlines()
    assert header.startswith("time,reliability,lower,upper,unreliability")
    np.testing.assert_array_equal(np.loadtxt(rows, delimiter=",").T, list(dict(table).values()))
    assert len(str(table).splitlines()) < 70


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"times": [1, -1]}, "0 or more"),
        ({"times": []}, "flat list"),
        ({"times": "soon"}, "numbers"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"lifetimes": [stats.expon()]}, "each of the types near, far"),
        ({"lifetimes": {"naer": stats.expon()}}, 'did you mean "near"'),
        ({"lifetimes": {"far": from_tests([1])}, "common_cause": {"beta": 0.1}}, "test data"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bridge().reliability(**arguments)


def test_a_study_without_lifetimes_says_so():
    with pytest.raises(InputError, match='"link" has no lifetime'):
        parallel(3).reliability([1])
