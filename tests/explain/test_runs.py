"""`[explain]` from the study to the files, against enumeration and published figures."""

import csv
import json

import networkx as nx
import numpy as np
import pytest

import survsig
from explain_cases import all_states, by_definition, minimal_cuts

MEASURES = ("birnbaum", "criticality", "raw", "rrw")
BRIDGE = [["s", "u"], ["s", "v"], ["u", "t"], ["v", "t"], ["u", "v"]]
ACROSS = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}


def exponential(rate):
    return {"dist": "exponential", "rate": rate}


def fixed(q):
    return {"dist": "fixed", "q": q}


def bridge(**tables):
    types = [
        {"name": "feeder", "links": BRIDGE[:2], "lifetime": exponential(0.01), "mttr": 10},
        {"name": "tie", "links": BRIDGE[2:], "lifetime": exponential(0.02), "mttr": 2},
    ]
    return survsig.Study({"edges": BRIDGE}, ACROSS, types, **tables)


def run(study, out=None, **options):
    return survsig.run(study, out, progress=False, **options)


def grid(n, **tables):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(n, n))
    corners = {"kind": "connectivity", "sources": [0], "targets": [n * n - 1]}
    types = [{"name": "link", "links": "all", "lifetime": fixed(0.1)}]
    return survsig.Study(graph, corners, types, explain={}, **tables)


def bridge_works():
    def works(up):
        graph = nx.Graph([edge for edge, working in zip(BRIDGE, up, strict=True) if working])
        return "s" in graph and "t" in graph and nx.has_path(graph, "s", "t")

    return np.array([works(up) for up in all_states(5)])


def test_the_repaired_bridge_needs_no_signature(tmp_path):
    result = run(bridge(), tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    expected = {"availability": 0.9900333663, "frequency": 0.0033690758}
    expected |= {"mean_up": 293.85904, "mean_down": 2.9582694}
    for name, value in expected.items():
        assert summary["explain"][name] == pytest.approx(
            dict.fromkeys(("value", "lower", "upper"), value), rel=3e-8
        )
    assert (summary["explain"]["at"], summary["entries"]) == (None, 0)
    assert result.availability().mean_up == result.explanation.mean_up
    written = {path.name for path in tmp_path.glob("*.csv")}
    assert written == {"components.csv", "cuts.csv"}
    with (tmp_path / "cuts.csv").open() as file:
        first = next(csv.DictReader(file))
    assert json.loads(first["components"]) == ["link:1", "link:2"]
    assert float(first["probability"]) == pytest.approx(1 / 121)
    header = (tmp_path / "components.csv").read_text().splitlines()[0].split(",")
    assert header[:8] == ["id", "part", "type", "q", *MEASURES]
    assert set(header[8:]) == {f"{m}_{side}" for m in MEASURES for side in ("lower", "upper")}
    with pytest.raises(survsig.InputError, match="no signature"):
        result.reliability(1)


def test_times_can_be_added_to_a_steady_run_and_taken_away(tmp_path):
    before = run(bridge(), tmp_path).explanation
    timed = run(bridge(reliability={"times": [1, 2]}), tmp_path)
    assert timed.phi.shape == (3, 4)
    assert timed.explanation.figures == before.figures
    assert run(bridge(), tmp_path).phi.shape == (3, 4)


@pytest.mark.parametrize("method", ["auto", "exact", "direct"])
def test_availability_reprices(method):
    """From the enumerated states, from the signature, and from a direct run's diagram."""
    if method == "auto":
        result = run(bridge())
    else:
        types = [
            {"name": "feeder", "links": BRIDGE[:2], "lifetime": exponential(1)},
            {"name": "tie", "links": BRIDGE[2:], "lifetime": exponential(1)},
        ]
        result = run(survsig.Study({"edges": BRIDGE}, ACROSS, types, {"method": method}))
        with pytest.raises(survsig.InputError, match="needs times to repair"):
            result.availability()
    found = result.availability([exponential(0.1), exponential(0.5)], {"feeder": 3, "tie": 1})
    f = 1 / np.repeat([13, 3], [2, 3])
    truth = by_definition(bridge_works(), f * np.repeat([3, 1], [2, 3]), f)
    assert found.value == pytest.approx(1 - truth.probability, rel=1e-12)
    assert found.frequency == pytest.approx([truth.frequency] * 3, rel=1e-12)
    assert found.mean_down.value == pytest.approx(truth.probability / truth.frequency)


def test_adding_the_table_computes_only_that_and_removing_it_removes_its_files(tmp_path):
    def study(explain):
        types = [{"name": "link", "links": "all", "lifetime": exponential(1)}]
        return survsig.Study({"edges": BRIDGE}, ACROSS, types, explain=explain)

    assert run(study(None), tmp_path).explanation is None
    result = run(study({}), tmp_path)
    assert result.summary["new_evaluations"] == 2**5
    assert result.explanation.at == pytest.approx(result.b_life(10).value)
    assert result.explanation.probability.value == pytest.approx(0.1)
    assert run(study({}), tmp_path).summary["new_evaluations"] == 0
    assert survsig.open(tmp_path).explanation.figures == result.explanation.figures
    assert survsig.plan(study({})).evaluations == survsig.plan(study(None)).evaluations + 2**5
    assert "explain" not in run(study(None), tmp_path).summary
    assert not (tmp_path / "components.csv").exists()


def test_the_diagram_agrees_with_enumeration(monkeypatch):
    monkeypatch.setattr("survsig.methods.explain.effort.QUICK", 0)
    monkeypatch.setattr("survsig.methods.diagram.MOST_ENUMERATED", 0)
    for q in ([0.3, 1e-9, 0, 0.2, 1], [0.9, 0.8, 0.7, 0.99, 0.5], [1e-12] * 5):
        graph = nx.Graph([(*edge, {"q": x}) for edge, x in zip(BRIDGE, q, strict=True)])
        types = [{"name": "link", "links": "all", "lifetime": fixed("q")}]
        found = run(survsig.Study(graph, ACROSS, types, explain={})).explanation
        truth = by_definition(bridge_works(), np.array(q), np.zeros(5))
        ends = [set(edge) for edge in BRIDGE]
        order = [ends.index(set(label.split(" - "))) for label in found.components.label]
        assert found.method == "diagram"
        assert found.probability.value == pytest.approx(truth.probability, rel=1e-12, abs=0)
        for name in MEASURES:
            assert found.components[name] == pytest.approx(getattr(truth, name)[order], rel=1e-9)
    listed = {tuple(sorted(np.array(order)[rows])) for rows in found.cuts.rows}
    assert {(0, 1), (2, 3)} <= listed <= set(minimal_cuts(bridge_works(), 5))


def test_a_common_cause_is_one_more_component():
    types = [{"name": "link", "links": "all", "lifetime": exponential(1)}]
    reliability = {"times": [0.2], "common_cause": {"beta": 0.25}}
    study = survsig.Study({"edges": BRIDGE}, ACROSS, types, None, reliability, explain={"at": 0.2})
    result = run(study)
    found, down = result.explanation, result.reliability().unreliability[0]
    assert found.probability.value == pytest.approx(down, rel=1e-12)
    assert (found.components.id[0], found.components.part[0]) == ("common cause of link", "group")
    alone = by_definition(bridge_works(), np.full(5, -np.expm1(-0.15)), np.zeros(5)).probability
    assert found.components.birnbaum[0] == pytest.approx(1 - alone)
    assert found.cuts.probability[0] == pytest.approx(-np.expm1(-0.05))


def test_an_interval_widens_the_probability():
    types = [{"name": "link", "links": "all", "lifetime": exponential([1, 2])}]
    result = run(survsig.Study({"edges": BRIDGE}, ACROSS, types, explain={"at": 0.1}))
    table = result.reliability(0.1)
    expected = table.unreliability, table.unreliability_lower, table.unreliability_upper
    assert result.explanation.probability == pytest.approx(np.ravel(expected))
    assert any("at its central values" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("links", [3, 40])
@pytest.mark.parametrize(("source", "down", "said"), [(0, 0, "cannot fail"), (2, 1, "cannot work")])
def test_a_system_that_cannot_fail_or_cannot_work(links, source, down, said):
    graph = nx.MultiGraph([(0, 1)] * links + [(2, 3)])
    graph.nodes[0]["demand"] = 1
    supply = {"kind": "supply", "sources": [source], "demand": "demand", "threshold": 1}
    types = [{"name": "link", "links": "all", "lifetime": exponential(1), "mttr": 0.1}]
    result = run(survsig.Study(graph, supply, types))
    found = result.explanation
    assert (found.probability, found.frequency) == ((down,) * 3, (0, 0, 0))
    assert (found.mean_down.value, found.mean_up.value) == ((np.inf, 0) if down else (0, np.inf))
    assert not found.components.birnbaum_upper.any()
    assert any(said in warning for warning in result.summary["warnings"])


def test_ids_stay_text_in_the_files(tmp_path):
    graph = nx.Graph([("s", "=1+1"), ("=1+1", "t")])
    graph.nodes["=1+1"]["label"] = "Middle"
    types = [{"name": "node", "nodes": ["=1+1"], "lifetime": fixed(0.1)}]
    found = run(survsig.Study(graph, ACROSS, types, explain={}), tmp_path).explanation
    assert (found.components.id[0], found.components.label[0]) == ("=1+1", "Middle")
    row = (tmp_path / "components.csv").read_text().splitlines()[1]
    assert row.startswith("'=1+1,node,node,0.1,1.0,1.0,") and row.endswith(",inf,inf")


@pytest.mark.parametrize(
    ("change", "tables", "message"),
    [
        ({"mttr": None}, {}, r'type "tie".*not repaired.*"at" in \[explain\]'),
        ({}, {"reliability": {"common_cause": {"beta": 0.1}}}, "common_cause.*no steady state"),
        ({}, {"explain": {"at": -1}}, r"\[explain\].*at"),
        ({}, {"explain": {"rel_error": 0}}, r"\[explain\].*rel_error"),
        (
            {"mttr": None, "lifetime": {"dist": "tests", "failures": [1, 2]}},
            {"explain": {"at": 1}},
            r'type "tie".*"tests"',
        ),
    ],
)
def test_what_cannot_be_explained_is_refused(change, tables, message):
    types = [
        {"name": "feeder", "links": BRIDGE[:2], "lifetime": exponential(1), "mttr": 1},
        {"name": "tie", "links": BRIDGE[2:], "lifetime": exponential(1), "mttr": 1} | change,
    ]
    with pytest.raises(survsig.InputError, match=message):
        survsig.Study({"edges": BRIDGE}, ACROSS, types, **tables)


@pytest.mark.parametrize("n", [4, pytest.param(10, marks=pytest.mark.slow)])
def test_the_published_grids(n, shared):
    found = run(grid(n, signature={"method": "direct"})).explanation
    with (shared / f"reference/importance/grid{n}x{n}.csv").open() as file:
        header, *rows = csv.reader(file)
    row_of = {label.replace(" ", ""): i for i, label in enumerate(found.components.label)}
    order = [row_of[row[0]] for row in rows]
    theirs = {"birnbaum": 1} | ({"criticality": 2, "raw": 4, "rrw": 5} if len(header) > 2 else {})
    assert found.exact and len(order) == len(found.components)
    for name, column in theirs.items():
        expected = [float(row[column]) for row in rows]
        assert found.components[name][order] == pytest.approx(expected, rel=1e-9, abs=0)
    # Turning the grid round maps links to links. The least importance is 1e-7 of the largest.
    birnbaum = np.sort(found.components.birnbaum)
    assert birnbaum[::2] == pytest.approx(birnbaum[1::2], rel=1e-12, abs=0)
    assert found.cuts.size[:3].tolist() == [2, 2, 3]


def test_running_again_repairs_the_diagram_of_a_steady_run(tmp_path, monkeypatch):
    monkeypatch.setattr("survsig.methods.explain.effort.QUICK", 0)
    monkeypatch.setattr("survsig.methods.diagram.MOST_ENUMERATED", 0)
    slower = {"feeder": 30, "tie": 5}
    before = run(bridge(), tmp_path).availability(mttr=slower)
    (tmp_path / "direct.npz").write_bytes(b"")
    assert run(bridge(), tmp_path).availability(mttr=slower).value == before.value
