import csv
import io
import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from scipy import special, stats

from pipeline_cases import S_TO_T, SIX, arrays, berlin, cli, exponential, grid, run
from survsig import InputError, Origin, Study


def edges(text):
    return [pair.split("-") for pair in text.split()]


def phi_of(network, types, structure=S_TO_T, **settings):
    return run(Study(network, structure, types, settings)).phi.compute()


def one_type(*nodes):
    return [{"name": "a", "nodes": list(nodes)}]


@pytest.mark.parametrize("method", ["auto", "exact", "sample", "entropy"])
@pytest.mark.parametrize("prune", ["proved", "none"])
def test_di_maio_table_1(method, prune):
    types = [{"name": "one", "nodes": [1, 2, 5]}, {"name": "two", "nodes": [3, 4, 6]}]
    expected = [[0, 0, 0, 0], [0, 0, 1 / 9, 1 / 3], [0, 0, 4 / 9, 2 / 3], [1, 1, 1, 1]]
    assert phi_of({"edges": SIX}, types, method=method, prune=prune).tolist() == expected


def test_reliabilitytheory_cases_as_fractions(shared):
    cases = json.loads((shared / "reference/reliabilitytheory-cases.json").read_text())["cases"]
    assert len(cases) == 4
    for case in cases:
        types = [{"name": name, "nodes": case["types"][name]} for name in case["type_order"]]
        result = run(Study({"edges": case["edges"], "directed": case["directed"]}, S_TO_T, types))
        _, *rows = csv.reader(io.StringIO(cli("export", result.folder, "--fractions").stdout))
        found = {tuple(map(int, row[: len(types)])): Fraction(row[len(types)]) for row in rows}
        assert found == {tuple(e["working"]): Fraction(e["fraction"]) for e in case["expected"]}


def test_axes_are_in_declared_order():
    types = [{"name": "Z", "nodes": [1]}, {"name": "A", "nodes": [2, 3]}]
    phi = phi_of({"edges": edges("s-1 1-2 1-3 2-t 3-t")}, types)
    assert phi.tolist() == [[0, 0, 0], [0, 1, 1]]


@pytest.mark.parametrize("method", ["exact", "sample"])
@pytest.mark.parametrize(
    ("links", "directed", "types", "expected"),
    [
        ("s-1 1-2 2-t s-3 3-4 4-t", False, one_type(1, 2, 3, 4), [0, 0, 1 / 3, 1, 1]),
        ("s-t s-1 1-t", False, one_type(1), [1, 1]),
        ("s-1 2-t", False, one_type(1, 2), [0, 0, 0]),
        ("s-1 2-1 2-t s-3 3-t", True, one_type(1, 2, 3), [0, 1 / 3, 2 / 3, 1]),
        ("s-t s-t", False, [{"name": "a", "links": "all"}], [0, 1, 1]),
    ],
)
def test_small_awkward_systems(links, directed, types, expected, method):
    network = {"edges": edges(links), "directed": directed}
    assert phi_of(network, types, method=method).tolist() == expected


def test_source_is_target():
    structure = {"kind": "connectivity", "sources": ["s"], "targets": ["s"]}
    assert phi_of({"edges": edges("s-x")}, one_type("s"), structure).tolist() == [0, 1]


def test_reliability_of_systems_that_cannot_fail_or_cannot_work():
    lifetimes = [exponential(-np.log(0.9))]
    safe = run(Study({"edges": edges("s-t s-1 1-t")}, S_TO_T, one_type(1)))
    assert safe.reliability([0, 1, 50], lifetimes).lower.tolist() == [1, 1, 1]
    parallel = run(Study({"edges": edges("s-t s-t")}, S_TO_T, [{"name": "a", "links": "all"}]))
    assert parallel.reliability([1], lifetimes).reliability == pytest.approx([0.99], rel=1e-14)
    broken = run(Study({"edges": edges("s-1 2-t")}, S_TO_T, one_type(1, 2)))
    assert "does not work even when nothing has failed" in broken.summary["warnings"][0]


def test_petersen_graph_all_terminal():
    structure = {"kind": "connectivity", "terminals": "all"}
    phi = phi_of(nx.petersen_graph(), [{"name": "link", "links": "all"}], structure)
    counts = [0] * 9 + [2000, 2172, 1230, 445, 105, 15, 1]
    np.testing.assert_allclose(phi * special.comb(15, range(16)), counts, rtol=1e-13)


def test_shuffled_ids_and_rows_give_the_same_exact_signature():
    graph, rng = (
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)),
        np.random.default_rng(0),
    )

    def signature(label, order):
        links = label[np.array(graph.edges)[order]].tolist()
        ends = {"kind": "connectivity", "sources": [int(label[0])], "targets": [int(label[29])]}
        return phi_of({"edges": links}, [{"name": "a", "nodes": "all"}], ends, method="exact")

    plain, shuffled = (signature(f(30), f(49)) for f in (np.arange, rng.permutation))
    np.testing.assert_allclose(shuffled, plain, rtol=1e-13)


def assert_within_sampling_error(result, reference, reference_samples=np.inf):
    stored = arrays(result)
    drawn = np.isin(stored["origin"], [Origin.SAMPLED, Origin.SWEPT])
    n, phi, truth = stored["samples"][drawn], stored["phi"][drawn], reference[drawn]
    both = 1 / n + 1 / reference_samples
    pooled = np.clip((phi / reference_samples + truth / n) / both, 0, 1)
    assert (abs(phi - truth) <= 5 * np.sqrt(pooled * (1 - pooled) * both) + 3 * both).all()
    assert drawn.mean() > 0.2
    np.testing.assert_allclose(stored["phi"][~drawn], reference[~drawn], atol=1e-12)


@pytest.mark.parametrize("method", ["sample", "sweep"])
def test_sampled_gb29_and_6x6_agree_with_exact_references(shared, method):
    reference, settings = np.load(shared / "reference/signatures.npz"), {"method": method}
    assert_within_sampling_error(run(grid(6, 6, **settings)), reference["grid6x6"])
    hubs = [8, 9, 13, 14, 24]
    types = [
        {"name": "hub", "nodes": hubs},
        {"name": "other", "nodes": [v for v in range(1, 30) if v not in hubs]},
    ]
    structure = {"kind": "efficiency", "threshold": 0.5}
    result = run(Study(shared / "reference/gb29.csv", structure, types, settings))
    assert_within_sampling_error(result, reference["gb29_efficiency"])


@pytest.mark.parametrize(("method", "samples"), [("sample", 500), ("sweep", 3000)])
def test_sampled_15x15_agrees_with_the_published_run(shared, method, samples):
    result = run(grid(15, 15, method=method, samples=samples, prune="percolation"))
    reference = np.load(shared / "reference/signatures.npz")["grid15x15_sampled"]
    stored = arrays(result)
    proved = stored["origin"] == Origin.PROVED
    assert (reference[proved] == stored["phi"][proved]).all()
    assert_within_sampling_error(result, reference, 10_000)


@pytest.mark.slow
def test_berlin_end_to_end(shared, tmp_path):
    result = run(berlin(shared, samples=10_000), tmp_path, workers=2)
    published = np.load(shared / "reference/signatures.npz")["berlin_2types_sampled"]
    assert abs(result.phi.compute() - published).max() < 0.025
    found = result.reliability([0.2, 0.25, 0.3, 0.35, 0.4, 0.5]).reliability
    assert found == pytest.approx([0.9623, 0.8562, 0.6616, 0.4294, 0.2325, 0.0411], abs=0.008)


def test_percolation_leaves_5673_berlin_entries(shared):
    result = run(berlin(shared, samples=16, prune="percolation"))
    working = np.add.outer(np.arange(246), np.arange(62))
    assumed = arrays(result)["origin"] == Origin.ASSUMED
    assert (working > working[assumed].max()).sum() == 5673
    assert result.summary["audit"]["entries"] > 20


def test_the_audit_warns_where_percolation_is_wrong():
    neighbours = {"kind": "connectivity", "sources": [1], "targets": [2]}
    result = run(grid(5, 5, neighbours, method="sample", samples=100, prune="percolation"))
    assert any("Percolation is a poor assumption" in w for w in result.summary["warnings"])
    stored = arrays(result)
    assert (stored["phi"][stored["origin"] == Origin.ASSUMED] == 0).all()
    fine = run(
        grid(5, 5, {"kind": "efficiency", "threshold": 0.8}, prune="percolation", samples=50)
    )
    assert not any("Percolation" in warning for warning in fine.summary["warnings"])


@pytest.mark.parametrize("method", ["exact", "sweep"])
def test_a_python_function_gives_its_closed_form(method):
    study = Study(
        nx.path_graph(7), lambda up: len(up) >= 4, [{"name": "a", "nodes": "all"}],
        {"method": method, "samples": 50},
    )  # fmt: skip
    found = run(study).reliability([0.5], [stats.gamma(2)]).reliability
    assert found == pytest.approx([stats.binom.sf(3, 7, stats.gamma(2).sf(0.5))], rel=1e-12)


def test_a_function_that_is_not_monotone_is_refused_by_methods_that_need_it():
    def study(**settings):
        types = [{"name": "a", "nodes": "all"}]
        return Study(nx.path_graph(4), lambda up: 0 in up and 3 not in up, types, settings)

    for settings in (
        {"method": "sweep"},
        {"method": "surrogate"},
        {"method": "sample", "tail": True},
    ):
        with pytest.raises(InputError, match=r"monotone.*works when.*once node 3 is repaired"):
            run(study(**settings))
    result = run(study())
    assert result.phi.compute().tolist() == [0, 1 / 4, 2 / 6, 1 / 4, 0]
    assert not result.summary["monotone"]
