import json
import subprocess
import sys

import networkx as nx
import pytest
from click.testing import CliRunner

from rare_cases import NETWORKS
from survsig import InputError, unreliability
from survsig.api.rare import METHODS
from survsig.cli import main

SERIES = "source,target,q\ns,a,0\na,t,0.5\n"


@pytest.fixture
def run(tmp_path):
    def run(text, options):
        (tmp_path / "net.csv").write_text(text)
        return CliRunner().invoke(
            main, ["unreliability", str(tmp_path / "net.csv"), *options.split()]
        )

    return run


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("text", "options", "expected", "warning"),
    [
        (SERIES, "--terminals s t", 0.5, None),
        (SERIES + "s,t,1\n", "--terminals all", 0.5, None),
        (SERIES, "--terminals s a", 0, None),
        (SERIES, "--terminals s t --q 0", 0, None),
        (SERIES, "--terminals s t --q 1", 1, "no path"),
        (SERIES + "x,y,0.1\n", "--terminals s t", 0.5, None),
        (SERIES + "x,y,0.1\n", "--terminals all", 1, "no path"),
        (SERIES, "--terminals t t", 0, "only one terminal"),
        ("source,target\ns,t\ns,t\n", "--terminals s t --q 0.1", 0.01, None),
    ],
)
def test_sure_dead_and_parallel_links(run, method, text, options, expected, warning):
    done = run(text, f"{options} --method {method} --json --budget 0.02")
    result = json.loads(done.stdout, parse_constant=pytest.fail)
    assert result["unreliability"] == pytest.approx(expected, rel=1e-12, abs=0)
    assert result["rel_error"] <= 1 / max(1, result["samples"])
    if warning:
        assert warning in result["warnings"][-1] and warning in done.stderr
    else:
        assert not any("unreliable" in text for text in result["warnings"])


@pytest.mark.parametrize(
    "options",
    [
        "--terminals -1 2 3 --q 0.5",
        "--q 0.5 --terminals 3 2 -1",
        "--terminals=-1 2 3 --q=0.5",
        "--terminals -1 --q 0.5 --terminals 2 3",
    ],
)
def test_one_flag_takes_several_terminals(run, options):
    done = run("source,target\n0,-1\n0,2\n0,3\n0,4\n", options)
    assert done.stdout.split() == ["unreliability", "0.875", "method", "exact"]


def test_options_say_how_to_read_the_file(run):
    text, options = (
        "name,one,other\np1,s,t\np2,t,s\n",
        "--terminals s t --q 0.5 --columns one other",
    )
    assert run(text, options).stdout.split()[1] == "0.25"
    assert "--undirected" in run(text, f"{options} --directed").stderr


def test_an_estimate_in_words_and_in_json(run):
    text, options = (NETWORKS / "k10.csv").read_text(), "--terminals 0 9 --method turnip --seed 3"
    result = unreliability(NETWORKS / "k10.csv", [0, 9], method="turnip", seed=3)
    assert json.loads(run(text, f"{options} --json").stdout) == vars(result) | {"warnings": []}
    words = run(text, options).stdout
    assert f"{result.unreliability:.4g}" in words and f"{result.upper:.4g}" in words


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SERIES, "--terminals s T", 'no node "T"'),
        (SERIES, "--terminals --json", "needs node ids"),
        (SERIES, "--q 0.1", "--terminals"),
        (SERIES, "--terminals s t --q 1.5", "from 0 to 1, not 1.5"),
        (SERIES, "--terminals s t --q nan", "from 0 to 1, not nan"),
        (SERIES, "--terminals s t --method turnips", '"turnip"'),
        (SERIES, "--terminals s t --rel-error 5", "relative error"),
        (SERIES, "--terminals s t --budget inf", "budget"),
        (SERIES, "--terminals s t --seed -1", "seed"),
        (SERIES, "--terminals s t --workers 0", "workers"),
        ("source,target\ns,t\n", "--terminals s t", "give --q, or a q column"),
        (SERIES + "s,t,\n", "--terminals s t", "net.csv: q of link s-t is blank"),
        (SERIES + "s,t,-0.1\n", "--terminals s t", "net.csv: q of link s-t is -0.1"),
        (SERIES + "s,t,rare\n", "--terminals s t", "should be a number"),
    ],
)
def test_bad_input(run, text, options, message):
    done = run(text, options)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize(
    ("graph", "terminals", "q", "message"),
    [
        (nx.DiGraph([(0, 1)]), [0, 1], 0.1, "directed"),
        (nx.path_graph(2), "01", 0.1, "list of node ids"),
        (nx.path_graph(2), 0, 0.1, "list of node ids"),
        (nx.path_graph(2), [], 0.1, "list of node ids"),
        (nx.path_graph(2), [0, 1], "0.1", "probability"),
    ],
)
def test_bad_arguments(graph, terminals, q, message):
    with pytest.raises(InputError, match=message):
        unreliability(graph, terminals, q)


def test_graphs_keep_their_own_ids_and_whole_number_probabilities():
    graph = nx.Graph([((0, 0), (0, 1), {"q": 0}), ((0, 1), (1, 1), {"q": 0.5})])
    graph.add_edge((0, 0), (1, 1), q=1)
    assert unreliability(graph, [(0, 0), (1, 1)]).unreliability == 0.5


def test_bad_input_is_refused_before_anything_heavy_is_imported():
    script = f"""
import sys, survsig
try:
    survsig.unreliability({str(NETWORKS / "k10.csv")!r}, [0, 99])
except survsig.InputError:
    print(sorted({{"numba", "scipy", "dask", "networkx"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
