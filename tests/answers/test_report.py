import json
import shutil
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats
from scipy.spatial.distance import pdist

import survsig
from answers.systems import BRIDGE, bridge, bridge_reliability, exponential, parallel, solve
from survsig.errors import InputError
from survsig.report.layout import positions
from survsig.study.network_table import load_network

NODE, TYPE = "<img src=x onerror=alert(1)>", "<b>$\\x$ & 'co'</b>"


@pytest.fixture(scope="module")
def marked_up(tmp_path_factory):
    """A run whose names look like HTML, like mathtext, and like a hidden legend entry."""
    edges = [[NODE if end == "s" else end for end in edge] for edge in BRIDGE]
    types = [
        {"name": TYPE, "links": [1, 2], "lifetime": exponential([0.9, 1.1])},
        {"name": "_泵 {{ 7*7 }}", "links": [3, 4, 5], "lifetime": exponential(0.5)},
    ]
    structure = {"kind": "connectivity", "sources": [NODE], "targets": ["t"]}
    folder = tmp_path_factory.mktemp("report")
    return solve(edges, types, folder, structure, reliability={"times": [0.5, 1]})


@pytest.mark.browser
def test_the_page_in_chromium(marked_up, tmp_path):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    from playwright.sync_api import sync_playwright

    alone = tmp_path / "sent.html"
    shutil.copy(marked_up.folder / "report.html", alone)
    requests, troubles = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: troubles.append(happening))
        page.goto(alone.as_uri())

        assert [url for url in requests if not url.startswith("data:")] == [alone.as_uri()]
        assert troubles == []
        assert page.locator("img, b, script").count() == 0
        assert NODE in page.inner_text(".lead")
        assert TYPE in page.inner_text(".types")
        drawn = page.locator("svg text").all_text_contents()
        assert {NODE, TYPE, "_泵 {{ 7*7 }}"} <= set(drawn)
        boxes = [plot.bounding_box() for plot in page.locator("figure > svg").all()]
        assert len(boxes) == 5
        assert all(box["width"] > 300 and box["height"] > 200 for box in boxes)
        assert f"{bridge_reliability(np.exp(-1), np.exp(-0.5)):.4f}" in page.inner_text("#times")
        assert f"{marked_up.summary['mttf']['value']:.4g}" in page.inner_text("#figures")
        assert all(word in page.inner_text(".facts") for word in ("exact", "seed = 1", "numpy"))
        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 380


@pytest.mark.filterwarnings("ignore:Glyph")
@pytest.mark.parametrize(
    "kind", ["reliability", "unreliability", "importance", "signature", "network", "overview"]
)
def test_plots_save_as_png_and_svg(marked_up, tmp_path, kind):
    marked_up.plot(kind, tmp_path / "plot.png").savefig(tmp_path / "plot.svg")
    assert ElementTree.parse(tmp_path / "plot.svg").getroot().tag.endswith("svg")
    assert np.ptp(imread(tmp_path / "plot.png")[..., :3], axis=2).max() > 0.3  # some colour


def test_a_plot_shows_the_lifetimes_that_it_is_given():
    figure = bridge().plot(times=[2], lifetimes={"near": stats.weibull_min(2)})
    time, drawn = figure.axes[0].lines[0].get_data()
    assert time.max() == 2
    np.testing.assert_allclose(drawn, bridge_reliability(np.exp(-(time**2)), np.exp(-time / 2)))


def test_more_than_two_types_are_shown_as_slices():
    members = {"a": [1, 2], "b": [3, 4], "c": [5]}
    result = solve(BRIDGE, [{"name": name, "links": links} for name, links in members.items()])
    phi = result.phi.compute()
    slices = {axes.get_title(): axes for axes in result.plot("signature").axes if axes.get_title()}
    assert list(slices) == ["c = 0", "c = 1"]
    np.testing.assert_array_equal(slices["c = 0"].images[0].get_array(), phi[:, :, 0].T)
    chosen = result.plot("signature", along=["c", "a"], fixed={"b": 1}).axes[0]
    np.testing.assert_array_equal(chosen.images[0].get_array(), phi[:, 1, :])
    curve = result.plot("signature", along="b", fixed={"a": 1, "c": 0}).axes[0]
    np.testing.assert_array_equal(curve.lines[0].get_ydata(), phi[1, :, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "signatur"}, 'did you mean "signature"'),
        ({"path": "plot.txt"}, r"\.png"),
        ({"kind": "signature", "along": ["naer"]}, 'did you mean "near"'),
        ({"kind": "signature", "fixed": {"far": 4}}, "from 0 to 3"),
    ],
)
def test_bad_plots_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        bridge().plot(**arguments)


def test_notebooks_get_escaped_html_and_a_picture(marked_up):
    for html in (marked_up._repr_html_(), marked_up.importance()._repr_html_()):
        assert "&lt;b&gt;" in html
        assert "<b>" not in html
    assert "<svg" in parallel(3)._repr_html_()
    assert parallel(3).plot("samaniego")._repr_png_().startswith(b"\x89PNG")


def test_a_study_without_lifetimes_has_a_report_and_no_reliability(tmp_path):
    (tmp_path / "run").mkdir()
    solve(BRIDGE, [{"name": "link", "links": "all", "lifetime": exponential(1)}], tmp_path / "run")
    solve(BRIDGE, [{"name": "link", "links": "all"}], tmp_path / "run")
    page = (tmp_path / "run/report.html").read_text(encoding="utf-8")
    assert "no lifetimes" in page
    assert "Samaniego" in page
    assert not (tmp_path / "run/reliability.csv").exists()


@pytest.mark.parametrize("edges", [[["s", "t"], ["s", "a"]], [["s", "a"], ["b", "t"]]])
def test_systems_that_never_fail_or_never_work_have_reports(tmp_path, edges):
    types = [{"name": "node", "nodes": ["a"], "lifetime": exponential(1)}]
    solve(edges, types, tmp_path, reliability={"times": [0]})
    mean = json.loads((tmp_path / "summary.json").read_text())["mttf"]["value"]
    assert mean == (None if ["s", "t"] in edges else 0)
    assert ">nan" not in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_surrogates_report_marks_what_was_evaluated(tmp_path):
    study = survsig.Study(
        {"grid": [8, 8]},
        {"kind": "efficiency", "threshold": 0.6},
        [
            {"name": "rim", "nodes": {"max_degree": 3}},
            {"name": "inner", "nodes": {"min_degree": 4}},
        ],
        signature={"method": "surrogate", "samples": 50},
        surrogate={"max_entries": 40},
    )
    result = survsig.run(study, tmp_path, progress=False)
    origin = result.origin.compute()
    evaluated = np.argwhere(np.isin(origin, [survsig.Origin.EXACT, survsig.Origin.SAMPLED]))
    assert len(evaluated)
    np.testing.assert_array_equal(result.plot("signature").axes[0].lines[0].get_xydata(), evaluated)
    predicted = (origin == survsig.Origin.PREDICTED).sum()
    assert f"{predicted:,} predicted" in (tmp_path / "report.html").read_text(encoding="utf-8")


def drawn(graph, tmp_path):
    return positions(load_network(graph, "here", tmp_path))


def test_the_layout_keeps_distances_and_parts_pieces(tmp_path):
    graph = nx.disjoint_union_all([nx.grid_2d_graph(30, 20), nx.star_graph(9), nx.empty_graph(3)])
    points = drawn(graph, tmp_path)
    on_paper = np.column_stack([points.real, points.imag])
    true = np.array(list(np.ndindex(30, 20)))
    assert np.corrcoef(pdist(on_paper[:600]), pdist(true))[0, 1] > 0.99
    assert pdist(on_paper).min() > 0.3


def test_coordinates_are_used_and_gaps_filled(tmp_path):
    graph = nx.path_graph(5)
    for node in (0, 1, 3, 4):
        graph.nodes[node].update(Longitude=2 * node, Latitude=60)
    np.testing.assert_allclose(drawn(graph, tmp_path), np.arange(5) + 60j)


@pytest.mark.slow
def test_the_report_of_a_large_network_stays_small(tmp_path):
    graph = nx.connected_watts_strogatz_graph(5000, 4, 0.02, seed=1)
    study = survsig.Study(
        graph,
        {"kind": "connectivity", "sources": [0], "targets": [2500]},
        [
            {"name": "plain", "nodes": {"max_degree": 4}, "lifetime": exponential(1)},
            {"name": "hub", "nodes": {"min_degree": 5}, "lifetime": exponential(2)},
        ],
        signature={"method": "sweep", "samples": 16},
    )
    survsig.run(study, tmp_path, progress=False)
    assert (tmp_path / "report.html").stat().st_size < 2e6
