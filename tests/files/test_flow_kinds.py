"""The kinds flow, dc and k_of_n, and one_way links, as a study states them."""

import itertools
import json
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

import survsig
from flow_cases import dc_shortfall, flow_shortfall
from survsig import InputError, Study

NODES = "id,kind,demand,capacity\na,bus,0,\nb,bus,60,\nc,bus,40,\nu,unit,,90\nv,unit,,50\n"
LINKS = """id,source,target,kind,capacity,reactance
ab,a,b,line,70,0.1
ac,a,c,line,50,0.2
bc,b,c,line,30,0.1
weak,a,b,line,12,0.4
ua,u,a,connection,,
vc,v,c,connection,,
"""
FLOW = {"kind": "flow", "sources": {"kind": "unit"}, "demand": "demand", "threshold": 0.85}
DC = FLOW | {"kind": "dc", "capacity": "capacity", "reactance": "reactance"}
TYPES = [
    {"name": "line", "links": {"kind": "line"}, "lifetime": {"dist": "exponential", "rate": 0.3}},
    {"name": "unit", "nodes": {"kind": "unit"}, "lifetime": {"dist": "exponential", "rate": 0.1}},
]
BRIDGE = [["s", "a"], ["s", "b"], ["a", "b"], ["a", "t"], ["b", "t"]]
ACROSS = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
PIPES = [{"name": "pipe", "links": "all", "lifetime": {"dist": "exponential", "rate": 1}}]


@pytest.fixture
def grid(tmp_path):
    def study(structure, links=LINKS, nodes=NODES, network=(), **tables):
        (tmp_path / "links.csv").write_text(links)
        (tmp_path / "nodes.csv").write_text(nodes)
        files = {"file": tmp_path / "links.csv", "node_table": tmp_path / "nodes.csv"}
        return Study(files | dict(network), structure, TYPES, **tables)

    return study


def reliability(study, t=1.0):
    return survsig.run(study, workers=1).reliability([t]).reliability[0]


@pytest.mark.parametrize("structure", [FLOW, DC], ids=["flow", "dc"])
def test_a_run_agrees_with_enumeration_by_other_solvers(grid, structure):
    study = grid(structure)
    kind, up, expected = study.structure, np.exp(-np.repeat([0.3, 0.1], [4, 2])), 0
    for state in map(np.array, itertools.product([False, True], repeat=6)):
        if structure is DC:
            lost = dc_shortfall(study.system, kind.capacities, kind.reactance, state)
        else:
            lost = flow_shortfall(study.system, kind.capacities, state)
        expected += (lost <= 15 + 1e-6) * np.where(state, up, 1 - up).prod()
    assert kind.capacities.supply.tolist() == [0, 0, 0, 90, 50]
    assert study.warnings == []
    assert reliability(study) == pytest.approx(expected, rel=1e-12)


def test_dc_is_never_swept(grid):
    for signature in ({"method": "sweep"}, {"method": "sample", "tail": True}):
        with pytest.raises(InputError, match=r"needs a monotone.*opening a line can relieve"):
            survsig.plan(grid(DC, signature=signature))
    nested = {"kind": "k_of_n", "k": 1, "of": [DC, {"nodes": ["u"]}]}
    with pytest.raises(InputError, match="opening a line"):
        survsig.plan(grid(nested, signature={"method": "sweep"}))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("50,0.2", "-50,0.2", r'capacity: "capacity" of link a-c .ac. in .*links.csv is negative'),
        ("50,0.2", "50,0", r'reactance: "reactance" of link a-c .* in .*links.csv is 0; leave it'),
        ("12,0.4", "12,0.0", r"link a-b \(weak\)"),
        ("50,0.2", "big,0.2", r"link a-c .ac. in .*links.csv should be a number, not 'big'"),
        (",,90", ",,-90", r'"capacity" of node u in .*nodes\.csv is negative'),
        (",reactance", ",reactanse", 'did you mean "reactanse"'),
    ],
)
def test_bad_values_are_refused_with_their_place(grid, old, new, message):
    with pytest.raises(InputError, match=message):
        grid(DC, LINKS.replace(old, new), NODES.replace(old, new))


def test_other_refusals(grid):
    with pytest.raises(InputError, match="every source is 0"):
        grid(FLOW, nodes=NODES.replace("90", "0").replace("50", "0"))
    with pytest.raises(InputError, match='"demand" is missing'):
        grid({key: value for key, value in FLOW.items() if key != "demand"})
    with pytest.raises(InputError, match='unknown key "reactance"'):
        grid(DC | {"kind": "flow"})
    with pytest.raises(InputError, match=r"link a-c .* rules out a one-way link"):
        grid(DC, network={"one_way": ["ac"]})
    endless = grid(DC, LINKS.replace("70", "Inf"), NODES.replace("90", "inf")).structure.capacities
    assert endless.carried[0] == endless.supply[3] == np.inf
    assert grid(DC, network={"one_way": ["ua"]}).warnings == []
    assert grid(DC, LINKS.replace("12,0.4", "80,-0.9")).structure.reactance[3] == -0.9


def test_warnings_say_what_is_missing_and_by_how_much(grid):
    def warnings(*args, **keys):
        return " ".join(grid(*args, **keys).warnings)

    short = NODES.replace("90", "40")
    assert "10 of a demand of 100 (10%) is not served; the threshold allows 15" in warnings(
        FLOW, nodes=short
    )
    assert "does not work even when nothing has failed: 10 of a demand of 100" in warnings(
        DC | {"threshold": 1}, nodes=short
    )
    bare = "\n".join(line.rsplit(",", 2)[0] for line in LINKS.splitlines())
    assert 'has a "capacity", so all are unlimited' in warnings(FLOW, bare)
    assert 'has a "reactance", so this is kind = "flow"' in warnings(DC, bare)
    assert grid(DC, bare).build_structure().monotone
    assert "plays no part at 1 node outside the sources: v" in warnings(FLOW | {"sources": ["u"]})


def test_bad_input_loads_no_compiler():
    edges = [["a", "b", {"capacity": 1, "reactance": 0}]]
    code = f"""import sys, survsig
try:
    survsig.Study({{"edges": {edges}}}, dict(kind="dc", sources="a", threshold=1), [])
except survsig.InputError as error:
    assert "is 0" in str(error) and not {{"numba", "scipy", "dask"}} & set(sys.modules)
else:
    sys.exit(1)"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_every_value_belongs_to_the_identity_and_survives_storing(grid):
    vote = {"kind": "k_of_n", "k": 2, "of": [{"links": ["ab", "bc"]}, DC, {"nodes": "v"}]}
    studies = [
        grid(FLOW),
        grid(DC),
        grid(DC, LINKS.replace("0.4", "0.5")),
        grid(DC, LINKS.replace("12", "13")),
        grid(DC, nodes=NODES.replace("90", "91")),
        grid(FLOW, network={"one_way": ["bc"]}),
        grid(FLOW, network={"one_way": ["ac"]}),
        grid(vote),
        grid(vote | {"k": 3}),
        grid({"kind": "k_of_n", "k": 2, "of": [vote, FLOW]}),
    ]
    assert len({json.dumps(study.identity()) for study in studies}) == len(studies)
    states = np.array(list(itertools.product([False, True], repeat=6)))
    for study in studies:
        stored = Study.from_record(json.loads(json.dumps(study.to_record(), allow_nan=False)))
        assert stored.identity() == study.identity()
        assert stored.structure.describe() == study.structure.describe()
        sent = pickle.loads(pickle.dumps(stored.build_structure()))
        assert (sent.works(states) == study.build_structure().works(states)).all()


def test_votes_give_series_parallel_and_this_and_that():
    def vote(k, *of):
        return {"kind": "k_of_n", "k": k, "of": list(of)}

    p = np.exp(-1)
    bridge = 2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5
    for structure, expected in [
        (vote(2, {"links": [1, 2, 3]}), 3 * p**2 - 2 * p**3),
        (vote(2, vote(1, {"links": [1, 2]}), {"links": 3}), (1 - (1 - p) ** 2) * p),
        (vote(2, ACROSS, {"nodes": "a"}), bridge),  # what is in no type always counts
        (vote(2, ACROSS, {"links": 3}), p * (1 - (1 - p) ** 2) ** 2),
        (vote(2, ACROSS, lambda graph: graph.has_edge("a", "b")), p * (1 - (1 - p) ** 2) ** 2),
    ]:
        assert reliability(Study({"edges": BRIDGE}, structure, PIPES)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"k": 6, "of": [{"links": "all"}]}, r'\[structure\]: "k" is 6, and "of" holds only 5'),
        ({"k": 0, "of": [{"links": "all"}]}, '"k" should be greater'),
        ({"k": 1, "of": []}, '"of" should list items'),
        ({"k": 1, "of": ["a"]}, "of, item 1: an item is"),
        ({"k": 1, "of": [ACROSS, {"nodes": ["z"]}]}, 'of, item 2 nodes: there is no node "z"'),
        ({"k": 1, "of": [{"kind": "k_of_n", "k": 2, "of": [ACROSS]}]}, 'item 1: "k" is 2'),
    ],
)
def test_bad_votes(table, message):
    with pytest.raises(InputError, match=message):
        Study({"edges": BRIDGE}, {"kind": "k_of_n"} | table, PIPES)


@pytest.mark.parametrize(
    "structure",
    [
        ACROSS,
        {"kind": "k_of_n", "k": 1, "of": [ACROSS]},
        lambda graph: nx.has_path(graph, "s", "t"),
    ],
)
def test_a_one_way_bridge(structure):
    """Of the bridge's four paths, s-b-a-t is gone."""
    p, network = np.exp(-1), {"edges": [["a", "s"], *BRIDGE[1:]], "one_way": [["a", "b"]]}
    study = Study(network, structure, PIPES, {"method": "exact"})
    assert reliability(study) == pytest.approx(2 * p**2 + p**3 - 3 * p**4 + p**5)


def test_one_way_refusals_and_warnings():
    with pytest.raises(InputError, match='lists a link from "a" to "b"'):
        Study({"edges": BRIDGE, "one_way": [["b", "a"]]}, ACROSS, PIPES)
    with pytest.raises(InputError, match="is directed"):
        Study({"edges": BRIDGE, "one_way": [3], "directed": True}, ACROSS, PIPES)
    with pytest.raises(InputError, match='no "one_way"'):
        survsig.unreliability({"edges": BRIDGE, "one_way": [3]}, ["s", "t"], q=0.1)
    backwards = ACROSS | {"sources": ["t"], "targets": ["s"]}
    assert "no source" in Study({"edges": BRIDGE, "one_way": [1, 2]}, backwards, PIPES).warnings[0]
    marked = {"edges": [[*link, {"one_way": "s" in link}] for link in BRIDGE]}
    assert "two-way" in survsig.unreliability(marked, ["s", "t"], q=0.1).warnings[0]
    for one_way, left in [
        (None, "2 links: 1, 2"),
        ([1], "1 link: 2"),
        ({"one_way": True}, ""),
        ([], ""),
    ]:
        warnings = Study(marked | {"one_way": one_way}, ACROSS, PIPES).warnings
        assert len(warnings) == bool(left) and left in "".join(warnings)
