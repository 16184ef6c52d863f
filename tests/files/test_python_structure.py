import functools
import itertools
import pickle
import shutil
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import pytest

import survsig
from survsig.errors import InputError
from survsig.study import Study

EDGES = [["s", 1], [1, "t"], ["s", "t", {"km": 2}], ["s", "t"]]
TYPES = [{"name": "node", "nodes": [1]}, {"name": "link", "links": "all"}]
STATES = np.array(list(itertools.product([False, True], repeat=5)))
WORKS = "import networkx as nx\n\ndef works(graph):\n    return nx.has_path(graph, 's', 't')\n"


def given(function, edges=EDGES):
    return Study({"edges": edges}, function, TYPES)


@pytest.fixture
def from_file(save):
    def from_file(source, name="works"):
        path = save(source, "code/rule.py")
        return given({"kind": "python", "function": f"{path}:{name}"})

    return from_file


def test_agrees_with_the_compiled_structure(from_file):
    compiled = given({"kind": "connectivity", "sources": "s", "targets": "t"}).build_structure()
    for study in (from_file(WORKS), given(lambda graph: nx.has_path(graph, "s", "t"))):
        assert (study.build_structure().works(STATES) == compiled.works(STATES)).all()


def test_the_graph_has_ids_as_given_attributes_and_may_be_changed():
    def works(graph):
        seen = list(graph) == ["s", 1, "t"] and graph["s"]["t"][0] == {"km": 2, "id": "3"}
        graph["s"]["t"][0]["km"] = 0
        graph.clear()
        return seen

    assert given(works).build_structure().works(np.ones((3, 5), bool)).all()


def test_the_graph_is_plain_without_parallel_links():
    graph = nx.DiGraph([(1, 2), (2, 1)])
    assert not Study(graph, lambda graph: type(graph) is nx.DiGraph, TYPES).warnings


@pytest.mark.parametrize("imported", [False, True])
def test_workers_need_none_of_the_users_files(from_file, save, tmp_path, monkeypatch, imported):
    save("def enough(graph):\n    return len(graph) == 3\n", "code/helper_of_rule.py")
    study = from_file("import helper_of_rule\ndef works(g): return helper_of_rule.enough(g)")
    if imported:
        monkeypatch.syspath_prepend(tmp_path / "code")
        study = given(__import__("rule").works)
        del sys.modules["rule"], sys.modules["helper_of_rule"]
    packed = pickle.dumps(study.structure._caller.ask)
    shutil.rmtree(tmp_path / "code")
    code = (
        "import sys, pickle, numpy as np; works = pickle.load(sys.stdin.buffer); "
        "print([works(np.array([True, up, True]), np.ones(4, bool)) for up in (True, False)])"
    )
    done = subprocess.run([sys.executable, "-c", code], input=packed, capture_output=True)
    assert done.stdout == b"[True, False]\n", done.stderr


def test_identity_follows_the_code_and_not_its_comments(from_file, save):
    assert from_file(WORKS).identity() == from_file("# a comment\n" + WORKS).identity()
    assert from_file(WORKS).identity() != from_file(WORKS.replace("'t'", "1")).identity()
    found = []
    for least in (2, 3):
        save(f"LEAST = {least}\n", "code/limits.py")
        found.append(from_file("from limits import LEAST\n" + WORKS).identity())
    assert found[0] != found[1]


def test_identity_follows_the_values_that_a_callable_uses():
    class Rule:
        def __init__(self, least):
            self.least = least

        def __call__(self, graph):
            return len(graph) >= self.least

    makers = [
        Rule,
        lambda n: lambda graph: len(graph) >= n,
        lambda n: functools.partial(lambda graph, least: len(graph) >= least, least=n),
    ]
    for make in makers:
        assert given(make(2)).identity() == given(make(2)).identity() != given(make(3)).identity()
    changed = [*EDGES[:2], ["s", "t", {"km": 3}], EDGES[3]]
    assert given(Rule(2)).identity() != given(Rule(2), changed).identity()


def test_a_record_runs_no_code(from_file, tmp_path):
    study = from_file(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n" + WORKS)
    record = study.to_record()
    (tmp_path / "ran").unlink()
    again = Study.from_record(record)
    assert (again.identity(), again.to_record()) == (study.identity(), record)
    with pytest.raises(InputError, match="holds no code"):
        again.build_structure()
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("\ndef works(graph)\n", r"rule\.py, line 2: expected ':'"),
        ("import no_such_module", r"ModuleNotFoundError at line 1"),
        ("def work(graph): pass", 'no function "works"; did you mean "work"'),
        ("def works(graph): pass", "should return True or False, not None"),
        ("def works(graph): return 0.5", "not 0.5"),
        ("def works(): pass", "TypeError"),
        (
            "def works(g):\n  return g[1] != 0",
            r"rule\.py.*KeyError at line 2, in works.*failed: node 1",
        ),
    ],
)
def test_errors_say_where(from_file, source, message):
    with pytest.raises(InputError, match=message):
        from_file(source).build_structure().works(STATES)


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent to workers"):
        given(lambda graph: lock.locked())


def test_a_function_that_never_works_is_shown_the_ids():
    assert "'s', 1, 't'" in given(lambda graph: "1" in graph).warnings[0]


SIMULATOR = """
from pathlib import Path
import numpy as np

def setup(graph):
    with Path(__file__).with_name("calls").open("a") as log:
        log.write(f"{graph.number_of_edges()} ")
    return int(Path(__file__).with_name("limit.txt").read_text())

def works(graph, least):
    return graph.number_of_edges() >= least

def many(states, least):
    links = states[:, 1:] & np.c_[states[:, [0, 0]], np.ones((len(states), 2), bool)]
    return links.sum(axis=1) >= least
"""


@pytest.fixture
def simulator(save):
    def simulator(name, limit="2", **keys):
        path, data = save(SIMULATOR, "code/rule.py"), save(limit, "code/limit.txt")
        keys |= {"function": f"{path}:{name}", "setup": f"{path}:setup", "data": [str(data)]}
        return given({"kind": "python", **keys})

    return simulator


def test_a_batch_has_the_components_type_by_type(simulator):
    expected = [sum(s[3:]) + s[0] * sum(s[1:3]) >= 2 for s in STATES.astype(int)]
    assert simulator("works").build_structure().works(STATES).tolist() == expected
    assert simulator("many", batch=True).build_structure().works(STATES).tolist() == expected


def test_the_setup_runs_once_in_a_process(simulator, tmp_path):
    structure = simulator("works", limit="3").build_structure()
    for _ in range(3):
        assert pickle.loads(pickle.dumps(structure)).works(STATES).sum() == 5
    assert (tmp_path / "code/calls").read_text() == "4 "


def test_a_changed_data_file_is_another_study(simulator, tmp_path):
    survsig.run(simulator("works"), tmp_path / "out", progress=False)
    with pytest.raises(InputError, match="structure"):
        survsig.run(simulator("works", limit="1"), tmp_path / "out", progress=False)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"batch": True, "function": lambda states: True}, r"for each state.*shape \(\)"),
        ({"batch": True, "function": lambda states: states.mean(axis=1)}, "array of float64"),
        ({"batch": True, "function": lambda states: 1 / 0}, "ZeroDivisionError.*1 state of 5"),
        ({"setup": lambda graph: {}["key"]}, "<lambda> raised KeyError"),
        ({"setup": "rule.py"}, '"setup" should be "file.py:name"'),
        ({"data": ["absent.csv"]}, "cannot read absent.csv: No such file"),
        ({"data": 3}, "list of files"),
    ],
)
def test_bad_simulators(keys, message):
    with pytest.raises(InputError, match=message):
        _ = given({"kind": "python", "function": lambda graph, model: True} | keys).warnings
