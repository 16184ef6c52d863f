"""Answers from shock axes, against enumeration."""

import networkx as nx
import numpy as np
import pytest
from scipy import optimize, stats

import survsig
from shock_cases import WEIBULL, Case
from survsig.pipeline import cutting

TIMES = [0, 0.05, 0.4, 1, 2.5, 6, 40, 1e4, 1e300]
SURE = 0.9999


def assert_holds(bounded, truth, width=np.inf):
    lower, upper = np.asarray(bounded.lower), np.asarray(bounded.upper)
    assert np.all(lower - 1e-12 <= truth) and np.all(truth <= upper + 1e-12), (lower, truth, upper)
    assert np.all(upper - lower <= width)


def truth(case, times=TIMES, **hazards):
    with np.errstate(over="ignore"):
        return np.array([case.reliability(np.float64(t), **hazards) for t in times])


@pytest.mark.parametrize(
    ("nodes", "settings"),
    [
        (None, {"method": "sweep"}),
        ("alike", {}),
        ("load", {"method": "sweep"}),
        (None, {"method": "sample", "samples": 1000, "prune": "none"}),
    ],
)
def test_every_answer_agrees_with_enumeration(nodes, settings):
    case = Case.random(4, nodes, spread=0.7)
    result = case.run(**settings)
    assert_holds(result.reliability(TIMES, confidence=SURE), truth(case), 0.06)
    mean = case.mean_life()
    assert_holds(result.mttf(confidence=SURE), mean, 0.12 * mean)
    b10 = optimize.brentq(lambda t: case.reliability(t) - 0.9, 0, 100)
    assert_holds(result.b_life(10, confidence=SURE), b10, 0.2 * b10)
    importance, due = result.importance([0.3, 1, 3]), [case.importance(t) for t in (0.3, 1, 3)]
    assert np.all(importance.lower[:3] <= due) and np.all(due <= importance.upper[:3])
    np.testing.assert_allclose(importance.importance[:3], due, atol=0.08)


def test_any_baseline_is_priced_from_the_stored_signature():
    case = Case.random(1, "alike")
    result, times = case.run(), TIMES[:-1]
    other = stats.gamma(3, scale=0.4)
    found = result.reliability(times, {"pipe": other}, SURE)
    assert_holds(found, truth(case, times, pipe_hazard=lambda t: -other.logsf(t)), 0.05)
    found = result.reliability(times, {"pipe": WEIBULL | {"scale": [1.5, 3]}}, SURE)
    ends = [truth(case, times, pipe_hazard=lambda t, s=s: (t / s) ** 1.5) for s in (1.5, 3)]
    for end in ends:
        assert_holds(found, end, ends[1] - ends[0] + 0.05)


def test_equal_exposures_agree_with_a_count_axis():
    case, times = Case.random(2, "alike"), [0.1, 0.5, 1, 3]
    doubled = WEIBULL | {"scale": 2 / 2 ** (1 / 1.5)}
    counted = case.run(exposure=None, lifetime=doubled, method="exact")
    shocked = case.run(exposure=2, samples=40_000)
    assert_holds(
        shocked.reliability(times, confidence=SURE), counted.reliability(times).lower, 0.02
    )
    assert_holds(shocked.mttf(confidence=SURE), counted.mttf().value, 0.05)
    due = counted.importance(times).importance
    assert_holds(shocked.importance(times, confidence=SURE), due)
    np.testing.assert_allclose(shocked.importance(times).importance, due, atol=0.03)


def test_a_common_cause_on_a_count_axis_mixes_with_shocks():
    case, times = Case.random(4, "alike"), np.array(TIMES[:-1])
    result = case.run(reliability={"common_cause": {"beta": {"pump": 0.5}}})
    spared = truth(case, times, pump_hazard=lambda t: 0.15 * t)
    struck = truth(case, times, pump_hazard=lambda t: np.inf)
    due = struck + np.exp(-0.15 * times) * (spared - struck)
    assert_holds(result.reliability(times, confidence=SURE), due, 0.05)
    assert result.mttf().upper < 1.05 * result.mttf().value


def test_rates_from_an_attribute_are_exposures():
    case = Case.random(3)
    result = case.run(exposure=None, lifetime={"dist": "exponential", "rate": "length"})
    found = result.reliability(TIMES, confidence=SURE)
    assert_holds(found, truth(case, pipe_hazard=lambda t: t), 0.05)


@pytest.mark.parametrize("safe", [3, 7, 8])
def test_components_without_exposure_never_fail(safe):
    case = Case.random(5, "alike")
    for link in list(case.graph.edges)[:safe]:
        case.graph.edges[link]["length"] = 0.0
    times, result = TIMES[:-1], case.run()
    assert_holds(result.reliability(times, confidence=SURE), truth(case, times), 0.05)
    assert np.isinf(result.mttf().value) == (case.reliability(1e9) > 0)


@pytest.mark.parametrize("nodes", [None, "alike", "load"])
def test_bounds_cover_what_an_axis_that_is_far_too_short_leaves_out(monkeypatch, nodes):
    monkeypatch.setattr(cutting, "reaches", lambda _, seed, types, works: dict.fromkeys(types, 4))
    case, times = Case.random(4, nodes), np.geomspace(0.02, 300, 25)
    result = case.run()
    found = result.reliability(times, confidence=SURE)
    assert_holds(found, truth(case, times))
    assert np.abs(found.reliability - truth(case, times)).max() > 0.1
    assert_holds(mean := result.mttf(), case.mean_life())
    assert mean.upper < np.inf
    importance, due = result.importance(times[:16]), [case.importance(t) for t in times[:16]]
    assert np.all(importance.lower[:16] <= due) and np.all(due <= importance.upper[:16])


@pytest.mark.parametrize("entries", [40, pytest.param(600, marks=pytest.mark.slow)])
def test_exposures_a_billion_to_one_get_an_axis_that_thins_out(monkeypatch, entries):
    monkeypatch.setattr(cutting, "MOST", entries)
    case, times = Case.random(4), np.geomspace(0.01, 100, 15)
    case.graph.add_edge(5, 6, length=1e9)  # a dead end that takes nearly every shock
    types = [{"name": "pipe", "links": "all", "lifetime": WEIBULL, "exposure": "length"}]
    structure = {"kind": "connectivity", "sources": [0], "targets": [5]}
    result = survsig.run(
        survsig.Study(case.graph, structure, types, {"method": "sweep"}), progress=False
    )
    case.graph.remove_node(6)
    found = result.reliability(times, confidence=SURE)
    assert_holds(found, truth(case, times), 0.07 if entries > 100 else 0.5)
    np.testing.assert_allclose(found.reliability, truth(case, times), atol=0.03)
    assert_holds(result.mttf(confidence=SURE), case.mean_life())
    assert any("has room for only" in warning for warning in result.summary["warnings"])


def odd(graph):
    return nx.number_of_edges(graph) % 3 == 2


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0.2, 2.5])
def test_a_structure_that_is_not_monotone_is_covered_at_all_times(spread):
    case = Case.random(4, spread=spread, works=odd)
    result, times = case.run(samples=400), [0, 0.1, 0.5, 2, 10, 100, 1e6]
    whole = spread < 1
    assert_holds(
        result.reliability(times, confidence=SURE), truth(case, times), 0.2 if whole else 1
    )
    assert_holds(result.mttf(confidence=SURE), case.mean_life())
    assert_holds(result.importance(times[1:5]), [case.importance(t) for t in times[1:5]])
    assert any("not monotone" in warning for warning in result.summary["warnings"]) != whole


@pytest.mark.parametrize("method", ["auto", "sweep"])
def test_a_tolerance_is_met(method):
    case, times = Case.random(6, "alike"), [0.2, 1, 2]
    result = case.run(reliability={"times": times}, tolerance=0.01, method=method)
    table = result.reliability()
    assert 0.003 < (table.upper - table.lower).max() / 2 <= 0.0101
    assert_holds(result.reliability(confidence=SURE), truth(case, times))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sweep", "sample"])
def test_intervals_cover_over_random_systems_and_seeds(method):
    times, held, lives = [0.1, 0.4, 1, 2, 5], [], []
    for system in range(12):
        case = Case.random(
            system, [None, "alike", "load"][system % (3 if method == "sweep" else 2)]
        )
        due, mean = truth(case, times), case.mean_life()
        for seed in range(10):
            result = case.run(method=method, samples=200, seed=10 * system + seed, tail=False)
            table = result.reliability(times)
            held.append((table.lower <= due) & (due <= table.upper))
            if seed < 2:
                life = result.mttf()
                lives.append(life.lower <= mean <= life.upper)
    assert np.mean(held) >= 0.93 and np.mean(lives) >= 0.93
