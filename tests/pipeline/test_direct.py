"""The direct method, against sums over all states and closed forms."""

import csv
import itertools
import json
import math
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import integrate, optimize, stats

import survsig
from survsig import InputError
from survsig.cli import main
from survsig.methods import direct
from survsig.methods.base import Speed
from survsig.pipeline import driver
from survsig.pipeline.engine import Engine

TIMES = [0, 0.4, 1.5, 4]
OWN = {"dist": "weibull", "shape": "k", "scale": 5}
CONNECTED = {"kind": "connectivity", "sources": [0], "targets": [4]}


def reaches(graph):
    return 0 in graph and 4 in graph and nx.has_path(graph, 0, 4)


def odd(graph):
    """Not monotone."""
    return reaches(graph) and graph.number_of_edges() % 3 != 1


class Case:
    """Five nodes and seven links, each link with its own shape, age and exposure."""

    def __init__(self, seed, rule=reaches):
        rng, self.rule = np.random.default_rng(seed), rule
        pairs = [(0, 1), (1, 2), (2, 3), (3, 4)]
        others = [pair for pair in itertools.combinations(range(5), 2) if pair not in pairs]
        self.pairs = pairs + [others[i] for i in rng.choice(len(others), 3, replace=False)]
        self.k, self.age, self.w = rng.uniform([0.7, 0, 0.2], [3, 4, 2], (7, 3)).T
        self.states = np.array(list(itertools.product([False, True], repeat=8)))
        graphs = (nx.Graph(itertools.compress(self.pairs, up)) for up in self.states)
        self.works = np.array(
            [
                rule(graph.subgraph(set(graph) - (set() if up[7] else {2})))
                for graph, up in zip(graphs, self.states, strict=True)
            ]
        )

    def study(self, lifetime=OWN, times=TIMES, **signature):
        own = zip(self.pairs, self.k, self.age, self.w, strict=True)
        edges = [[*pair, {"k": k, "age": age, "w": w}] for pair, k, age, w in own]
        types = [
            {"name": "pipe", "links": "all", "lifetime": lifetime, "age": "age", "exposure": "w"},
            {"name": "hub", "nodes": [2], "lifetime": {"dist": "exponential", "mean": 6}},
        ]
        structure = CONNECTED if self.rule is reaches else self.rule
        return survsig.Study({"edges": edges}, structure, types, signature, {"times": times})

    def chances(self, t, scale=5):
        hazard = ((self.age + t) / scale) ** self.k - (self.age / scale) ** self.k
        return np.exp(-np.append(self.w * hazard, t / 6))

    def reliability(self, t, scale=5):
        return self.at(self.chances(t, scale))

    def at(self, p):
        return np.where(self.states, p, 1 - p).prod(axis=1)[self.works].sum()

    def mttf(self):
        return integrate.quad(self.reliability, 0, np.inf)[0]

    def b10(self):
        return optimize.brentq(lambda t: self.reliability(t) - 0.9, 0, 50)


@pytest.fixture
def sampled(monkeypatch):
    """Systems that a test can enumerate would never be sampled."""
    monkeypatch.setattr(direct, "is_exact", lambda study, job: False)
    monkeypatch.setattr(driver, "INLINE_SECONDS", math.inf)


def run(study, folder=None, **options):
    return survsig.run(study, folder, progress=False, **options)


def holds(table, truth):
    return (table.lower <= np.add(truth, 1e-12)) & (np.subtract(truth, 1e-12) <= table.upper)


@pytest.mark.parametrize(("seed", "rule"), [(0, reaches), (1, reaches), (2, odd)])
def test_auto_solves_own_parameters_exactly(seed, rule):
    case = Case(seed, rule)
    result = run(case.study())
    assert (result.summary["method"], result.summary["algorithm"]) == ("direct", "diagram")
    table = result.reliability()
    np.testing.assert_allclose(table.reliability, list(map(case.reliability, TIMES)), atol=1e-12)
    assert (table.lower == table.upper).all() and "shocks" not in str(result.summary["warnings"])
    assert result.mttf().value == pytest.approx(case.mttf(), rel=1e-7)
    if rule is reaches:
        assert result.b_life(10).value == pytest.approx(case.b10(), rel=1e-7)
    vague = result.reliability(TIMES, {"pipe": OWN | {"scale": [4.5, 5.5]}})
    for scale in (4.5, 4.8, 5.5):
        assert holds(vague, [case.reliability(t, scale) for t in TIMES]).all()
    p = case.chances(1.5)
    hub = case.at(np.append(p[:7], 1)) - case.at(np.append(p[:7], 0))
    assert result.importance(1.5).importance[1] == pytest.approx(hub, abs=1e-12)


@pytest.mark.usefixtures("sampled")
@pytest.mark.parametrize("rule", [reaches, odd])
def test_sampled_lives_hold_the_truth_on_and_off_their_grid(rule):
    case = Case(3, rule)
    result = run(case.study(samples=20_000 if rule is odd else 200_000))
    assert result.summary["algorithm"] == "sampling"
    assert result.summary["monotone"] == (rule is reaches)
    times = [*TIMES, 1e-9, 0.77, 1e9]
    table = result.reliability(times, confidence=0.999)
    assert holds(table, list(map(case.reliability, times))).all()
    assert table.lower[0] == table.upper[0] and (table.upper - table.lower)[:4].max() < 0.025
    mean = result.mttf(confidence=0.999)
    assert (
        holds(mean, case.mttf())
        and mean.upper - mean.lower < (0.15 if rule is odd else 0.03) * mean.value
    )
    if rule is reaches:
        assert holds(result.b_life(10, confidence=0.999), case.b10())
        assert table.unresolved[4] and table.unreliability_upper[4] > 1e-5 and table.warnings
    with pytest.raises(InputError, match="sampled other lifetimes"):
        result.reliability(1, {"hub": stats.expon()})
    with pytest.raises(InputError, match=r"\[explain\]"):
        result.importance()


@pytest.mark.usefixtures("sampled")
@pytest.mark.parametrize("rule", [reaches, odd])
def test_sampled_bounds_hold_all_of_an_interval(rule):
    case = Case(4, rule)
    table = run(case.study(OWN | {"scale": [4, 6]}, samples=5000)).reliability()
    for scale in (4, 6):
        assert holds(table, [case.reliability(t, scale) for t in TIMES]).all()


@pytest.mark.slow
@pytest.mark.usefixtures("sampled")
@pytest.mark.parametrize("rule", [reaches, odd])
def test_sampled_bounds_cover_over_seeds(rule):
    held = []
    for seed in range(60):
        case = Case(seed, rule)
        result = run(case.study(times=TIMES[1:], samples=1000, seed=seed))
        curve = holds(result.reliability(), list(map(case.reliability, TIMES[1:])))
        life = holds(result.b_life(10), case.b10()) if rule is reaches else True
        held.append([*curve, holds(result.mttf(), case.mttf()), life])
    held = np.array(held)
    assert min(held[:, :3].mean(), held[:, 3:].mean()) >= 0.93


@pytest.mark.usefixtures("sampled")
def test_a_top_up_adds_only_what_is_new_and_gives_the_bits_of_a_fresh_run(tmp_path):
    case = Case(5)
    first = run(case.study(samples=700), tmp_path / "a").summary
    more, fresh = run(case.study(samples=3000), tmp_path / "a"), run(case.study(samples=3000))
    assert more.reliability().to_csv() == fresh.reliability().to_csv()
    assert first["evaluations"] + more.summary["new_evaluations"] == fresh.summary["evaluations"]
    assert more.summary["evaluations"] == fresh.summary["evaluations"]

    (tmp_path / "a/direct.npz").write_bytes(b"PK damaged")
    with pytest.raises(InputError, match="Run the study again"):
        survsig.open(tmp_path / "a").reliability()
    assert run(case.study(samples=3000), tmp_path / "a").mttf() == fresh.mttf()


@pytest.mark.usefixtures("sampled")
def test_a_run_that_is_cut_short_answers_and_continues_to_the_same_bits(tmp_path, monkeypatch):
    study, tally = Case(5).study(samples=3000, tail=False), direct.tally

    def failing(structure, monotone, cdf, seed, draws):
        if draws.start == 1000:
            raise KeyboardInterrupt
        return tally(structure, monotone, cdf, seed, draws)

    monkeypatch.setattr(direct, "growing", lambda *_: [1000, 3000])
    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, survsig.RunError)):
        patch.setattr(direct, "tally", failing)
        run(study, tmp_path)
    partial, whole = survsig.open(tmp_path).reliability(), run(study).reliability()
    assert "partial" in partial.warnings[0] and holds(partial, whole.reliability).all()
    assert run(study, tmp_path).reliability().to_csv() == whole.to_csv()


@pytest.mark.slow
@pytest.mark.usefixtures("sampled")
def test_workers_give_the_same_bits(client):
    study = Case(6).study(samples=300_000)
    assert run(study, client=client).mttf() == run(study).mttf()


@pytest.mark.usefixtures("sampled")
def test_a_tolerance_is_met_with_the_same_samples_on_any_machine(monkeypatch):
    study = Case(7).study(tolerance=0.01)
    result = run(study)
    table = result.reliability()
    assert 0.007 < (table.upper - table.lower).max() / 2 <= 0.01
    monkeypatch.setattr(Engine, "speed", lambda engine: Speed(pace=1e4))
    assert run(study).summary["samples"] == result.summary["samples"]


@pytest.mark.usefixtures("sampled")
def test_a_rare_endless_life_leaves_the_mean_without_an_upper_bound():
    types = [
        {"name": "a", "links": [1], "lifetime": {"dist": "exponential", "rate": 1}},
        {"name": "b", "links": [2], "lifetime": {"dist": "fixed", "reliability": 1e-9}},
    ]
    study = survsig.Study({"edges": [[0, 4], [0, 4]]}, CONNECTED, types, {"method": "direct"})
    assert run(study).mttf().upper == math.inf


def chain(count, lifetime, **tables):
    """Links in series, each a type of its own."""
    types = [{"name": f"k{i}", "links": [i], "lifetime": lifetime} for i in range(1, count + 1)]
    edges = [[i, i + 1] for i in range(count)]
    return survsig.Study({"edges": edges}, CONNECTED | {"targets": [count]}, types, **tables)


def test_too_many_types_go_direct_and_the_folder_reprices(tmp_path):
    study = chain(40, {"dist": "exponential", "rate": 0.01})
    assert "Signature    none" in str(survsig.plan(study))
    run(study, tmp_path)
    result = survsig.open(tmp_path)
    assert "40 types" in result.summary["reason"] and "direct" in repr(result)
    assert result.mttf().value == pytest.approx(2.5)
    assert result.reliability(1, {"k1": stats.expon()}).reliability == pytest.approx(
        math.exp(-1.39)
    )
    assert "<svg" in result._repr_html_() and result.plot("overview")
    for ask in (
        lambda: result.phi,
        lambda: result.origin,
        result.samaniego,
        lambda: result.plot("signature"),
        lambda: result.reliability(failure_times=np.ones((2, 40))),
    ):
        with pytest.raises(InputError, match=r"no signature.*40 types"):
            ask()
    assert "no signature" in CliRunner().invoke(main, ["export", str(tmp_path)]).output
    assert "finished" in CliRunner().invoke(main, ["status", str(tmp_path)]).output


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Case(0).study(method="sweep"), 'its own shape and age.*"direct"'),
        (lambda: Case(0).study(cov=0.1), '"cov"'),
        (lambda: Case(0).study(prune="percolation"), "percolation"),
        (lambda: chain(40, {"dist": "tests", "failures": [1]}), 'independent.*"tests"'),
        (lambda: chain(40, None), "40 types"),
    ],
)
def test_what_direct_cannot_do_is_refused_by_name(make, message):
    with pytest.raises(InputError, match=message):
        run(make())


def test_a_signature_refuses_lifetimes_that_it_cannot_price():
    edges = [[0, 4, {"r": 1, "twice": 2, "x": 1}], [0, 4, {"r": 3, "twice": 6, "x": 2}]]
    types = [{"name": "a", "links": "all", "lifetime": {"dist": "exponential", "rate": "r"}}]
    result = run(survsig.Study({"edges": edges}, CONNECTED, types))
    doubled = result.reliability(0.5, {"dist": "exponential", "rate": "twice"})
    assert doubled.reliability == pytest.approx(result.reliability(1).reliability)
    for rate in (1, "x"):
        with pytest.raises(InputError, match="cannot answer"):
            result.reliability(1, {"dist": "exponential", "rate": rate})


BRIDGE = """
network.edges = [
  [0, 1, { q = 0.1, x = 1 }], [0, 2, { q = 0.2, x = 2 }], [1, 2, { q = 1, x = 1 }],
  [1, 4, { q = 0, x = 1 }], [2, 4, { q = 0.5, x = 1 }],
]
structure = { kind = "connectivity", sources = [0], targets = [4] }
types = [{ name = "link", links = "all", lifetime = { dist = "fixed", q = Q } }]
"""


@pytest.mark.parametrize(("q", "down"), [('"q"', 0.1 * 0.6), ("0.5", 0.5)])
def test_fixed_probabilities_give_one_answer_and_no_curve(q, down, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(BRIDGE.replace("Q", q))
    printed = CliRunner().invoke(main, ["run", "a.toml", "--out", "a"]).stdout
    assert f"{1 - down:.6f}" in printed and "time" not in printed
    (row,) = csv.DictReader(Path("a/reliability.csv").read_text().splitlines())
    assert float(row["unreliability"]) == pytest.approx(down)
    page = Path("a/report.html").read_text()
    assert f"{1 - down:.4f}" in page and "Mean time" not in page and "R(t)" not in page
    assert "mttf" not in json.loads(Path("a/summary.json").read_text())


def test_another_study_reprices_a_diagram_whatever_its_exposures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.toml").write_text(BRIDGE.replace("Q", '"q"'))
    Path("b.toml").write_text(BRIDGE.replace("Q }", '0.5 }, exposure = "x"'))
    run("a.toml", "a")
    printed = CliRunner().invoke(main, ["reliability", "a", "--study", "b.toml"]).stdout
    assert float(next(csv.DictReader(printed.splitlines()))["reliability"]) == pytest.approx(
        0.40625
    )


def mesh61(shared, column, **signature):
    count = int(column[2:])
    network = {"file": str(shared / "reference/mesh61.csv")}
    network["node_table"] = str(shared / "reference/mesh61-nodes.csv")
    types = [
        {"name": f"k{k}", "nodes": {column: f"k{k}"}, "lifetime": stats.expon(scale=10 / k)}
        for k in range(1, count + 1)
    ]
    structure = {"kind": "connectivity", "sources": [35], "targets": [3]}
    return survsig.Study(network, structure, types, signature)


@pytest.mark.slow
def test_mesh61_in_14_types(shared):
    assert '"direct"' in survsig.plan(mesh61(shared, "of14")).reason
    table = run(mesh61(shared, "of14", method="direct")).reliability([0.1, 0.25, 0.5, 1])
    exact = [0.6785402852, 0.3327651436, 0.0723959661, 0.0015384945]
    np.testing.assert_allclose(table.reliability, exact, rtol=0, atol=1e-9)
