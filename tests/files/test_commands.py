"""inspect, init and example, and the studies in examples/."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import survsig
from survsig.cli import main
from survsig.readers import read_network

EXAMPLES = Path(__file__).parents[2] / "examples"
REAL = {  # nodes, links, parallel links, and links that are closed or out of service
    "Abilene.gml": (11, 14, 0, 0),
    "Net3.inp": (97, 119, 0, 2),
    "pglib_opf_case118_ieee.m": (118, 186, 7, 0),
    "Cogentco.gml": (197, 245, 2, 0),
    "Cogentco.graphml": (197, 245, 2, 0),
    "ky4.inp": (964, 1158, 21, 1),
    "pglib_opf_case1354_pegase.m": (1354, 1991, 281, 0),
    "pglib_opf_case2746wop_k.m": (2746, 3514, 9, 207),
    "western-us-grid.csv": (4941, 6594, 0, 0),
}
PARALLEL = {
    "a.csv": "source,target\ns,t\nt,s\n",
    "b.csv": ",s,t\ns,0,2\nt,2,0\n",
    "a.gml": 'graph [ node [ id 0 label "s" ] node [ id 1 label "t" ]'
    + " edge [ source 0 target 1 ]" * 2
    + " ]",
    "a.graphml": '<graphml><graph><node id="s"/><node id="t"/>'
    + '<edge source="s" target="t"/>' * 2
    + "</graph></graphml>",
    "a.json": '{"multigraph": false, "nodes": ["s", "t"], "links": [["s", "t"], ["s", "t"]]}',
    "a.inp": "[JUNCTIONS]\ns\nt\n[PIPES]\n1 s t\n2 s t\n",
    "a.m": "mpc.bus = [1 1 0 0 0 0 1 1 0 1 1; 2 1 0 0 0 0 1 1 0 1 1];\nmpc.branch = ["
    + "1 2 0 0 0 0 0 0 0 0 1;" * 2
    + "];",
}


def cli(*arguments, status=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def assert_sensible(study):
    """It runs, and its reliability falls from 1 through values in between."""
    result = survsig.run(study, workers=1, progress=False)
    curve = result.reliability()
    reliability = np.asarray(curve.reliability)
    assert reliability[0] == pytest.approx(1)
    if result.summary["monotone"]:
        assert (np.diff(reliability) < 1e-9).all()
    else:  # a failure may bring a sampled life back up
        assert (reliability[1:] <= curve.upper[:-1]).all()
    assert ((reliability > 0.1) & (reliability < 0.9)).sum() > 3


def test_inspect_reports_what_was_dropped(save):
    path = save("from,to,kind,in_service\na,b,pump,1\na,b,pipe,1\nb,b,pipe,1\nb,c,pipe,0\n")
    found = json.loads(cli("inspect", path, "--json").stdout)
    assert [found[key] for key in ("nodes", "links", "parallel", "isolated", "pieces")] == [
        *(3, 2, 1, 1, 2)
    ]
    assert found["dropped"] == {"closed": 1, "self_loops": 1}
    assert found["attributes"]["links"]["kind"]["values"] == {"pump": 1, "pipe": 1}
    text = cli("inspect", path).stdout
    assert "2 in use, of 4 in the file" in text
    assert "dropped 1 self-loop: 3 (b-b)" in text
    assert json.loads(cli("inspect", path, "--json", "--closed", "keep").stdout)["links"] == 3


def test_inspect_keeps_messages_off_stdout(save):
    warned = cli("inspect", save("from,to\na,b\nA,c\n"), "--json")
    assert (json.loads(warned.stdout)["nodes"], "look alike" in warned.stderr) == (4, True)
    refused = cli("inspect", save("from,to\na\n"), status=2)
    assert (refused.stdout, "line 2" in refused.stderr) == ("", True)


@pytest.mark.parametrize(
    ("network", "kind", "names"),
    [
        (EXAMPLES / "water.inp", "pressure", ("pipe", "pump")),
        (EXAMPLES / "power.m", "dc", ("line", "transformer", "unit")),
        (EXAMPLES / "telecom.gml", "efficiency", ("link",)),
        ("a,b\nb,c\nb,d\n", "efficiency", ("minor", "hub")),
        ("s,t\n", "connectivity", ("link",)),
        ("a,a\n", "supply", ("node",)),
        ("".join(f'"\\""😀{i}",n{i}\n' for i in range(300)), "supply", ("node",)),
    ],
    ids=range(7),
)
def test_init_suits_the_network(save, network, kind, names):
    if kind == "pressure":
        pytest.importorskip("epanet_plus")
    path = network if isinstance(network, Path) else save(network, 'odd "name" é.csv')
    study = survsig.Study.from_file(save(cli("init", path).stdout, "elsewhere/study.toml"))
    assert (study.structure.kind, study.names, study.warnings) == (kind, names, [])


def test_init_writes_a_study_that_moves_with_its_network(save, tmp_path):
    network, out = save("Here,There\nBonn,Ulm\nUlm,Hof\n", "a/net.csv"), tmp_path / "a/b/s.toml"
    cli("init", network, "--out", out, "--header", "--directed")
    assert "exists" in cli("init", network, "--out", out, "--header", status=2).stderr
    shutil.move(tmp_path / "a", tmp_path / "moved")
    study = survsig.Study.from_file(tmp_path / "moved/b/s.toml")
    assert (study.network.nodes, study.network.directed) == (("Bonn", "Ulm", "Hof"), True)
    assert_sensible(study)


def test_example_copies_and_never_overwrites(tmp_path):
    path = Path(cli("example", tmp_path / "new").stdout.strip())
    assert len(survsig.Study.from_file(path).network.nodes) > 300
    cli("example", tmp_path / "new")
    path.write_text("mine")
    cli("example", tmp_path / "new", status=2)
    assert path.read_text() == "mine"


def test_the_example_networks_are_what_their_script_writes():
    for path, text in runpy.run_path(str(EXAMPLES / "generate.py"))["networks"]().items():
        assert path.read_text() == text


def test_six_components_give_di_maios_table():
    table = [[0, 0, 0, 0], [0, 0, 1 / 9, 1 / 3], [0, 0, 4 / 9, 2 / 3], [1, 1, 1, 1]]
    phi = survsig.run(EXAMPLES / "six.toml", progress=False).phi.compute(scheduler="sync")
    np.testing.assert_allclose(phi, table, rtol=1e-14)


@pytest.mark.parametrize("name", PARALLEL)
def test_parallel_links_are_separate_components_in_every_format(save, name):
    ends = [1, 2] if name.endswith(".m") else ["s", "t"]
    structure = {"kind": "connectivity", "terminals": ends}
    study = survsig.Study(save(PARALLEL[name], name), structure, [{"name": "l", "links": "all"}])
    assert survsig.run(study, progress=False).phi.compute(scheduler="sync").tolist() == [0, 1, 1]


@pytest.mark.parametrize("name", REAL)
def test_real_files_have_their_published_counts(shared, name):
    nodes, links, parallel, out = REAL[name]
    whole = read_network(shared / "networks" / name, closed="keep")
    assert (len(whole.nodes), len(whole.links), whole.pairs) == (nodes, links, links - parallel)
    assert (len(set(whole.pieces())), whole.warnings) == (1, ())
    if out:
        assert len(read_network(whole.where, closed="drop").links) == links - out


@pytest.mark.slow
@pytest.mark.parametrize("name", REAL)
def test_init_runs_on_real_files(shared, save, name):
    assert_sensible(save(cli("init", shared / "networks" / name).stdout, "study.toml"))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["water", "power", "telecom", "metro"])
def test_examples_run(tmp_path, name):
    assert_sensible(
        cli("example", tmp_path).stdout.strip() if name == "metro" else EXAMPLES / f"{name}.toml"
    )
