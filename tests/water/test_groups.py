"""Components that take several nodes and links down: `group` and `valves`."""

import itertools
from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

import survsig
from oracle import KINDS, random_structure, random_system
from survsig.errors import InputError
from survsig.study.groups import segments
from survsig_core.structures.base import pack
from survsig_core.structures.grouped import Grouped
from survsig_core.system import Groups

BOTH_WAYS = {"kind": "connectivity", "sources": ["s"], "targets": ["t"]}
TWO_ROUTES = [  # the first links of both routes share a trench
    ["s", "a", {"trench": "T1", "km": 2}],
    ["a", "t", {"trench": "T2", "km": 1}],
    ["s", "b", {"trench": "T1", "km": 2}],
    ["b", "t", {"trench": "T3", "km": 4}],
]


def fixed(q):
    return {"dist": "fixed", "q": q}


def grouped_system(rng):
    """A random system, and three more components that each take one or two random groups."""
    plain = random_system(rng, 6, most_components=4)
    parts, first = plain.nodes + len(plain.links), plain.components
    sets = [rng.choice(parts, rng.integers(1, 5), replace=False) for _ in range(4)]
    takes = {first + i: rng.choice(4, rng.integers(1, 3), replace=False) for i in range(3)}
    takes[0] = [3]  # as a pipe takes its segment
    taken = [(component, group) for component, groups in takes.items() for group in groups]
    members = [(group, part) for group, some in enumerate(sets) for part in some]
    groups = Groups(np.array(taken), np.array(members))

    def parts_up(state):
        up = np.r_[state, True][np.r_[plain.node_component, plain.link_component]]
        for component, group in taken:
            up[sets[group]] &= state[component]
        return up

    each = np.arange(parts)
    own = replace(
        plain,
        node_component=each[: plain.nodes],
        link_component=each[plain.nodes :],
        sizes=(parts,),
    )
    return replace(plain, sizes=(*plain.sizes, 3), groups=groups), own, parts_up


@pytest.mark.parametrize("kind", KINDS)
def test_states_and_proofs_agree_with_networkx(kind):
    for seed in range(8):
        system, own, parts_up = grouped_system(np.random.default_rng(seed))

        def build(system, seed=seed):
            return random_structure(np.random.default_rng(seed), system, kind)

        structure, oracle = Grouped(system, lambda inner: build(inner)[0]), build(own)[1]
        states = np.array(list(itertools.product([False, True], repeat=system.components)))
        works = np.array([oracle(parts_up(state)) for state in states])
        assert (structure.works(states) == works).all()
        for counted in (system.component_type == 0, system.component_type > 0, states[-1]):
            working = states[:, counted].sum(axis=1)
            assert not works[working < structure.fewest_working(counted)].any()
            assert works[counted.sum() - working < structure.fewest_failures(counted)].all()


def test_a_trench_overlaps_its_cables(tmp_path):
    types = [
        {"name": "cable", "links": "all", "lifetime": fixed(0.1)},
        {"name": "trench", "links": "all", "group": "trench", "lifetime": fixed(0.2)},
    ]
    study = survsig.Study({"edges": TWO_ROUTES}, BOTH_WAYS, types)
    survsig.run(study, tmp_path, progress=False)
    result = survsig.open(tmp_path)
    assert result.phi.shape == (5, 4)
    expected = 0.8 * (1 - (1 - 0.9 * 0.9 * 0.8) ** 2)
    assert result.reliability().reliability == pytest.approx([expected], abs=1e-12)
    trench = result.study.types[1]
    assert trench.labels(study.network) == [("group", "T1"), ("group", "T2"), ("group", "T3")]
    assert result.study.describe_component(5) == "trench T2"
    assert result.study.identity() == study.identity()


def test_groups_of_one_name_in_two_types_are_told_apart():
    types = [{"name": name, "links": "all", "group": "trench"} for name in ("dig", "flood")]
    study = survsig.Study({"edges": TWO_ROUTES}, BOTH_WAYS, types)
    firsts = [kind.labels(study.network)[0] for kind in study.types]
    assert firsts == [("group", "dig/T1"), ("group", "flood/T1")]


def test_groups_are_explained_under_their_names():
    types = [
        {"name": "cable", "links": "all", "lifetime": fixed(0.1)},
        {"name": "trench", "links": "all", "group": "trench", "lifetime": fixed(0.2)},
    ]
    study = survsig.Study({"edges": TWO_ROUTES}, BOTH_WAYS, types, explain={})
    found = survsig.run(study, progress=False).explanation
    assert (found.components.part[0], found.components.id[0]) == ("group", "T1")
    assert found.components.birnbaum[0] == pytest.approx(1 - (1 - 0.9 * 0.9 * 0.8) ** 2)
    assert found.cuts.components[0] == '["group:T1"]'


def test_a_group_is_part_of_the_identity():
    def identity(edges):
        types = [{"name": "trench", "links": "all", "group": "trench"}]
        return survsig.Study({"edges": edges}, BOTH_WAYS, types).identity()["types"]

    moved = [*TWO_ROUTES[:2], ["s", "b", {"trench": "T2"}], TWO_ROUTES[3]]
    assert identity(moved) != identity(TWO_ROUTES)


def test_a_link_without_a_value_stands_alone_with_a_warning():
    edges = [*TWO_ROUTES[:3], ["b", "t"]]
    study = survsig.Study(
        {"edges": edges}, BOTH_WAYS, {"name": "x", "links": "all", "group": "trench"}
    )
    assert study.types[0].labels(study.network) == [("group", "T1"), ("group", "T2"), ("link", "4")]
    assert "blank for 1 link, such as link b-t" in study.warnings[0]


def test_a_group_has_one_value_of_an_attribute():
    kind = {"name": "x", "links": "all", "group": "trench", "exposure": "km"}
    kind["lifetime"] = {"dist": "exponential", "rate": 1}
    study = survsig.Study({"edges": TWO_ROUTES}, BOTH_WAYS, kind)
    assert study.types[0].exposure.tolist() == [2, 1, 4]
    unequal = [["s", "a", {"trench": "T1", "km": 3}], *TWO_ROUTES[1:]]
    with pytest.raises(InputError, match="a group is one component"):
        survsig.Study({"edges": unequal}, BOTH_WAYS, kind)
    with pytest.raises(InputError, match='have no "trenc"'):
        survsig.Study({"edges": TWO_ROUTES}, BOTH_WAYS, kind | {"group": "trenc"})


LOOP = [  # a reservoir feeds a ring, with a consumer at each corner
    ["r", "a", {"id": "feed"}],
    ["a", "b", {"id": "ab"}],
    ["b", "c", {"id": "bc"}],
    ["c", "d", {"id": "cd"}],
    ["d", "a", {"id": "da"}],
]


@pytest.fixture
def with_valves(tmp_path):
    def with_valves(rows, **keys):
        (tmp_path / "valves.csv").write_text(f"link,node\n{rows}")
        structure = {"kind": "supply", "sources": ["r"], "threshold": 0.6}
        kind = {"name": "pipe", "links": "all", "valves": tmp_path / "valves.csv"} | keys
        return survsig.Study({"edges": LOOP}, structure, kind)

    return with_valves


def test_a_failed_pipe_closes_its_segment(with_valves, tmp_path):
    """The segments are r-feed-a, ab-b-bc-c, cd alone, and d-da."""
    study = with_valves("ab,a\ncd,c\ncd,d\nda,a\n", lifetime=fixed(0.1))
    lost = study.build_structure().shortfall(pack(~np.eye(5, dtype=bool)), 5)
    assert lost.tolist() == [5, 2, 2, 0, 1]
    survsig.run(study, tmp_path / "run", progress=False)
    (tmp_path / "valves.csv").unlink()
    result = survsig.open(tmp_path / "run")
    assert result.reliability().reliability == pytest.approx([0.9 * (1 - 0.19 * 0.1)], abs=1e-12)
    assert result.study.identity() == study.identity() != with_valves("ab,a\n").identity()


@pytest.mark.slow
def test_segments_agree_with_wntr():
    wntr, pandas = pytest.importorskip("wntr"), pytest.importorskip("pandas")
    example = files("survsig") / "example"
    study = survsig.Study.from_file(example / "water.toml")
    graph = wntr.network.WaterNetworkModel(str(example / "town.inp")).to_graph()
    nodes, links, _ = wntr.metrics.valve_segments(
        graph, pandas.read_csv(example / "town-valves.csv")
    )
    theirs = np.r_[nodes[list(study.network.nodes)], links[list(study.network.link_ids)]]
    ours = segments(study.network, study.types[0].valves)
    assert ((ours == ours[:, None]) == (theirs == theirs[:, None])).all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("ab,a\nxy,a\n", 'valves.csv, line 3.*no link "xy"'),
        ("ab,c\n", "line 2.*no end of link a-b"),
    ],
)
def test_a_misplaced_valve_is_refused(with_valves, rows, words):
    with pytest.raises(InputError, match=words):
        with_valves(rows)


def test_a_group_that_a_folder_could_not_keep_is_refused():
    edges = [["s", "t", {"trench": "T1"}], ["s", "t", {"trench": ["T1", "T2"]}]]
    types = [{"name": "trench", "links": "all", "group": "trench"}]
    with pytest.raises(InputError, match=r'"trench" of link s-t \(2\) should be text'):
        survsig.Study({"edges": edges}, BOTH_WAYS, types)
