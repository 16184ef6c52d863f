"""Each component's own parameters, exposure, age and time to repair."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

from survsig import InputError, Study
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.components import chances_at, steady_state

OWN = {"length": [500, 0, 2000], "k": [0.7, 2, 3.5], "years": [0, 4, 9], "repair": [0.1, 0.2, 0]}
K, W, AGE = np.c_[OWN["k"]], np.c_[OWN["length"]] / 1000, np.c_[OWN["years"]]
TIMES = np.array([0, 0.3, 2, 11])
EXPOSURE = {"attribute": "length", "per": 1000}
RATE = {"dist": "exponential", "rate": 0.5}


def study(own=OWN, more=(), reliability=None, **keys):
    rows = zip(["ab", "bc", "ac"], zip(*own.values(), strict=True), strict=True)
    edges = [
        [*ends, {k: v for k, v in zip(own, row, strict=True) if v is not None}]
        for ends, row in rows
    ]
    types = [{"name": "pipe", "links": "all", **keys}, *more]
    structure = {"kind": "connectivity", "terminals": "all"}
    return Study({"edges": edges}, structure, types, reliability=reliability)


MODELS = [
    ({"dist": "exponential", "rate": "k"}, stats.expon(scale=1 / K)),
    ({"dist": "exponential", "mean": "k"}, stats.expon(scale=K)),
    ({"dist": "weibull", "shape": "k", "scale": 8, "location": 1}, stats.weibull_min(K, 1, 8)),
    ({"dist": "weibull", "shape": 1.5, "scale": 8}, stats.weibull_min(1.5, 0, 8)),
    ({"dist": "lognormal", "mu": "k", "sigma": 0.6}, stats.lognorm(0.6, 0, np.exp(K))),
    ({"dist": "gamma", "a": "k", "scale": 3}, stats.gamma(K, 0, 3)),
]


@pytest.mark.parametrize(("lifetime", "truth"), MODELS)
def test_chances_and_steady_state_match_scipy_and_survive_the_record(lifetime, truth):
    made = study(lifetime=lifetime, exposure=EXPOSURE, age="years", mttr="repair")
    kept = Study.from_record(json.loads(json.dumps(made.to_record())))
    expected = (truth.sf(AGE + TIMES) / truth.sf(AGE)) ** W
    sf, cdf = chances_at(kept.components, TIMES)
    np.testing.assert_allclose([sf, cdf], [expected, 1 - expected], rtol=1e-9, atol=1e-15)

    steady = steady_state(kept.components)
    for i in (0, 2):
        mean, _ = integrate.quad(lambda t, i=i: (truth.sf(t) ** W)[i, 0], 0, np.inf)
        assert steady.frequency[i] == pytest.approx(1 / (mean + OWN["repair"][i]), rel=1e-7)
    np.testing.assert_allclose(steady.q, steady.frequency * OWN["repair"])
    assert (steady.up[1], steady.q[1], steady.frequency[1]) == (1, 0, 0)  # it has no exposure


def test_only_hazards_out_of_proportion_leave_no_signature():
    rates = study(lifetime={"dist": "exponential", "rate": "k"}, exposure=EXPOSURE, age="years")
    assert rates.types[0].unequal is None
    np.testing.assert_allclose(rates.types[0].exposure, (K * W).ravel())
    assert study(lifetime=MODELS[3][0], age=3).types[0].unequal is None
    assert "its own age" in study(lifetime=MODELS[3][0], age="years").types[0].unequal
    assert "its own shape" in study(lifetime=MODELS[2][0]).types[0].unequal


def test_tiny_chances_keep_their_digits_at_a_great_age():
    old = study(lifetime={"dist": "weibull", "shape": 2, "scale": 1}, age=100)
    assert chances_at(old.components, np.array([1e-20])).cdf[0, 0] == pytest.approx(2e-18, 1e-12, 0)


def test_a_small_exposure_outlives_the_underflow_of_its_baseline():
    (kind,) = study(lifetime={"dist": "gamma", "a": 1}, exposure=1e-4, mttr=1).components
    np.testing.assert_allclose(kind.mttf(), 1e4, rtol=1e-6)


@pytest.mark.parametrize(
    ("lifetime", "member"),
    [
        (
            {"dist": "weibull", "shape": [0.3, 4], "scale": 12},
            lambda k: stats.weibull_min(k, 0, 12),
        ),
        ({"dist": "gamma", "a": [0.3, 4], "scale": "k"}, lambda a: stats.gamma(a, 0, K)),
    ],
)
def test_bounds_at_an_age_hold_every_member(lifetime, member):
    types = study(lifetime=lifetime, age="years").components
    each = [member(k).sf(AGE + TIMES) / member(k).sf(AGE) for k in np.linspace(0.3, 4, 200)]
    low, high = (chances_at(types, TIMES, side).sf for side in (Side.LOW, Side.HIGH))
    assert (low <= np.min(each, 0) + 1e-12).all() and (high >= np.max(each, 0) - 1e-12).all()
    if lifetime["dist"] == "weibull":
        np.testing.assert_allclose([low, high], [np.min(each, 0), np.max(each, 0)], atol=1e-4)


def test_a_heavy_tail_has_its_mean():
    (kind,) = study(lifetime={"dist": "lomax", "c": 1.1}, mttr=1).components
    np.testing.assert_allclose(kind.mttf(), 10, rtol=1e-6)


def test_fixed_components_keep_their_chance_in_the_steady_state():
    valve = {"name": "valve", "nodes": "all", "lifetime": {"dist": "fixed", "q": 1e-20}}
    mixed = study(lifetime=RATE, mttr=2, more=[valve])
    assert steady_state(mixed.components).q.tolist() == [0.5] * 3 + [1e-20] * 3
    with pytest.raises(InputError, match=r'type "valve".*"mttr"'):
        study(lifetime=RATE, mttr=2, more=[valve | {"lifetime": RATE}])


@pytest.mark.parametrize("key", ["exposure", "age", "mttr", "rate"])
@pytest.mark.parametrize("value", [None, -1, math.inf, "inf", "long", True])
def test_a_bad_value_names_the_component_and_the_attribute(key, value):
    keys = {"lifetime": RATE | {"rate": "x"}} if key == "rate" else {"lifetime": RATE, key: "x"}
    with pytest.raises(InputError, match=f'type "pipe".*{key}: .*"x".* link b-c .*in '):
        study({"x": [1, value, 2]}, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lifetime": RATE, "mttr": -1}, '"mttr" should be a number, 0 or more'),
        ({"lifetime": RATE, "exposure": "lenght"}, 'did you mean "length"'),
        ({"lifetime": RATE | {"rate": "0.5"}}, "must be a finite number"),
        ({"lifetime": {"dist": "exponential", "mean": "years"}}, "link a-b.* should be positive"),
        ({"lifetime": {"dist": "fixed", "q": "k"}}, "link b-c.* from 0 to 1"),
        ({"lifetime": {"dist": "gamma", "a": "years"}}, "not defined for a = 0.* link a-b"),
        ({"lifetime": {"dist": "uniform", "scale": 5}, "age": "years"}, "a-c.* cannot have worked"),
        ({"lifetime": {"dist": "pareto", "b": 1}, "mttr": 1}, "needs a finite mean life"),
        ({"lifetime": {"dist": "fixed", "q": 0.1}, "mttr": 1}, 'remove "mttr"'),
        ({"lifetime": {"dist": "tests", "failures": [1]}, "age": 1}, "needs a distribution"),
        ({"age": 1}, "needs a lifetime"),
        (
            {"lifetime": RATE, "exposure": "k", "reliability": {"common_cause": {"beta": 0.1}}},
            "hazards of their own",
        ),
        ({"lifetime": {"dist": "weibull_min", "shape": 2}}, "write c = shape"),
        ({"lifetime": {"dist": "expon", "rate": 2}}, "write scale = 1 / rate"),
        ({"lifetime": {"dist": "lognorm", "mu": 2}}, r"write scale = exp\(mu\)"),
        ({"lifetime": {"dist": "weibull", "beta": 2, "eta": 1}}, "in Excel"),
        ({"lifetime": RATE | {"mttr": 1}}, "a key of the type"),
    ],
)
def test_bad_types_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        study(**keys)


def test_one_rate_for_very_different_lengths_is_warned_of():
    own = {"length": [10, 300, 2000]}
    assert "runs from 10 to 2,000" in study(own, lifetime=RATE).warnings[0]
    assert not study(own, lifetime=RATE, exposure="length").warnings
    assert not study(own, lifetime=RATE, exposure=1).warnings
    assert not study({"length": [90, 100, 120]}, lifetime=RATE).warnings


@pytest.mark.parametrize("name", ["Length (km)", "km", "pipe_length", "distance"])
def test_lengths_are_warned_of_under_every_name_that_init_knows(name):
    assert f'exposure = "{name}"' in study({name: [10, 300, 2000]}, lifetime=RATE).warnings[0]


def test_times_are_sorted():
    assert study(reliability={"times": [5, 0.5, 2]}).reliability.times.tolist() == [0.5, 2, 5]
