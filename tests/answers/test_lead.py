"""What the terminal and the page lead with, when a run is explained."""

import json
import shutil

import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner

import survsig
from survsig.cli import main
from survsig.errors import InputError
from survsig.report.page import report

TOWN = "<img src=x onerror=alert(1)>"
STUDY = f"""
[network]
edges = [["s", "a", {{ id = "$main$" }}], ["a", "b"], ["a", "b"], ["b", {json.dumps(TOWN)}]]
[structure]
kind = "supply"
sources = ["s"]
threshold = 0.75
[[types]]
name = "pipe"
links = "all"
lifetime = {{ dist = "exponential", mean = 9 }}
mttr = 1
[reliability]
times = [1]
"""
DOWN = 1 - 0.9 * 0.99  # the main, and one of the twins


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (folder / "town.toml").write_text(STUDY)
    done = CliRunner().invoke(main, ["run", str(folder / "town.toml"), "--out", str(folder / "o")])
    assert done.exit_code == 0, done.output
    return folder / "o", done.stdout.splitlines()


def test_the_terminal_leads_with_the_figure_and_the_components(town):
    lines = town[1]
    assert lines[0] == "In the steady state, with repair:"
    assert lines[2].split()[-1] == f"{DOWN:.4f}"
    first = next(line for line in lines if line.startswith("   1 "))
    assert first.split() == ["1", "$main$", "(s", "-", "a)", "pipe", "0.1", f"{0.099 / DOWN:.3f}"]
    assert lines[-3] == "Reliability, without repair:"


@pytest.mark.browser
def test_the_page_leads_with_them_too(town):
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page()
        page.goto((town[0] / "report.html").as_uri())
        assert page.locator("img, script").count() == 0
        assert f"{DOWN:.4f}" in page.inner_text("#moment")
        assert page.locator("#most-critical tr").count() == 4  # the last pipe never decides
        assert "1. pipe $main$" in page.locator("#map text").all_text_contents()
        assert TOWN in page.inner_text("#consumers + table tr:nth-child(2)")
        headings = page.locator("h2").all_inner_texts()
        assert headings[0] == "Which components matter most?"
        assert "How likely is it to still work, without repair?" in headings
        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") == 380


def chain(explain, q=0.01):
    """Ten links in series, all at one end of the map, and a long tail that does not matter."""
    graph = nx.path_graph(60)
    nx.set_node_attributes(graph, {i: {"x": i, "y": i % 2} for i in graph})
    structure = {"kind": "connectivity", "sources": [0], "targets": [10]}
    types = [{"name": "link", "links": "all", "lifetime": {"dist": "fixed", "q": q}}]
    return survsig.run(survsig.Study(graph, structure, types, explain=explain), progress=False)


def test_names_on_the_map_do_not_overlap():
    figure = chain({}).plot("criticality")
    names = figure.axes[0].texts
    assert len(names) == 10
    levels = np.sort([name.xyann[1] for name in names]) * figure.axes[0].bbox.height / figure.dpi
    assert levels[0] > 0
    assert np.diff(levels).min() > 2 * 9 / 72  # two lines of 9 points


def test_a_system_that_cannot_fail_says_so():

    assert "no component is critical" in chain({}, q=0)._repr_html_()


def test_a_map_needs_an_explanation():
    with pytest.raises(InputError, match=r"add \[explain\]"):
        chain(None).plot("criticality")


def test_an_explained_study_of_fixed_probabilities_is_not_said_to_lack_lifetimes():
    result = chain({})
    assert result.stored.layout.size
    assert "gives no lifetimes" not in report(result, None, ())
