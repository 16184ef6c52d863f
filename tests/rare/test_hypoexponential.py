import math

import mpmath
import numpy as np
import pytest

from survsig_core.rare.hypoexponential import log_tail


def textbook(rates):
    """The sum that cancels, with enough digits that it does not matter."""
    with mpmath.workdps(400 + 12 * len(rates)):
        rates = [mpmath.mpf(float(rate)) for rate in rates]
        terms = (mpmath.exp(-a) * mpmath.fprod(b / (b - a) for b in rates if b != a) for a in rates)
        return float(mpmath.log(mpmath.fsum(terms)))


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ([3.0, 2.0, 1.0], 0.747419542172),
        (np.arange(101, 401) * math.log(10), 2.05015677617e-18),
        (400 + 0.001 * np.arange(100), 1.05432125527e-72),
    ],
)
def test_known_values(rates, expected):
    assert math.exp(log_tail(np.array(rates))) == pytest.approx(expected, rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(80))
def test_distinct_rates_against_mpmath(seed):
    rng = np.random.default_rng(seed)
    gaps = 10 ** rng.uniform(-9 if seed % 2 else -1, rng.uniform(-1, 3), rng.integers(1, 40))
    rates = 10 ** rng.uniform(-4, 3.5) + np.cumsum(gaps)
    assert log_tail(rng.permutation(rates)) == pytest.approx(textbook(rates), rel=1e-15, abs=1e-12)


@pytest.mark.parametrize("count", [1, 2, 30, 3000, 50_000])
@pytest.mark.parametrize("ratio", [1e-16, 1e-3, 0.5, 0.99, 1, 1.01, 2, 700])
def test_equal_rates_against_the_gamma_function(count, ratio):
    rate = count * ratio
    with mpmath.workdps(40):
        expected = float(mpmath.log(mpmath.gammainc(count, rate, regularized=True)))
    tolerance = 1e-12 + 3e-15 * count
    assert log_tail(np.full(count, float(rate))) == pytest.approx(
        expected, rel=1e-14, abs=tolerance
    )
