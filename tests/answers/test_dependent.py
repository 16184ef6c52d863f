import math

import numpy as np
import pytest
from scipy import stats

from answers.systems import (
    assert_matches_simulation,
    bridge,
    bridge_life,
    bridge_reliability,
    parallel,
    series,
)
from survsig.errors import InputError
from survsig_core.answers import dependent

TIMES = np.array([1.5, 0, 0.1, 0.6, 0.6, 4])


def frail(seed, count):
    """All five links share one random level of stress."""
    rng = np.random.default_rng(seed)
    return rng.exponential([1, 1, 2, 2, 2], (count, 5)) / rng.gamma(4, 1 / 4, (count, 1))


def test_a_shared_stress_matches_a_simulation_of_the_bridge(caplog):
    failures = frail(1, 40_000)
    lives = bridge_life(failures)
    assert_matches_simulation(bridge().reliability(TIMES, failure_times=failures), lives)
    assert abs(bridge().mttf(failure_times=failures).value - lives.mean()) < 4 * stats.sem(lives)
    b10 = bridge().b_life(10, failure_times=failures)
    assert b10.lower < np.quantile(lives, 0.1) < b10.upper < 1.1 * b10.lower
    assert not caplog.records


def test_it_is_exact_where_the_order_of_failures_decides(monkeypatch):
    monkeypatch.setattr(dependent, "BATCH", 100)
    failures = np.random.default_rng(2).integers(0, 5, (300, 4)).astype(float)  # with many ties
    times, lives = np.arange(0, 6, 0.5), failures.min(axis=1)
    table = series(4).reliability(times, failure_times=failures)
    np.testing.assert_allclose(table.reliability, (lives[:, None] > times).mean(axis=0))
    np.testing.assert_allclose(table.unreliability, (lives[:, None] <= times).mean(axis=0))
    assert series(4).mttf(failure_times=failures).value == pytest.approx(lives.mean())


def test_components_may_never_fail():
    failures = [[1, 2, math.inf], [3, 1, 2]]
    assert parallel(3).reliability([2, 3], failure_times=failures).reliability.tolist() == [1, 0.5]
    assert parallel(3).mttf(failure_times=failures).value == math.inf
    assert series(4).mttf(failure_times=[[1, 2, 3, math.inf], [3, 4, 5, 6]]).value == 2


def test_bounds_cover_the_mixture_over_the_stress():
    def exact(time):
        works = lambda z: bridge_reliability(np.exp(-z * time), np.exp(-z * time / 2))  # noqa: E731
        return stats.gamma(4, scale=1 / 4).expect(works)

    times, held = [0.2, 1, 3], []
    truth = [exact(time) for time in times]
    mean = bridge().mttf().value * 4 / 3  # the mean of 1 / stress
    for seed in range(100):
        table = bridge().reliability(times, failure_times=frail(seed, 300))
        figure = bridge().mttf(failure_times=frail(seed, 300))
        held.append(
            [*(table.lower <= truth) & (truth <= table.upper), figure[1] < mean < figure[2]]
        )
    assert np.all(np.mean(held, axis=0) >= 0.9)


def test_matrices_by_type_are_the_same_and_times_are_chosen():
    failures = frail(3, 500)
    table = bridge().reliability(failure_times={"far": failures[:, 2:], "near": failures[:, :2]})
    assert table.to_csv() == bridge().reliability(failure_times=failures).to_csv()
    assert table.reliability[-1] < 0.005


def test_columns_in_the_wrong_order_are_noticed(caplog):
    bridge().reliability(1, failure_times=frail(4, 2000)[:, ::-1])
    assert ['"far"' in record.getMessage() for record in caplog.records] == [True]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"failure_times": np.ones((5, 9))}, r"5 columns .* \(5, 9\)"),
        ({"failure_times": [[1] * 5, [1, 1, np.nan, 1, 1]]}, "row 2, column 3"),
        ({"failure_times": {"near": np.ones((4, 2))}}, 'none for type "far"'),
        ({"failure_times": {"near": np.ones((4, 2)), "far": np.ones((5, 3))}}, "same number"),
        ({"failure_times": np.ones((4, 5)), "common_cause": {"beta": 0.1}}, "alone"),
    ],
)
def test_bad_matrices_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bridge().reliability(**arguments)
