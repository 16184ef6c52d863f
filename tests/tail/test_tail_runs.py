"""Whole runs with `tail` and `rel_tolerance`, against exact values and closed forms."""

import csv
import json
import math
import shutil
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import survsig
from pipeline_cases import assert_same_bits, cli, exponential, run
from survsig import Origin
from survsig.errors import InputError
from survsig.methods.base import Forecast
from survsig.methods.tail import aim, rounds
from survsig_core.lattice import Layout
from survsig_core.tail.estimates import Tail
from tail.tail_cases import hidden_cut, hidden_unreliability

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
ACROSS = {"kind": "connectivity", "sources": [0], "targets": [1]}


def grid(side, times=None, rates=(1.0, 2.0), **signature):
    """From one side to the other, which takes `side` failures."""
    nodes = np.arange(1, side * side + 1)
    ends = {"sources": nodes[::side].tolist(), "targets": nodes[side - 1 :: side].tolist()}
    types = [
        {"name": f"k{k}", "nodes": nodes[k :: len(rates)].tolist(), "lifetime": exponential(rate)}
        for k, rate in enumerate(rates)
    ]
    structure, signature = {"kind": "connectivity", **ends}, {"method": "sweep"} | signature
    return survsig.Study({"grid": [side, side]}, structure, types, signature, {"times": times})


def links(graph, structure=ACROSS, times=None, kind=None, **signature):
    kind = {"name": "link", "links": "all", "lifetime": exponential(1)} | (kind or {})
    return survsig.Study(graph, structure, [kind], signature, {"times": times})


def assert_close(table, known, tolerance):
    """Within twice the stated bounds, which are themselves within the tolerance."""
    assert table.resolved.all()
    reach = table.unreliability_upper - table.unreliability_lower
    assert (abs(table.unreliability - known) <= reach + 1e-9 * np.asarray(known)).all()
    assert (table.unreliability_upper <= (1 + tolerance) * table.unreliability).all()


def entries(result):
    found = result.stored.at(np.moveaxis(np.indices(result.stored.shape), 0, -1))
    return {name: array for name, array in found.arrays().items() if name != "beneath"}


@pytest.fixture
def no_report(monkeypatch):
    monkeypatch.setattr("survsig.report.write_outputs", lambda result: {})


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr("survsig.pipeline.driver.INLINE_SECONDS", math.inf)


@pytest.fixture
def sampled_lives(monkeypatch):
    monkeypatch.setattr("survsig.methods.direct.EXACT_ANYWAY", -1.0)
    never = Forecast(0, math.inf)
    monkeypatch.setattr("survsig.methods.direct.diagram.forecast", lambda *_: never)


def test_by_default_small_unreliabilities_are_resolved_and_stored(tmp_path, no_report):
    times = [0, 1e-3, 1e-2, 0.3]
    result = run(grid(5, times, samples=200), tmp_path)
    known = run(grid(5, method="exact")).reliability(times).unreliability
    table = survsig.open(tmp_path).reliability(times[:3])
    assert_close(table, known[:3], 0.25)
    assert not table.warnings and not result.summary["warnings"]
    assert result.summary["tail"]["smallest_cut"] == 5
    again = run(grid(5, times, samples=200), tmp_path).summary
    assert (again["new_evaluations"], again["evaluations"]) == (0, result.summary["evaluations"])
    assert run(grid(5, [2e-3], samples=200), tmp_path).summary["new_evaluations"] == 0

    (tmp_path / "tail.bin").write_bytes(b"damaged")
    wider = survsig.open(tmp_path).reliability(times[:3])
    np.testing.assert_array_equal(wider.unreliability, table.unreliability)
    assert (wider.unreliability_upper[1:] > table.unreliability_upper[1:]).all()


def test_a_study_with_nothing_unresolved_does_nothing_more():
    auto, plain = (run(grid(5, [0.2, 0.5], samples=2000, tail=tail)) for tail in ("auto", False))
    assert auto.summary["evaluations"] == plain.summary["evaluations"]
    assert "tail" not in auto.summary
    np.testing.assert_equal(entries(auto), entries(plain))


def test_what_is_not_resolved_is_shown_as_a_bound_and_marked(tmp_path):
    study = tmp_path / "study.toml"
    study.write_text(
        "network.grid = [5, 5]\n"
        "structure = {kind = 'connectivity', sources = [1, 6, 11, 16, 21], targets = [5, 15, 25]}\n"
        "types = [{name = 'n', nodes = 'all', lifetime = {dist = 'exponential', rate = 1}}]\n"
        "reliability.times = [1e-4, 0.5]\n"
        "signature = {method = 'sweep', samples = 50, tail = false}"
    )
    printed = cli("run", study, "--out", tmp_path / "run")
    first, second = csv.DictReader((tmp_path / "run/reliability.csv").read_text().splitlines())
    assert (first["resolved"], second["resolved"]) == ("0", "1")
    bound = float(printed.stdout.splitlines()[1].split("< ")[1])
    assert 1 <= bound / float(first["unreliability_upper"]) < 1.1
    assert "<" not in printed.stdout.splitlines()[2]
    assert "tail = true" in printed.stderr

    study.write_text(study.read_text().replace(", tail = false", ""))  # the folder keeps it
    assert "< " in cli("run", study, "--out", tmp_path / "run").stdout
    study.write_text(study.read_text().replace("samples", "tail = 'Auto', samples"))
    assert "< " not in cli("run", study, "--out", tmp_path / "run").stdout


@pytest.mark.parametrize("method", ["sweep", "sample"])
def test_rel_tolerance_holds_at_common_and_rare_times(method):
    times = [0, 1e-4, 0.05, 0.3]
    result = run(grid(5, times, method=method, samples=100, rel_tolerance=0.03))
    known = run(grid(5, method="exact")).reliability(times).unreliability
    assert_close(result.reliability(), known, 0.03)
    assert 0 < result.summary["rel_tolerance_reached"] <= 0.03


def test_rel_tolerance_stops_at_its_floor():
    result = run(grid(5, [2e-7], samples=100, rel_tolerance=1e-4))
    assert result.reliability().unreliability_upper[0] < 1e-30
    assert "tail" in result.summary and result.summary["evaluations"] < 1e5
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tail": "yes"}, '"auto", true or false'),
        ({"rel_tolerance": 0.1}, "needs times"),
        ({"rel_tolerance": 1.5}, "less than 1"),
        ({"rel_tolerance": 0.1, "method": "exact"}, "no effect"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        grid(3, **settings)


@pytest.mark.parametrize("kind", ["connectivity", "supply"])
def test_a_few_small_cuts_among_very_many_larger_ones_are_found(kind):
    """The 81 cuts of four links hide among 60 ** 5 of five, but lead at this time."""
    shape, graph = (4, 5, 60, 3), hidden_cut(4, 5, 60, 3)
    nx.set_node_attributes(graph, {node: float(node == 1) for node in graph}, "demand")
    supply = {"kind": "supply", "sources": [0], "demand": "demand", "threshold": 0.9}
    structure = ACROSS if kind == "connectivity" else supply
    result = run(links(graph, structure, [3e-8], method="sweep", samples=100, rel_tolerance=0.1))
    assert_close(result.reliability(), hidden_unreliability([3e-8], *shape), 0.1)
    assert result.summary["tail"]["smallest_cut"] == 4


def test_few_failures_are_enumerated_on_a_shock_axis():
    """Two links side by side, and then one more."""
    graph = nx.MultiGraph([(0, 2, {"w": 1e-4}), (0, 2, {"w": 3.0}), (2, 1, {"w": 1e-9})])
    times = np.array([1e-7, 1e-5])
    result = run(links(graph, times=times, kind={"exposure": "w"}, method="sweep", samples=100))
    a, b, c = -np.expm1(-np.outer([1e-4, 3, 1e-9], times))
    np.testing.assert_allclose(result.reliability().unreliability, a * b + c - a * b * c, rtol=1e-6)
    assert result.summary["tail"]["enumerated"] == 3


def parallel(count, **values):
    rows = [{name: column[i] for name, column in values.items()} for i in range(count)]
    return nx.MultiGraph([(0, 1, row) for row in rows])


def test_splitting_on_a_shock_axis():
    exposures, times = np.geomspace(0.1, 10, 6), np.array([0.02, 0.1])
    study = links(parallel(6, w=exposures), times=times, kind={"exposure": "w"}, method="sweep")
    result = run(study)
    assert (result.origin == Origin.SPLIT).any().compute()
    assert_close(result.reliability(), np.prod(-np.expm1(-np.outer(exposures, times)), 0), 0.25)


@pytest.mark.parametrize("direct", [False, True])
def test_a_structure_that_is_not_monotone_is_sampled_by_number_of_failures(direct, sampled_lives):
    def works(up):
        return ((~up).sum(axis=1) != 4) | up[:, :3].any(axis=1)

    structure = {"kind": "python", "function": works, "batch": True}
    method = "direct" if direct else "sample"
    study = links(
        nx.path_graph(19), structure, [3e-3], method=method, samples=20, rel_tolerance=0.2
    )
    result, q = run(study), -math.expm1(-3e-3)
    assert not result.summary["monotone"]
    assert "split" not in result.summary["origins"]
    assert_close(result.reliability(), [15 * q**4 * (1 - q) ** 14], 0.2)


@pytest.mark.slow
def test_a_direct_run_resolves_each_time_as_a_moment(sampled_lives, tmp_path, no_report):
    shapes, times = np.linspace(1, 1.2, 6), np.array([1e-5, 1e-4, 0.02, 0.03, 0.5])
    lifetime = {"dist": "weibull", "shape": "k", "scale": 1}
    study = links(parallel(6, k=shapes), times=times, kind={"lifetime": lifetime}, samples=500)
    result = run(study, tmp_path)
    assert result.summary["algorithm"] == "sampling" and not result.summary["warnings"]
    known = np.prod(-np.expm1(-(times ** shapes[:, None])), axis=0)
    assert_close(survsig.open(tmp_path).reliability(times[2:]), known[2:], 0.25)
    upper = result.reliability().unreliability_upper
    assert (known[:2] < 1.1 * upper[:2]).all() and (upper[:2] < 1e-12).all()
    assert run(study, tmp_path).summary["new_evaluations"] == 0


@pytest.mark.parametrize("q", [1e-2, "q"])
def test_the_one_moment_of_fixed_probabilities_is_resolved(q, sampled_lives):
    own = np.geomspace(1e-3, 0.1, 5)
    kind = {"lifetime": {"dist": "fixed", "q": q}}
    method = {"method": "direct"} if q == "q" else {"method": "sweep"}
    result = run(links(parallel(5, q=own), kind=kind, **method))
    assert_close(result.reliability(), [1e-10], 0.25)


def test_the_budget_ends_it_with_a_warning(monkeypatch):
    monkeypatch.setattr(aim, "AUTO_SECONDS", 1e-4)
    result = run(grid(5, [0.01], samples=20))
    assert result.summary["evaluations"] < 2000
    assert "set rel_tolerance" in result.reliability().warnings[0]
    assert not result.reliability().resolved.any()


@pytest.mark.slow
def test_estimates_that_samples_contradict_are_not_laid(monkeypatch):
    def far_too_low(tail, descents, pool=Tail.with_descents):
        return pool(tail, [d._replace(weights=d.weights / 1e4) for d in descents])

    monkeypatch.setattr(Tail, "with_descents", far_too_low)
    monkeypatch.setattr(rounds, "THOROUGH_STATES", 1)
    result = run(grid(5, rates=[1], samples=500, tail=True))
    assert any("plain samples found" in warning for warning in result.summary["warnings"])


def test_a_run_of_format_1_goes_on_to_the_same_bits(tmp_path, no_report):
    """As if it had been killed before it began to split."""
    folder = Path(shutil.copytree(FORMAT_1 / "sweep", tmp_path / "run"))
    last = max((folder / "ledger/steps").glob("*.json"))
    assert json.loads(last.read_text())["kind"] == "split"
    last.unlink()
    for chunk in (*folder.glob("signature.zarr/*/c.*"), *folder.glob("ledger/receipts/*")):
        chunk.unlink()
    result = run(FORMAT_1 / "sweep.toml", folder)
    assert_same_bits(result, survsig.open(FORMAT_1 / "sweep"))
    assert run(FORMAT_1 / "sweep.toml", folder).summary["new_evaluations"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["sweep", "sample", "entropy", "surrogate"])
def test_tail_true_serves_times_and_lifetimes_that_were_not_asked_for(method, monkeypatch):
    monkeypatch.setattr(rounds, "THOROUGH_STATES", 1)
    times, others = [1e-2, 1e-3, 1e-5], [exponential(5), exponential(0.2)]
    exact, result = (
        run(grid(6, **s))
        for s in ({"method": "exact"}, {"method": method, "samples": 1000, "tail": True})
    )
    for lifetimes in (None, others):
        known = exact.reliability(times, lifetimes).unreliability
        assert_close(result.reliability(times, lifetimes), known, 0.25)
    assert result.summary["tail"]["smallest_cut"] == 6


@pytest.mark.slow
def test_a_top_up_on_workers_in_other_chunks_equals_a_fresh_run(
    client, tmp_path, monkeypatch, no_report
):
    study = grid(5, [1e-3], (1, 2, 3), samples=400)
    fresh = run(study)
    monkeypatch.setattr("survsig.pipeline.choice.layout_for", lambda s: Layout.fitting(s, 200))
    run(grid(5, [1e-3], (1, 2, 3), samples=100), tmp_path, client=client)
    topped = run(study, tmp_path, client=client)
    assert topped.stored.layout.count > 1 and "split" in topped.summary["origins"]
    np.testing.assert_equal(entries(topped), entries(fresh))


@pytest.mark.slow
def test_a_signature_of_millions_of_entries():
    graph, times = hidden_cut(4, 5, 600), [1e-5]
    for i, attributes in enumerate(graph.edges.values()):
        attributes["half"] = i % 2
    types = [{"name": f"k{k}", "links": {"half": k}, "lifetime": exponential(1)} for k in (0, 1)]
    result = run(
        survsig.Study(graph, ACROSS, types, {"method": "sweep", "samples": 8}, {"times": times})
    )
    assert result.summary["entries"] > 2**21
    assert_close(result.reliability(), hidden_unreliability(times, 4, 5, 600), 0.25)


@pytest.mark.slow
def test_intervals_cover_where_no_cut_is_known_and_states_are_few(monkeypatch):
    """As for efficiency or a user's function, whose errors end up near the tolerance."""
    monkeypatch.setattr("survsig.methods.tail.descents.flows_per_try", lambda _: 0)
    monkeypatch.setattr("survsig.methods.tail.descents.least_batch", lambda _: 1)
    times = [3e-3, 0.03]
    known, covered = run(grid(6, method="exact")).reliability(times).unreliability, []
    for seed in range(40):
        found = run(grid(6, times, samples=200, seed=seed)).reliability()
        covered.append((found.unreliability_lower <= known) & (known <= found.unreliability_upper))
    assert np.mean(covered) >= 0.93


@pytest.mark.slow
def test_net3_by_default_settings(shared):
    pipes = {"links": {"kind": "pipe"}, "exposure": {"attribute": "length", "per": 1000}}
    structure = {"kind": "supply", "sources": {"kind": ["reservoir", "tank"]}}
    structure |= {"demand": "demand", "threshold": 0.95}
    times = np.array([1e-5, 1e-4, 0.05, 0.2, 0.5])
    kind = pipes | {"lifetime": exponential(0.2)}
    result = run(links(shared / "networks/Net3.inp", structure, times, kind))
    known = [*(0.03 * times[:2] + 2.94 * times[:2] ** 2), 0.00769, 0.0824, 0.4491]
    found = result.reliability()
    np.testing.assert_allclose(found.unreliability[:2], known[:2], rtol=1e-4)
    reach = found.unreliability_upper - found.unreliability_lower
    assert (abs(found.unreliability - known) < reach)[2:].all()
