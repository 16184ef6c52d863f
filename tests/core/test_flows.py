"""Maximum flow against networkx, and DC power flow against SciPy's linprog."""

import pickle

import numpy as np
import pytest

import oracle
from flow_cases import dc_shortfall, flow_shortfall, random_grid
from survsig_core.lattice import Layout
from survsig_core.proofs import prove
from survsig_core.structures import dc as dc_module
from survsig_core.structures import redispatch
from survsig_core.structures.base import Structure, pack, unpack
from survsig_core.structures.capacities import Capacities
from survsig_core.structures.dc import DC
from survsig_core.structures.flow import Flow
from survsig_core.structures.k_of_n import KOfN
from survsig_core.system import System


def some_states(rng, system, count):
    return rng.random((count, system.components)) < rng.uniform(0.6, 1.1, (count, 1))


def check(structure, rows, expected, threshold):
    total = structure.demand.sum()
    found = structure.shortfall(pack(rows), len(rows))
    np.testing.assert_allclose(found / total, np.array(expected) / total, rtol=0, atol=1e-9)
    works = structure.works(rows)
    assert works.tolist() == [lost / total <= 1 - threshold + 1e-12 for lost in expected]
    assert (works == (found <= structure.tolerated)).all()
    return works.tolist()


@pytest.mark.parametrize("systems", [40, pytest.param(600, marks=pytest.mark.slow)])
def test_flow_agrees_with_networkx(systems):
    rng, answers = np.random.default_rng(systems), []
    for _ in range(systems):
        system, capacities, _ = random_grid(rng, int(rng.integers(2, 14)))
        rows, threshold = some_states(rng, system, 10), rng.choice([0.5, 0.75, 1])
        expected = [flow_shortfall(system, capacities, row) for row in rows]
        answers += check(Flow(system, capacities, threshold), rows, expected, threshold)
    assert 0.2 < np.mean(answers) < 0.8


@pytest.mark.parametrize("negative", [False, True])
@pytest.mark.parametrize("systems", [25, pytest.param(400, marks=pytest.mark.slow)])
def test_dc_agrees_with_linprog(systems, negative):
    rng, answers, worse = np.random.default_rng(systems), [], 0
    for _ in range(systems):
        system, capacities, reactance = random_grid(rng, int(rng.integers(2, 14)), negative)
        rows, threshold = some_states(rng, system, 8), rng.choice([0.5, 0.75, 1])
        expected = [dc_shortfall(system, capacities, reactance, row) for row in rows]
        structure = DC(system, capacities, reactance, threshold)
        answers += check(structure, rows, expected, threshold)
        worse += (expected > structure.flow.shortfall(pack(rows), 8) + 1e-6).sum()
    assert 0.2 < np.mean(answers) < 0.8
    assert worse > 0.05 * len(answers)


def test_highs_gets_what_is_not_proved(monkeypatch):
    """A dispatch that sheds too much must fail its proof, and be left to the linear program."""
    monkeypatch.setattr(redispatch, "NUDGE", 10.0)  # so the cheap moves are the wrong ones
    solve, asked = dc_module.least_shedding, []
    monkeypatch.setattr(dc_module, "least_shedding", lambda *a: asked.append(0) or solve(*a))
    rng = np.random.default_rng(5)
    for _ in range(12):
        system, capacities, reactance = random_grid(rng, 10, negative=True)
        rows = some_states(rng, system, 8)
        expected = [dc_shortfall(system, capacities, reactance, row) for row in rows]
        check(DC(system, capacities, reactance, 1.0), rows, expected, 1.0)
    assert len(asked) > 10


def lines_fail(links, nodes):
    return System(np.array(links), False, np.full(nodes, -1), np.arange(len(links)), (len(links),))


def test_opening_a_line_helps():
    """Equal reactances split the load equally, so the weak line holds back the strong one."""
    system = lines_fail([(0, 1), (0, 1)], 2)
    capacities = Capacities(np.array([0, 80.0]), np.array([np.inf, 0]), np.array([100, 10.0]))
    rows = np.array([[1, 1], [1, 0], [0, 1], [0, 0]], bool)
    dc, flow = DC(system, capacities, np.array([0.1, 0.1]), 1.0), Flow(system, capacities, 1.0)
    assert dc.shortfall(pack(rows), 4) == pytest.approx([60, 0, 70, 80])
    assert flow.shortfall(pack(rows), 4).tolist() == [0, 0, 70, 80]
    assert dc.works(rows).tolist() == [False, True, False, False]
    assert dc.objection and not dc.monotone and not prove(dc).needs


def test_reactances_that_cancel_carry_nothing():
    system = lines_fail([(0, 1), (0, 1)], 2)
    capacities = Capacities(np.array([0, 80.0]), np.array([np.inf, 0]), np.array([100, 100.0]))
    dc = DC(system, capacities, np.array([0.1, -0.1]), 1.0)
    rows = np.array([[1, 1], [1, 0], [0, 1]], bool)
    assert dc.shortfall(pack(rows), 3) == pytest.approx([80, 0, 0])


@pytest.mark.parametrize("kind", ["flow", "dc"])
def test_no_answer_depends_on_the_states_before_it(kind):
    rng = np.random.default_rng(6)
    system, capacities, reactance = random_grid(rng, 30)
    built = (
        Flow(system, capacities, 0.9) if kind == "flow" else DC(system, capacities, reactance, 1)
    )
    rows, packed = some_states(rng, system, 700), pickle.dumps(built)
    together, order = built.shortfall(pack(rows), 700), rng.permutation(700)
    assert len(np.unique(together)) > 20
    assert (pickle.loads(packed).shortfall(pack(rows[order]), 700) == together[order]).all()
    for i in order[:20]:
        assert pickle.loads(packed).shortfall(pack(rows[i : i + 1]), 1) == together[i]


def assert_proofs_hold(structure, works):
    system = structure.system
    block = prove(structure).block(Layout.fitting(system.shape, 1000).whole)
    known = ~np.isnan(block.phi)
    assert (block.phi[known] == oracle.signature(system, works)[known]).all()
    return known.mean()


def test_proofs_about_flow_are_true():
    rng = np.random.default_rng(7)
    for _ in range(25):
        system = oracle.random_system(rng, 5, most_components=6)
        carried = rng.integers(1, 5, len(system.links))
        flow = Flow(system, Capacities(np.arange(5.0), np.array([9, 0, 0, 3, 0]), carried), 0.5)
        assert_proofs_hold(flow, lambda state, flow=flow: flow.works(state[None])[0])


def random_vote(rng, system, depth):
    """A nest of votes, and the same question in plain Python."""
    nodes = rng.integers(system.nodes, size=rng.integers(4))
    links = rng.integers(len(system.links), size=rng.integers(1, 4))
    inner = [
        random_vote(rng, system, depth - 1)
        if depth and rng.random() < 0.5
        else oracle.random_structure(rng, system, rng.choice(["connectivity", "supply"]))
        for _ in range(rng.integers(3))
    ]
    k = int(rng.integers(1, len(nodes) + len(links) + len(inner) + 1))

    def works(state):
        up = np.r_[state, True]
        votes = up[system.node_component[nodes]].sum() + up[system.link_component[links]].sum()
        return votes + sum(rule(state) for _, rule in inner) >= k

    return KOfN(system, k, nodes, links, [structure for structure, _ in inner]), works


def test_votes_and_their_proofs():
    rng, proved = np.random.default_rng(8), []
    for _ in range(40):
        system = oracle.random_system(rng, 4, most_components=5)
        vote, works = random_vote(rng, system, 2)
        rows = rng.random((10, system.components)) < 0.6
        assert vote.works(rows).tolist() == [works(row) for row in rows]
        proved.append(assert_proofs_hold(vote, works))
    assert np.mean(proved) > 0.4


def test_a_vote_is_undecided_only_if_the_undecided_could_carry_it():
    class Unsure(Structure):
        """Works with link 0, and is undecided with only link 1."""

        cost, decides = 1e-9, False

        def evaluate(self, states, count):
            return states[:, 0]

        def judge(self, states, count):
            return states[:, 0], states[:, 1] & ~states[:, 0]

    system = lines_fail([(0, 1)] * 3, 2)
    rows = np.array([[1, 0, 1], [0, 1, 1], [0, 1, 0], [0, 0, 1]], bool)
    for k, expected in [(1, [[1, 1, 0, 1], [0, 0, 1, 0]]), (2, [[1, 0, 0, 0], [0, 1, 0, 0]])]:
        vote = KOfN(system, k, np.zeros(0, int), np.array([2]), [Unsure(system)])
        assert not vote.decides
        assert [unpack(bits, 4).tolist() for bits in vote.judge(pack(rows), 4)] == expected
