import networkx as nx
import numpy as np
import pytest

import survsig
from survsig import Origin
from survsig.errors import InputError
from survsig.methods import tail
from survsig.store import metadata
from survsig_core.lattice import Layout


def grid_study(side, rates=(1.0, 2.0), **signature):
    nodes = np.arange(1, side * side + 1)
    ends = {"sources": nodes[::side].tolist(), "targets": nodes[side - 1 :: side].tolist()}
    types = [
        {
            "name": f"k{k}",
            "nodes": nodes[k :: len(rates)].tolist(),
            "lifetime": {"dist": "exponential", "rate": rate},
        }
        for k, rate in enumerate(rates)
    ]
    return survsig.Study({"grid": [side, side]}, {"kind": "connectivity", **ends}, types, signature)


def link_study(graph, **signature):
    structure = {"kind": "connectivity", "sources": [0], "targets": [1]}
    return survsig.Study(graph, structure, [{"name": "link", "links": "all"}], signature)


def run(study, out=None, **options):
    return survsig.run(study, out, progress=False, **options)


def everything(result):
    entries = result.stored.at(np.moveaxis(np.indices(result.stored.shape), 0, -1))
    return {name: array for name, array in entries.arrays().items() if name != "beneath"}


@pytest.fixture
def small(monkeypatch):
    """Populations that take milliseconds."""
    monkeypatch.setattr(tail, "POPULATIONS", (500, 500))


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "sweep"},
        {"method": "sample", "prune": "none"},
        {"method": "entropy"},
        pytest.param({"method": "surrogate"}, marks=pytest.mark.slow),
    ],
    ids=lambda settings: settings["method"],
)
def test_bounds_of_tiny_unreliabilities_are_narrow_and_right(small, settings):
    times = [1e-2, 1e-3, 1e-5]
    known = run(grid_study(6, method="exact")).reliability(times).unreliability
    result = run(grid_study(6, samples=1000, tail=True, **settings))
    found = result.reliability(times)
    assert known[-1] < 1e-25
    np.testing.assert_allclose(found.unreliability, known, rtol=0.2)
    assert (found.unreliability_upper < 1.5 * known).all()
    assert (found.unreliability_lower > 0.6 * known).all()
    assert not found.warnings
    assert result.summary["tail"]["smallest_cut"] == 6


def test_without_it_the_answer_points_to_tail():
    found = run(grid_study(6, method="sweep", samples=1000)).reliability([1e-3])
    assert "tail = true" in found.warnings[0]


def test_a_top_up_on_workers_equals_a_fresh_run_in_this_process(small, client, tmp_path):
    run(grid_study(5, method="sweep", samples=100, tail=True), tmp_path, client=client)
    study = grid_study(5, method="sweep", samples=10_500, tail=True)
    topped = run(study, tmp_path, client=client)
    assert (topped.origin == Origin.SPLIT).any().compute()
    assert topped.summary["tail"]["replications"] == 40
    np.testing.assert_equal(everything(topped), everything(run(study)))
    assert run(study, tmp_path).summary["new_evaluations"] == 0


def test_chunks_do_not_change_the_entries(small, monkeypatch):
    study = grid_study(5, (1, 2, 3), method="sample", samples=200, tail=True)
    whole = run(study)
    monkeypatch.setattr(
        "survsig.pipeline.choice.layout_for", lambda shape: Layout.fitting(shape, 200)
    )
    chunked = run(study)
    assert chunked.stored.layout.count > 1 == metadata.layout_for(study.system.shape).count
    np.testing.assert_equal(everything(chunked), everything(whole))


@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.Graph([(0, 2), (1, 3)])])
def test_systems_with_no_tail(graph):
    result = run(link_study(graph, method="sample", tail=True))
    assert result.summary["tail"]["entries"] == 0
    assert result.phi[-1].compute() == graph.has_edge(0, 1)


def test_a_smallest_cut_that_is_missed_is_warned_of(small):
    """Beside 24 paths of eight links, whose cuts are many, the one cut of 23 links is hidden."""
    graph = nx.MultiGraph([(0, 2)] * 23)
    for path in range(24):
        nx.add_path(graph, [2, *range(3 + 7 * path, 10 + 7 * path), 1])
    result = run(link_study(graph, method="sweep", samples=100, tail=True))
    assert any("the network has one of 23" in warning for warning in result.summary["warnings"])


def test_estimates_that_samples_contradict_are_warned_of_and_widened(small, monkeypatch):
    def far_too_low(*arguments, combine=tail.combine):
        found = combine(*arguments)
        return found._replace(complement=found.complement / 1e4, error=found.error / 1e4)

    monkeypatch.setattr(tail, "combine", far_too_low)
    result = run(grid_study(5, method="sample", samples=2000, tail=True))
    assert any("plain samples found" in warning for warning in result.summary["warnings"])
    known = run(grid_study(5, method="exact")).reliability([0.15]).unreliability
    assert result.reliability([0.15]).unreliability_upper > known


def test_a_signature_that_is_too_large_is_refused():
    with pytest.raises(InputError, match=r"tail = true is limited to .* Merge types"):
        run(grid_study(10, (1,) * 6, method="sweep", tail=True))


@pytest.mark.slow
def test_intervals_cover_over_many_seeds(monkeypatch):
    monkeypatch.setattr(tail, "POPULATIONS", (1000, 1000))
    times, exact = [0.1, 0.03, 1e-3, 1e-5], run(grid_study(6, method="exact"))
    known, phi = exact.reliability(times).unreliability, exact.phi.compute()
    curves, entries = [], []
    for seed in range(60):
        result = run(grid_study(6, method="sweep", samples=1000, seed=seed, tail=True))
        found, block = result.reliability(times), result.stored.block(0)
        curves.append((found.unreliability_lower <= known) & (known <= found.unreliability_upper))
        lower, upper = block.bounds(0.95)
        entries += list(((lower <= phi) & (phi <= upper))[block.having(Origin.SPLIT)])
    assert (np.mean(curves, axis=0) >= 0.93).all()
    assert np.mean(entries) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("side", [8, 10])
def test_grids_match_the_exact_method_down_to_1e_18(side, client):
    times = np.geomspace(1e-4, 0.1, 30)
    known = run(grid_study(side, method="exact")).reliability(times).unreliability
    found = run(grid_study(side, method="sweep", tail=True), client=client).reliability(times)
    assert known[0] < 1e-18 and known[-1] > 1e-6
    np.testing.assert_allclose(found.unreliability, known, rtol=0.25)
    assert (found.unreliability_upper < 1.5 * known).all()


@pytest.mark.slow
def test_gb29_matches_the_smallest_published_values(shared, client):
    hubs = [8, 9, 13, 14, 24]
    others = [node for node in range(1, 30) if node not in hubs]
    study = survsig.Study(
        shared / "reference/gb29.csv",
        {"kind": "efficiency", "threshold": 0.5},
        [{"name": "hub", "nodes": hubs}, {"name": "other", "nodes": others}],
        {"method": "sweep", "tail": True},
    )
    result = run(study, client=client)
    block = result.stored.block(0)
    known = 1 - np.load(shared / "reference/signatures.npz")["gb29_efficiency"]
    smallest = np.argsort(np.where(known > 1e-12, known, 2), axis=None)[:3]
    assert block.having(Origin.SPLIT).ravel()[smallest].all()
    np.testing.assert_allclose(
        block.complement.ravel()[smallest], known.ravel()[smallest], rtol=0.1
    )
    assert not block.complement[known < 1e-12].any()
