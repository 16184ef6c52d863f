import numpy as np
import pytest
from scipy import special, stats

import survsig
from pipeline_cases import arrays, assert_same_bits, berlin, grid, run
from survsig import InputError, Origin
from survsig.methods.base import Speed
from survsig.methods.entropy import information_gain
from survsig.pipeline.engine import Engine

EFFICIENT = {"kind": "efficiency", "threshold": 0.4}
SETTINGS = [
    {"method": "sample"},
    {"method": "sample", "cov": 0.05},
    {"method": "sweep"},
    {"method": "entropy"},
    {"method": "auto", "prune": "percolation"},
]


def test_small_entries_are_enumerated_and_others_sampled():
    stored = arrays(run(grid(5, 5, method="sample", samples=1000, prune="none")))
    states = np.outer(special.comb(13, range(14)), special.comb(12, range(13))).round()
    assert (stored["samples"] == np.minimum(states, 1000)).all()
    assert (stored["origin"] == np.where(states <= 1000, Origin.EXACT, Origin.SAMPLED)).all()


def test_cov_stops_entries_once_they_are_precise_and_not_before():
    stored = arrays(run(grid(6, 6, method="sample", samples=20_000, cov=0.05)))
    drawn = stored["origin"] == Origin.SAMPLED
    phi, samples = stored["phi"][drawn], stored["samples"][drawn]
    early = samples < 20_000
    assert (np.sqrt((1 - phi[early]) / (phi[early] * samples[early])) <= 0.05).all()
    assert samples.min() >= 100
    assert (samples[phi > 0.5] <= 1000).all()
    assert not early[phi == 0].any()


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
def test_a_top_up_equals_a_fresh_run(settings, tmp_path, small_chunks, no_report):
    first = run(grid(6, 6, EFFICIENT, samples=270, **settings), tmp_path)
    topped = run(grid(6, 6, EFFICIENT, samples=1100, **settings), tmp_path)
    fresh = run(grid(6, 6, EFFICIENT, samples=1100, **settings))
    assert_same_bits(topped, fresh)
    assert first.summary["evaluations"] > 0
    assert topped.summary["new_evaluations"] < fresh.summary["evaluations"]
    fewer = run(grid(6, 6, EFFICIENT, samples=100, **settings), tmp_path)
    assert fewer.summary["new_evaluations"] == 0
    assert_same_bits(fewer, fresh)


@pytest.mark.parametrize("settings", SETTINGS[:4], ids=str)
def test_chunking_changes_nothing(settings, request):
    whole = run(grid(6, 6, EFFICIENT, samples=200, **settings))
    request.getfixturevalue("small_chunks")
    cut = run(grid(6, 6, EFFICIENT, samples=200, **settings))
    assert cut.stored.layout.count > 4
    assert_same_bits(cut, whole)
    for column in ("reliability", "lower", "upper"):
        expected = getattr(whole.reliability(), column)
        np.testing.assert_allclose(getattr(cut.reliability(), column), expected, rtol=1e-12)


@pytest.mark.parametrize(("method", "samples"), [("sample", 3000), ("sweep", 10_000)])
def test_one_worker_and_three_give_identical_bits(method, samples, tmp_path, monkeypatch):
    monkeypatch.setattr("survsig.pipeline.driver.INLINE_SECONDS", 0)
    study = grid(8, 8, method=method, samples=samples)
    monkeypatch.setattr("survsig.pipeline.engine.SHORTEST", 0.005)
    one, three = (run(study, tmp_path / str(n), workers=n) for n in (1, 3))
    assert_same_bits(one, three)
    tables = [(tmp_path / n / "reliability.csv").read_bytes() for n in "13"]
    assert tables[0] == tables[1]


def test_a_given_client_and_a_scheduler_address_give_the_same_bits(client, small_chunks):
    study = grid(6, 6, lambda up: len(up) > 20 and 1 in up, method="sweep", samples=20)
    here = run(study)
    assert_same_bits(run(study, client=client), here)
    assert_same_bits(run(study, scheduler=client.scheduler.address), here)


def test_seeds_differ():
    one, other = (arrays(run(grid(6, 6, method="sweep", seed=s)))["hits"] for s in (1, 2))
    assert (one != other).mean() > 0.2


def test_information_gain_is_the_expected_fall_in_entropy():
    for a, b in [(1, 1), (21, 1), (4, 18), (300, 700)]:
        after = a * stats.beta(a + 1, b).entropy() + b * stats.beta(a, b + 1).entropy()
        expected = stats.beta(a, b).entropy() - after / (a + b)
        assert information_gain(np.array(a), np.array(b)) == pytest.approx(expected, rel=1e-6)


def test_entropy_levels_the_gains_and_stops_on_the_spread():
    result = run(grid(6, 6, EFFICIENT, method="entropy", spread=0.02))
    stored = arrays(result)
    drawn = stored["origin"] == Origin.SAMPLED
    a, b = stored["hits"][drawn] + 1.0, (stored["samples"] - stored["hits"])[drawn] + 1.0
    assert 0.017 < stats.beta(a, b).std().max() <= 0.02
    gains = information_gain(a, b)
    assert gains.max() / gains.min() < 1.15
    assert stored["samples"][drawn].min() < 0.9 * stored["samples"][drawn].max()


@pytest.mark.parametrize("method", ["auto", "sweep"])
def test_a_tolerance_is_met_and_can_be_tightened(method, tmp_path, small_chunks, no_report):
    spent = []
    for tolerance in (0.02, 0.006):
        result = run(
            grid(7, 7, EFFICIENT, method=method, tolerance=tolerance, tail=False), tmp_path
        )
        table = result.reliability()
        assert tolerance < (table.upper - table.lower).max() <= 2 * tolerance
        spent.append(result.summary["evaluations"])
    assert spent[1] > 2 * spent[0]


def test_a_tolerance_that_samples_forbid_is_reported():
    result = run(grid(7, 7, EFFICIENT, tolerance=0.001, samples=50))
    assert arrays(result)["samples"].max() == 50
    assert "tolerance of 0.001 is not met" in result.summary["warnings"][0]


@pytest.mark.slow
def test_berlin_to_a_tolerance_in_a_fiftieth_of_the_published_evaluations(shared):
    result = run(berlin(shared, tolerance=0.002))
    table = result.reliability()
    assert (table.upper - table.lower).max() <= 0.004
    assert result.summary["evaluations"] <= 1_100_000
    published = [0.9623, 0.8562, 0.6616, 0.4294, 0.2325, 0.0411]
    assert table.reliability[[20, 25, 30, 35, 40, 50]] == pytest.approx(published, abs=0.003)


@pytest.mark.parametrize(
    ("study", "method", "reason"),
    [
        (lambda: grid(3, 3, EFFICIENT), "exact", "no sampling error"),
        (lambda: grid(8, 8), "exact", "no sampling error"),
        (lambda: grid(8, 8, EFFICIENT), "sweep", "times cheaper"),
        (lambda: grid(8, 8, EFFICIENT, cov=0.1), "sample", "cov"),
        (lambda: grid(8, 8, lambda up: len(up) % 2), "sample", "not monotone"),
    ],
)
def test_auto_picks_by_cost_and_says_why(study, method, reason):
    plan = survsig.plan(study())
    assert plan.method == method
    assert reason in plan.reason


@pytest.mark.parametrize("structure", [None, EFFICIENT])
def test_exact_is_refused_with_an_alternative_when_out_of_reach(structure):
    with pytest.raises(InputError, match=r'out of reach.*Use method = "sweep"'):
        run(grid(40, 40, structure, method="exact"))


def test_a_run_can_go_on_with_a_better_method(tmp_path, no_report):
    for method, origin in [("sweep", Origin.SWEPT), ("sample", Origin.SAMPLED)]:
        result = run(grid(6, 6, method=method, samples=100), tmp_path)
        assert arrays(result)["origin"][12, 12] == origin
    with pytest.raises(InputError, match="sampled one by one"):
        run(grid(6, 6, method="sweep"), tmp_path)
    exact = run(grid(6, 6, method="exact"), tmp_path)
    np.testing.assert_allclose(exact.phi, run(grid(6, 6, method="exact")).phi, rtol=1e-13)
    assert run(grid(6, 6, method="sweep"), tmp_path).summary["method"] == "exact"


def test_a_sweep_to_a_tolerance_ends_alike_on_any_machine(monkeypatch, no_report):
    results = []
    for speed in (Speed(), Speed(pace=1e4)):
        monkeypatch.setattr(Engine, "speed", lambda engine, speed=speed: speed)
        results.append(run(grid(5, 5, method="sweep", tolerance=0.003)))
    assert_same_bits(*results)
