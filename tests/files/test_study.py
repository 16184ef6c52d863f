import json
import subprocess
import sys
import tomllib

import networkx as nx
import numpy as np
import pytest
from scipy import stats

from survsig.errors import InputError
from survsig.study import Study

TEXT = """\
[network]
edges = [
    ["s", "a", { kind = "pump", km = 1 }], ["a", 8, { kind = "pipe", km = 2 }],
    ["8", "t", { kind = "Pipe", km = 3 }], ["a", "t", { kind = "pipe", km = 4 }],
]
[structure]
kind = "connectivity"
sources = ["s"]
targets = ["t"]
[[types]]
name = "Z"
nodes = ["a"]
lifetime = { dist = "exponential", rate = 1 }
[[types]]
name = "A"
links = "all"
lifetime = { dist = "weibull", shape = 2, scale = [1, 2] }
[signature]
seed = 3
[reliability]
times = { start = 0, stop = 1, num = 11 }
"""
CONNECTIVITY = 'kind = "connectivity"\nsources = ["s"]\ntargets = ["t"]'
SUPPLY = 'kind = "supply"\nsources = "s"\nthreshold = 0.5'


def study(old="", new="", **tables):
    assert old in TEXT
    return Study(**tomllib.loads(TEXT.replace(old, new)) | tables)


def test_a_study_file(save):
    found = Study.from_file(save(TEXT.replace("\n", "\r\n").encode("utf-16"), "a.toml"))
    assert found.network.nodes == ("s", "a", "8", "t")
    assert (found.names, found.system.shape) == (("Z", "A"), (2, 5))
    assert found.system.node_component.tolist() == [-1, 0, -1, -1]
    assert found.system.link_component.tolist() == [1, 2, 3, 4]
    assert [found.describe_component(i) for i in (0, 2)] == ["node a", "link a-8"]
    assert found.reliability.times.tolist() == [i / 10 for i in range(11)]
    assert (found.signature.method, found.signature.samples) == ("auto", None)
    assert (found.surrogate, found.warnings) == (None, [])


def test_keys_and_choices_may_be_in_any_case(save):
    text = TEXT.replace("[signature]", '[Signature]\nMethod = "SWEEP"\nsamples = 1e3')
    text = text.replace('kind = "connectivity"', 'KIND = "Connectivity"')
    settings = Study.from_file(save(text, "a.toml")).signature
    assert (settings.method, settings.samples) == ("sweep", 1000)


def test_paths_are_relative_to_the_study(save):
    save("from,to\ns,a\na,t\n", "study/data/net.csv")
    save("id\nlone\n", "study/nodes.csv")
    network = "[network]\nfile = 'data\\net.csv'\nnode_table = 'nodes.csv'\n"
    path = save(network + TEXT[TEXT.index("[structure]") :], "study/a.toml")
    assert Study.from_file(path).network.nodes == ("s", "a", "t", "lone")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[signature]", "[signatur]", 'unknown key "signatur"; did you mean "signature"'),
        ("seed = 3", "sample = 3", r'\[signature\]: unknown key "sample"; did you mean "samples"'),
        ("seed = 3", 'method = "swep"', 'did you mean "sweep"'),
        ("seed = 3", "samples = 0", '"samples" should be greater than or equal to 1, not 0'),
        ("seed = 3", "samples = 1.5", '"samples" should be a valid integer'),
        ("seed = 3", "samples = true", '"samples" should be a number'),
        ("seed = 3", 'samples = "10"', "without quotes"),
        ("seed = 3", "cov = nan", "finite"),
        ("seed = 3", "tail = 1", "true or false"),
        ("seed = 3", 'method = "sweep"\ncov = 0.1', '"cov" has no effect'),
        ("seed = 3", 'method = "exact"\ntolerance = 0.1', '"tolerance" has no effect'),
        ("seed = 3", "spread = 0.1", '"spread" has no effect'),
        ("seed = 3", "cov = 0.1\ntolerance = 0.1", "keep one"),
        ("seed = 3", "[surrogate]\ncenters = [3, 3, 3]", "3 numbers for 2 types"),
        ("edges =", "edge =", 'did you mean "edges"'),
        ("edges =", "grid = [2, 2]\nedges =", "not grid and edges"),
        ("edges =", "header = true\nedges =", "there is none"),
        ("edges = [", 'edges = [["s"],', 'item 1 of "edges"'),
        ('"connectivity"', '"conectivity"', 'did you mean "connectivity"'),
        ('kind = "conn', 'knid = "conn', 'did you mean "kind"'),
        ("sources =", "source =", 'did you mean "sources"'),
        ("sources =", "terminals =", "either"),
        ('["t"]', "[]", "targets: this picks no node"),
        (CONNECTIVITY, 'kind = "efficiency"', '"threshold" is missing'),
        (CONNECTIVITY, 'kind = "efficiency"\nthreshold = 50', "less than or equal to 1"),
        (CONNECTIVITY, SUPPLY + '\ndemand = "load"', 'have no "load"'),
        ('nodes = ["a"]', 'nodes = ["A"]', 'type "Z" nodes: .* no node "A" .*did you mean "a"'),
        ('nodes = ["a"]', 'nodes = ["all"]', "without brackets"),
        ('nodes = ["a"]', "nodes = { min_degree = 9 }", "those of the network are 1, 2, 3"),
        ('nodes = ["a"]', "nodes = { mindegree = 2 }", 'did you mean "min_degree"'),
        ('nodes = ["a"]', 'nodes = ["a"]\nlinks = "all"', "either"),
        ('nodes = ["a"]', "links = [2]", 'link a-8 is in two types, "Z" and "A"'),
        ('"all"', '{ kind = "pmup" }', 'did you mean "pump"'),
        ('"all"', "{ kind = { min = 1 } }", "should be a number, not 'pump'"),
        ('"all"', '[["s", "t"]]', 'no link goes from "s" to "t"'),
        ('"all"', '["s", "a"]', 'no link "s".*give both ends'),
        ('name = "A"', 'name = "Z"', 'two types are called "Z"'),
        ('name = "A"', 'name = "phi"', "taken"),
        ('name = "A"', "", 'type 2: "name" is missing'),
        ("rate = 1", "rate = -1", 'type "Z" lifetime: "rate" must be positive'),
        ('lifetime = { dist = "exp', "#", 'no lifetime is given for "Z"'),
        ("stop = 1", "stop = 0", '"stop" must be above'),
        ("num = 11", "step = 1", r'\[reliability\] times: unknown key "step"'),
        ("times = {", "times = [0,5, 1,5] #", "5 is given twice"),
        ("times = {", "times = [-1] #", "0 or more"),
        ("times = {", "confidence = 95 #", "less than 1"),
        ("times = {", "common_cause = { beta = { z = 0.1 } } #", 'did you mean "Z"'),
    ],
)
def test_errors_name_the_file_the_place_and_the_cause(save, old, new, message):
    assert old in TEXT
    with pytest.raises(InputError, match=rf"a\.toml.*{message}"):
        Study.from_file(save(TEXT.replace(old, new), "a.toml"))


def test_some_options_need_lifetimes():
    bare = [{"name": "Phi", "nodes": "all"}]
    assert study(types=bare).lifetimes is None
    with pytest.raises(InputError, match="needs a lifetime"):
        study(types=bare, signature={"tolerance": 0.01})
    with pytest.raises(InputError, match="lifetimes"):
        study(types=bare, reliability={"common_cause": {"beta": 0.1}})


@pytest.mark.parametrize(
    ("part", "selector", "members"),
    [
        ("nodes", [8, "s", "8"], [0, 2]),
        ("nodes", {"max_degree": 2, "min_degree": 2}, [2, 3]),
        ("nodes", np.array([8]), [2]),
        ("links", {"Kind": "pipe"}, [1, 2, 3]),
        ("links", {"kind": ["pump", "pipe"], "km": {"max": 2}}, [0, 1]),
        ("links", {"km": "3.0"}, [2]),
        ("links", [("t", 8), 1], [0, 2]),
    ],
)
def test_selections(part, selector, members):
    assert study(types=[{"name": "x", part: selector}]).types[0].members.tolist() == members


def test_grids_are_numbered_row_by_row(ends):
    types = [{"name": "across", "links": {"direction": "horizontal"}}]
    grid = Study({"grid": [3, 2]}, {"kind": "connectivity", "terminals": "all"}, types)
    assert {"".join(pair) for pair in ends(grid.network)} == {
        *("12", "23", "45", "56", "14", "25", "36")
    }
    assert grid.system.sizes == (4,)
    with pytest.raises(InputError, match="limit"):
        study(network={"grid": [10**6, 10**6]})


def test_from_networkx_with_scipy_lifetimes():
    graph = nx.grid_2d_graph(2, 2, create_using=nx.MultiDiGraph)
    graph.add_edge((0, 0), (0, 1), age=np.float32(2), owner=object())
    structure = {"kind": "connectivity", "sources": [(0, 0)], "targets": [(1, 1)]}
    types = [
        {"name": "old", "links": {"age": 2}, "lifetime": stats.gamma(2)},
        {"name": "node", "nodes": graph.nodes, "lifetime": stats.expon(scale=3)},
    ]
    found = Study(graph, structure, types, reliability={"times": np.linspace(0, 1, 3)})
    assert (found.system.sizes, found.system.directed) == ((1, 4), True)
    again = Study.from_record(json.loads(json.dumps(found.to_record(), allow_nan=False)))
    assert again.identity() == found.identity()


@pytest.mark.parametrize("structure", [CONNECTIVITY, SUPPLY, 'kind = "efficiency"\nthreshold = 1'])
def test_a_record_gives_the_same_study(structure):
    found = study(CONNECTIVITY, structure, surrogate={"model": "nrbf", "centers": [2, 3]})
    record = json.loads(json.dumps(found.to_record()))
    again = Study.from_record(record)
    assert (again.to_record(), again.identity()) == (record, found.identity())
    assert (again.signature, again.surrogate) == (found.signature, found.surrogate)


@pytest.mark.parametrize(
    ("old", "new", "changed"),
    [
        ("rate = 1", "rate = 2", set()),
        ("km = 4", "km = 5", set()),
        ("seed = 3", 'seed = 3\nsamples = 5\nmethod = "sweep"', set()),
        ("seed = 3", 'seed = 4\nprune = "none"', {"seed", "prune"}),
        ('["a", "t"', '["s", "t"', {"network"}),
        ("edges =", "directed = true\nedges =", {"network"}),
        ('targets = ["t"]', "targets = [8]", {"structure"}),
        ('nodes = ["a"]', "nodes = [8]", {"types"}),
    ],
)
def test_identity_names_what_changed(old, new, changed):
    before, after = study().identity(), study(old, new).identity()
    assert {key for key in before if before[key] != after[key]} == changed


def test_demand(save):
    def supply(table):
        network = {"edges": [["s", "a"], ["a", "t"]], "node_table": save("id,load\n" + table)}
        return study(CONNECTIVITY, SUPPLY + '\ndemand = "load"', network=network)

    found = supply("a,1\nt,3\n")
    assert (found.structure.demand.tolist(), found.warnings) == ([0, 1, 3], [])
    assert found.identity() != supply("a,1\nt,2\n").identity()
    assert "blank" in supply("a,1\nt,\n").warnings[0]
    for table, cause in (("a,-1\n", "negative"), ("a,n/a\n", "not 'n/a'"), ("a,0\n", "positive")):
        with pytest.raises(InputError, match=cause):
            supply(table)


@pytest.mark.parametrize("seed", range(30))
def test_the_warning_about_the_intact_system_agrees_with_the_kernels(seed):
    graph = nx.gnm_random_graph(6, 4 + 5 * (seed % 2), seed=seed, directed=bool(seed % 2))
    for structure in (
        {"kind": "connectivity", "sources": [0], "targets": [4, 5]},
        {"kind": "connectivity", "terminals": [0, 1, 2]},
        {"kind": "supply", "sources": [0], "threshold": 4 / 6},
    ):
        found = Study(graph, structure, [{"name": "node", "nodes": "all"}])
        works = found.build_structure().works(np.ones((1, 6), bool))[0]
        assert ["does not work" in text for text in found.warnings] == [True] * (not works)


def test_reading_a_study_loads_nothing_slow(save):
    code = (
        "import sys; from survsig.study import Study; Study.from_file(sys.argv[1]).warnings; "
        "print({'numba', 'scipy', 'networkx', 'dask', 'zarr'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, save(TEXT, "a.toml")]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"
