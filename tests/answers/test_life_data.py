"""Lifetimes from life data: fits with their uncertainty, survivors, and other tools' objects."""

import json

import numpy as np
import pytest
from scipy import optimize, stats

import survsig
from survsig import InputError
from survsig.study.lifetimes import parse_lifetime
from survsig_core.lifetimes.base import Side

FAILED, SURVIVED = [12, 31, 44, 44, 58, 73, 90, 121], [20, 60, 100, 130, 130, 130]
DATA = stats.CensoredData(FAILED, right=SURVIVED)
TIMES = np.array([5.0, 50, 300])


def parse(table, base=None):
    """By way of its record, as a stored run has it."""
    lifetime = parse_lifetime(table, "here", base)
    return parse_lifetime(json.loads(json.dumps(lifetime.record(), allow_nan=False)), "there")


def one_link(lifetime, folder=None, **tables):
    structure = {"kind": "connectivity", "terminals": "all"}
    types = [{"name": "fan", "links": "all", "lifetime": lifetime}]
    study = survsig.Study({"edges": [["s", "t"]]}, structure, types, **tables)
    return survsig.run(study, folder, progress=False)


@pytest.mark.parametrize(
    ("table", "family", "held"),
    [
        ({"dist": "weibull"}, stats.weibull_min, {"floc": 0}),
        ({"dist": "weibull", "shape": 2, "location": 10}, stats.weibull_min, {"floc": 10, "fc": 2}),
        ({"dist": "exponential"}, stats.expon, {"floc": 0}),
        ({"dist": "lognormal"}, stats.lognorm, {"floc": 0}),
        ({"dist": "gamma"}, stats.gamma, {"floc": 0}),
        ({"dist": "norm"}, stats.norm, {}),
    ],
)
def test_fits_agree_with_scipys_own(table, family, held):
    data = stats.CensoredData(FAILED, right=SURVIVED, left=[25], interval=[[40, 70]])
    found = parse(table | {"data": data}).chances(TIMES, Side.BEST).sf
    np.testing.assert_allclose(found, family(*family.fit(data, **held)).sf(TIMES), atol=1e-4)


@pytest.mark.parametrize("family", [stats.weibull_min, stats.gamma])
def test_bounds_are_those_of_the_profile_likelihood(family):
    def deviance(shape, scale):
        model = family(shape, scale=scale)
        return -2 * (model.logpdf(FAILED).sum() + model.logsf(SURVIVED).sum())

    shape, _, scale = family.fit(DATA, floc=0)
    fitted = parse({"dist": family.name, "data": FAILED, "survivors": SURVIVED})
    for side in (Side.LOW, Side.HIGH):
        sf = fitted.chances(TIMES[:1], side).sf[0]
        profile = optimize.minimize_scalar(
            lambda k, sf=sf: deviance(k, TIMES[0] / family.isf(sf, k)), bounds=(0.2, 9)
        )
        assert profile.fun - deviance(shape, scale) == pytest.approx(3.8415 * 1.25, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(("units", "ends"), [(6, np.inf), (200, 0.2)])
def test_bounds_cover_the_truth_with_few_failures(units, ends):
    times, held, rng = np.array([0.1, 0.5, 1.5]), [], np.random.default_rng(units)
    while len(held) < 300:
        lives = rng.weibull(2, units)
        data = stats.CensoredData.right_censored(np.minimum(lives, ends), lives > ends)
        if (lives <= ends).sum() > 1:
            fitted = parse_lifetime({"dist": "weibull", "data": data}, "")
            low, high = (fitted.hazard(times, side) for side in (Side.HIGH, Side.LOW))
            held.append((low <= times**2) & (times**2 <= high))
    assert np.mean(held, axis=0).min() >= 0.93


@pytest.mark.parametrize(
    ("file", "shape", "scale"), [("fan", 1.05845, 26297), ("bearing_cage", 2.0353, 11792)]
)
def test_the_published_weibull_fits(shared, file, shape, scale):
    table = {"dist": "weibull", "data": f"{file}.csv"}
    found = parse(table, shared / "reference/life-data").estimates()
    assert (found["shape"][0], found["scale"][0]) == pytest.approx((shape, scale), rel=2e-5)


def test_a_run_shows_the_fit_and_carries_it_into_the_bounds(tmp_path):
    rows = [f"{t},failed,1" for t in FAILED] + ["20,running,1", "60,running,1", "100,running,1"]
    (tmp_path / "fans.csv").write_text("\n".join(["hours,status,count", *rows, "130,running,3"]))
    lifetime = {"dist": "weibull", "data": str(tmp_path / "fans.csv")}
    one_link(lifetime, tmp_path / "out", reliability={"confidence": 0.9})
    result, (shape, _, scale) = survsig.open(tmp_path / "out"), stats.weibull_min.fit(DATA, floc=0)
    assert result.summary["fits"]["fan"]["shape"]["value"] == pytest.approx(shape, rel=1e-4)
    assert 'id="fits"' in (tmp_path / "out/report.html").read_text()
    usual, wide = result.reliability(TIMES), result.reliability(TIMES, confidence=0.99)
    np.testing.assert_allclose(usual.reliability, np.exp(-((TIMES / scale) ** shape)), atol=1e-4)
    fitted = parse({"dist": "weibull", "data": DATA}).at_confidence(0.9)
    np.testing.assert_allclose(usual.lower, fitted.chances(TIMES, Side.LOW).sf, rtol=1e-9)
    assert (wide.lower < usual.lower).all() and (usual.upper < wide.upper).all()


def test_survivors_leave_tests_open_only_after_they_have_left():
    tested = parse({"dist": "tests", "failures": [10, 20, 40], "survivors": [30, 30, 50]})
    low, best, high = (tested.chances(np.array([25.0, 30, 45]), side).sf * 8 for side in Side)
    np.testing.assert_allclose([low, high], [[5, 5, 2], [5, 5, 4]])
    kaplan_meier = stats.ecdf(stats.CensoredData([10, 20, 40], right=[30, 30, 50])).sf
    np.testing.assert_allclose(best, 1 + 6 * kaplan_meier.evaluate([25, 30, 45]))
    assert parse({"dist": "tests", "survivors": [9] * 8}).chances(TIMES, Side.LOW).sf[0] == 0.9


class OnlySf:
    def sf(self, times):
        return np.exp(-((np.asarray(times) / 80) ** 2))


def test_any_object_with_an_sf_is_a_lifetime():
    expected = OnlySf().sf(TIMES)
    result = one_link(OnlySf())
    np.testing.assert_allclose(result.reliability(TIMES).reliability, expected)
    assert result.mttf().value == pytest.approx(40 * np.pi**0.5)
    low, best, high = (parse(OnlySf()).chances(TIMES, side).sf for side in Side)
    assert (low <= expected).all() and (expected <= high).all()
    np.testing.assert_allclose(best, expected, atol=1e-4)


@pytest.mark.parametrize(
    ("lifetime", "message"),
    [
        ({"dist": "weibull", "data": [5, 5], "survivors": [9]}, "2 or more different times"),
        ({"dist": "weibull", "data": [0, 5, 7]}, "no density"),
        ({"dist": "weibull", "shape": [1, 2], "data": FAILED}, "must be one number"),
        ({"dist": "weibull", "shape": -1, "data": FAILED}, "must be positive"),
        ({"dist": "weibull", "shape": 1, "scale": 2, "data": FAILED}, "nothing to fit"),
        ({"dist": "weibull", "failures": FAILED}, 'life data go in "data"'),
        ({"dist": "exponweib", "data": FAILED}, "at most two parameters"),
        ({"dist": "uniform", "data": FAILED}, "no smooth peak|no density"),
        ({"dist": "poisson", "data": FAILED}, "continuous distribution"),
        (DATA, "what to make of life data"),
        (type("Rising", (), {"sf": lambda self, t: 1 - np.exp(-t)})(), "never rise"),
    ],
)
def test_what_cannot_be_fitted_is_refused(lifetime, message):
    with pytest.raises(InputError, match=f'type "fan" lifetime: .*({message})'):
        one_link(lifetime)
