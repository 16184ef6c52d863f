import json
import subprocess
import sys
from itertools import product

import mpmath
import numpy as np
import pytest
from scipy import stats

from survsig.errors import InputError
from survsig.study.lifetimes import parse_common_cause, parse_lifetime
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.counts import beta_binomial, binomial

TIMES = np.array([0, 0.01, 0.5, 0.95, 1, 1.05, 2, 7])
PBOX = {"dist": "pbox", "times": [1, 2], "lower": [0.1, 0.6], "upper": [0.3, 0.9]}
TABLES = [
    {"dist": "exponential", "rate": [0.5, 2]},
    {"dist": "weibull", "shape": [1, 3], "scale": 2},
    {"dist": "lognorm", "s": [0.5, 1], "scale": 2},
    {"dist": "poisson", "mu": 3},
    PBOX,
    {"dist": "envelope", "of": [PBOX, {"dist": "gamma", "a": 2}]},
    {"dist": "tests", "failures": [2, 0.4], "prior": PBOX, "strength": [1, 5]},
    {"dist": "tests", "failures": [], "prior": [0, 1]},
]


def parse(spec, base=None):
    return parse_lifetime(spec, "here", base)


@pytest.mark.parametrize("m", [1, 7, 3000])
def test_counts_match_scipy(m):
    p, k = np.array([0, 1e-9, 0.3, 0.5, 1]), np.arange(m + 1)
    expected = stats.binom.pmf(k, m, p[:, None])
    np.testing.assert_allclose(binomial(m, p, 1 - p), expected, rtol=1e-9, atol=1e-290)
    a, b = np.array([0.01, 1, 40]), np.array([3, 1, 0.5])
    expected = stats.betabinom.pmf(k, m, a[:, None], b[:, None])
    np.testing.assert_allclose(beta_binomial(m, a, b), expected, rtol=1e-9, atol=1e-290)


def test_the_rarest_counts_keep_their_digits():
    pmf = parse({"dist": "exponential", "rate": 1e-18}).working(5, np.ones(1), Side.BEST)[0]
    with mpmath.workdps(60):
        q = -mpmath.expm1(-mpmath.mpf("1e-18"))
        expected = [float(mpmath.binomial(5, k) * (1 - q) ** k * q ** (5 - k)) for k in range(6)]
    np.testing.assert_allclose(pmf, expected, rtol=1e-13)


@pytest.mark.parametrize(
    ("table", "member", "ranges"),
    [
        (
            {"dist": "weibull", "shape": [0.8, 3], "scale": [0.9, 1.1]},
            lambda shape, scale: stats.weibull_min.sf(TIMES, shape, scale=scale),
            [(0.8, 3), (0.9, 1.1)],
        ),
        (  # S(1) is greatest at a shape inside the interval, so corners would not do
            {"dist": "exponweib", "a": 2, "c": [0.5, 4], "scale": [0.9, 1.1]},
            lambda c, scale: stats.exponweib.sf(TIMES, 2, c, scale=scale),
            [(0.5, 4), (0.9, 1.1)],
        ),
        (
            {"dist": "nakagami", "nu": [0.2, 9], "scale": 0.9},
            lambda nu: stats.nakagami.sf(TIMES, nu, scale=0.9),
            [(0.2, 9)],
        ),
    ],
)
def test_interval_parameters_give_the_envelope_of_their_members(table, member, ranges):
    grids = (np.linspace(*ends, 2001 if len(ranges) == 1 else 15) for ends in ranges)
    members = np.array([member(*point) for point in product(*grids)])
    low, high = (parse(table).chances(TIMES, side).sf for side in (Side.LOW, Side.HIGH))
    assert np.all(low <= members.min(axis=0) + 1e-14)
    assert np.all(high >= members.max(axis=0) - 1e-14)
    np.testing.assert_allclose([low, high], [members.min(axis=0), members.max(axis=0)], atol=1e-6)


def test_a_pbox_knows_only_monotonicity_between_its_times():
    times = np.array([0.5, 1, 1.5, 2, 3])
    assert parse(PBOX).chances(times, Side.LOW).cdf.tolist() == [0.3, 0.3, 0.9, 0.9, 1]
    assert parse(PBOX).chances(times, Side.HIGH).cdf.tolist() == [0, 0.1, 0.1, 0.6, 0.6]


@pytest.mark.parametrize("table", TABLES, ids=lambda table: table["dist"])
def test_sides_are_ordered_and_survive_their_record(table):
    lifetime = parse(table)
    again = parse(json.loads(json.dumps(lifetime.record())))
    pmfs = np.array([lifetime.working(6, TIMES, side) for side in Side])
    np.testing.assert_array_equal(pmfs, [again.working(6, TIMES, side) for side in Side])
    np.testing.assert_allclose(pmfs.sum(axis=2), 1)
    assert np.all(np.diff(pmfs.cumsum(axis=2), axis=0) < 1e-14)
    assert np.all(lifetime.least(6, TIMES) <= pmfs + 1e-14)


@pytest.mark.parametrize(
    "frozen",
    [
        stats.weibull_min(2, 0.1, 3),
        stats.gamma(a=2, scale=0.5),
        stats.geom(0.3),
        stats.rv_histogram(([1, 3], [0, 1, 2]), density=False)(),
        stats.rv_discrete(values=([1, 2], [0.25, 0.75])),
    ],
)
def test_any_frozen_distribution_is_used_and_its_record_holds_it(frozen):
    lifetime = parse(frozen)
    np.testing.assert_allclose(lifetime.chances(TIMES, Side.BEST).sf, frozen.sf(TIMES), atol=1e-15)
    stored = parse(json.loads(json.dumps(lifetime.record())))
    assert np.all(stored.chances(TIMES, Side.LOW).sf <= frozen.sf(TIMES) + 1e-14)
    assert np.all(stored.chances(TIMES, Side.HIGH).sf >= frozen.sf(TIMES) - 1e-14)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"dist": "wiebull"}, 'did you mean "weibull"'),
        ({"dist": "exponential", "rte": 1}, 'did you mean "rate"'),
        ({"dist": "exponential", "rate": 0}, "must be positive"),
        ({"dist": "exponential", "rate": [2, 1]}, r"\[low, high\]"),
        ({"dist": "exponential", "rate": float("nan")}, "finite number"),
        ({"dist": "weibull", "shape": 2}, 'needs "scale"'),
        ({"dist": "gamma", "a": -1}, "not defined for a = -1"),
        (PBOX | {"lower": [0.4, 0.6]}, '"lower" exceeds "upper" at time 1'),
        ({"dist": "tests", "failures": [1, -2]}, 'item 2 of "failures"'),
        ({"dist": "tests", "failures": [1], "prior": 2}, "probability"),
        (stats.gamma, "freeze"),
        (0.9, 'a table with a "dist"'),
    ],
)
def test_bad_lifetimes_are_refused(spec, message):
    with pytest.raises(InputError, match=f"^here: .*{message}"):
        parse(spec)


@pytest.mark.parametrize(
    ("table", "message"),
    [({"beta": 1.5}, "from 0 to 1"), ({"beta": {"pmp": 0.1}}, '"pump"'), ({"b": 1}, "unknown key")],
)
def test_bad_common_causes_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        parse_common_cause(table, ["pump"], "here")


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("2.5\n0.5\n", None),
        ("\ufeffhours\r\n2.5\r\n\r\n0.5\r\n", None),
        ("pump;valve\n1;2,5\n2;0,5\n3;\n", "valve"),
    ],
)
def test_test_data_come_from_files(tmp_path, text, column):
    (tmp_path / "data.csv").write_bytes(text.encode())
    table = {"dist": "tests", "failures": "data.csv"} | ({"column": column} if column else {})
    assert parse(table, tmp_path).record()["failures"] == [0.5, 2.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hours\n1\nbroken\n", 'line 3: .* not "broken"'),
        ("a,b\n1,2\n", "several columns"),
        ("hours\n", "one or more"),
    ],
)
def test_unclear_test_files_are_refused(tmp_path, text, message):
    (tmp_path / "data.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        parse({"dist": "tests", "failures": "data.csv"}, tmp_path)


def test_the_usual_lifetimes_need_no_scipy():
    code = (
        "import sys; from survsig.study.lifetimes import parse_lifetime as parse;"
        f"[parse(table, '') for table in {TABLES[:2]}]; sys.exit('scipy' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
