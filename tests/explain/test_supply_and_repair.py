"""Shortfall, consumers and the steady state, against enumeration, simulation and references."""

import heapq

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import survsig
from explain_cases import all_states
from survsig.methods.explain import effort, splitting
from survsig.store.ledger import Parts

DEMAND = {1: 1, 2: 5, 3: 2, 4: 9, 5: 3, 6: 4, 7: 6}
PIPES = [*nx.circular_ladder_graph(4).edges, (0, 2)]


def town(q, threshold, seed=1, rel_error=0.05):
    graph = nx.Graph([(a, b, {"q": x}) for (a, b), x in zip(PIPES, q, strict=True)])
    nx.set_node_attributes(graph, DEMAND, "demand")
    supply = {"kind": "supply", "sources": [0], "demand": "demand", "threshold": threshold}
    pipes = [{"name": "pipe", "links": "all", "lifetime": {"dist": "fixed", "q": "q"}}]
    signature = {"seed": seed, "samples": 10, "tail": False}
    return survsig.Study(graph, supply, pipes, signature, explain={"rel_error": rel_error})


@pytest.fixture(scope="module")
def cut_off():
    """Whether each consumer is, in every state of the pipes."""
    up = all_states(len(PIPES))
    reached = np.tile(np.arange(8) == 0, (len(up), 1))
    for _ in range(8):
        for pipe, ends in enumerate(map(list, PIPES)):
            reached[:, ends] |= (reached[:, ends].any(axis=1) & up[:, pipe])[:, None]
    return ~reached[:, 1:]


def truth_and_found(cut_off, q, threshold, found):
    chances = np.where(all_states(len(q)), 1 - q, q).prod(axis=1)
    lost, table = cut_off @ list(DEMAND.values()), found.consumers
    risk = (chances @ cut_off)[table.id.astype(int) - 1]
    truth = np.r_[chances @ (lost > (1 - threshold) * 30 + 1e-9), chances @ lost, risk]
    risks = np.array([table.cut_off, table.cut_off_lower, table.cut_off_upper])
    return truth, np.c_[found.probability, found.shortfall, risks]


@pytest.fixture
def sampled(monkeypatch):
    for name, value in {"MOST_ENUMERATED": 20, "QUICK": 1e-3, "EXTRA": 0.01}.items():
        monkeypatch.setattr(effort, name, value)
    monkeypatch.setattr(splitting, "SECONDS", 1e-4)
    monkeypatch.setattr(splitting, "POPULATIONS", (64, 64))
    monkeypatch.setattr(splitting, "SCOUTING", 0.01)


@pytest.mark.parametrize("scale", [0.5, 1e-12])
def test_enumeration_gives_shortfall_and_consumers(scale, cut_off, tmp_path):
    q = scale * np.random.default_rng(0).random(len(PIPES))
    found = survsig.run(
        town(q, 0.8), tmp_path if scale == 0.5 else None, progress=False
    ).explanation
    truth, figures = truth_and_found(cut_off, q, 0.8, found)
    assert figures == pytest.approx(np.tile(truth, (3, 1)), rel=1e-9, abs=0)
    assert (np.diff(found.consumers.cut_off) <= 0).all()
    if scale == 0.5:
        header = (tmp_path / "consumers.csv").read_text().splitlines()[0]
        assert header == "id,demand,cut_off,cut_off_lower,cut_off_upper"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "threshold", "seeds", "method"),
    [(0.6, 0.8, 80, "sampling"), (1e-6, 1, 8, "splitting")],
)
def test_sampled_shortfall_and_consumers_cover(scale, threshold, seeds, method, cut_off, sampled):
    covered = []
    for seed in range(seeds):
        q = scale * np.random.default_rng(seed).uniform(0.2, 1, len(PIPES))
        found = survsig.run(town(q, threshold, seed), progress=False).explanation
        truth, (_, lower, upper) = truth_and_found(cut_off, q, threshold, found)
        covered += [*(lower <= truth) & (truth <= upper)]
        assert found.method == method
        assert (upper[:3] < 1.5 * truth[:3]).all()
    assert np.mean(covered) >= 0.93


@pytest.mark.slow
def test_workers_and_an_interruption_change_no_bit(sampled, client, tmp_path, monkeypatch):
    study, write, written = town(np.full(len(PIPES), 0.02), 0.8, rel_error=0.002), Parts.write, []

    def write_a_few(*args):
        write(*args)
        written.append(args)
        if len(written) == 12:
            raise KeyboardInterrupt

    whole = survsig.run(study, tmp_path / "whole", progress=False).summary
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Parts, "write", write_a_few)
        survsig.run(study, tmp_path / "parts", progress=False)
    assert survsig.open(tmp_path / "parts").explanation is None
    resumed = survsig.run(study, tmp_path / "parts", client=client, progress=False).summary
    assert 0 < resumed["new_evaluations"] < whole["new_evaluations"]
    assert resumed["explain"] == whole["explain"]
    for name in ("components.csv", "cuts.csv", "consumers.csv"):
        assert (tmp_path / "parts" / name).read_text() == (tmp_path / "whole" / name).read_text()


def simulate(works, lives, repairs, events):
    """Components fail and are repaired in turn. Frequency and mean down time, by 20 stretches."""
    rng = np.random.default_rng(0)
    pairs = zip(repairs, lives, strict=True)
    draws = [[iter(model.rvs(events, random_state=rng)) for model in pair] for pair in pairs]
    up, queue = [True] * len(lives), [(next(draw[True]), i) for i, draw in enumerate(draws)]
    heapq.heapify(queue)
    now, totals = 0.0, np.zeros((20, 3))
    for event in range(events):
        (then, i), before = heapq.heappop(queue), works(up)
        up[i] = not up[i]
        heapq.heappush(queue, (then + next(draws[i][up[i]]), i))
        span, now = then - now, then
        totals[20 * event // events] += span, span * (not before), before and not works(up)
    time, down, outages = totals.T
    return outages / time, down / outages


def one_supply_only(graph):
    """Not monotone: the third link must be out unless the other two are in."""
    a, b, c = (graph.has_edge(0, node) for node in (1, 2, 3))
    return (a and b) or ((a or b) and not c)


@pytest.mark.parametrize("monotone", [True, False])
def test_frequency_and_down_time_agree_with_a_simulation_in_time(monotone):
    lives = [stats.weibull_min(3, scale=10), stats.lognorm(0.8, scale=4), stats.expon(scale=6)]
    repairs = [stats.uniform(1, 2), stats.gamma(3, scale=0.5), stats.lognorm(0.5, scale=1)]
    types = [
        {"name": f"t{i}", "links": [[0, i + 1]], "lifetime": life, "mttr": float(repair.mean())}
        for i, (life, repair) in enumerate(zip(lives, repairs, strict=True))
    ]
    vote = {"kind": "k_of_n", "k": 2, "of": [{"links": "all"}]}
    study = survsig.Study(nx.star_graph(3), vote if monotone else one_supply_only, types)
    found = survsig.run(study, progress=False).explanation

    def works(up):
        a, b, c = up
        return sum(up) >= 2 if monotone else (a and b) or ((a or b) and not c)

    simulated = simulate(works, lives, repairs, 60_000)
    for figure, stretches in zip((found.frequency, found.mean_down), simulated, strict=True):
        assert stats.sem(stretches) < 0.02 * figure.value
        assert figure.value == pytest.approx(stretches.mean(), abs=4 * stats.sem(stretches))


def agrees(figure, reference, error):
    """Within four combined standard errors. `error` is the reference's, or half its last digit."""
    value, lower, upper = figure
    return abs(value - reference) <= 4 * np.hypot((upper - lower) / 3.92, error)


@pytest.mark.slow
def test_net3_at_one_time(shared):
    sources = {"kind": ["reservoir", "tank"]}
    supply = {"kind": "supply", "sources": sources, "demand": "demand", "threshold": 0.95}
    pipes = {"name": "pipe", "links": {"kind": "pipe"}}
    pipes |= {"lifetime": {"dist": "exponential", "rate": 0.2}}
    pipes |= {"exposure": {"attribute": "length", "per": 1000}}
    network = {"file": shared / "networks/Net3.inp"}
    study = survsig.Study(network, supply, [pipes], {"samples": 100}, explain={"at": 0.1})
    found = survsig.run(study, progress=False).explanation
    table, consumers = found.components, found.consumers
    assert agrees(found.probability, 0.0249, 7e-5)
    assert table.id[:4].tolist() == ["125", "329", "233", "289"]
    bounded = np.c_[table.criticality, table.criticality_lower, table.criticality_upper]
    assert all(map(agrees, bounded, (0.714, 0.687, 0.095, 0.048), [1e-3] * 4))
    risk = consumers.cut_off[0], consumers.cut_off_lower[0], consumers.cut_off_upper[0]
    assert consumers.id[0] == "219" and agrees(risk, 0.150, 3e-4)
    assert agrees(np.divide(found.shortfall, consumers.demand.sum()), 0.00835, 1e-5)
    assert found.complete_to >= 2 and np.bincount(found.cuts.size)[1:3].tolist() == [2, 13]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("links", "nodes", "kind", "down", "shortfall"),
    [
        ("rbts", "rbts", "flow", (0.0095215, 5e-8), (0.11731, 5e-6)),
        ("rts79-derated", "rts79", "flow", (0.1128, 2e-4), (20.96, 0.03)),
        ("rts79-derated", "rts79", "dc", (0.1281, 5e-4), (22.09, 0.13)),
    ],
)
def test_power_systems(links, nodes, kind, down, shortfall, shared):
    folder = shared / "reference/power"
    network = {"file": folder / f"{links}.csv", "node_table": folder / f"{nodes}-nodes.csv"}
    structure = {"kind": kind, "sources": {"kind": "unit"}, "threshold": 1}
    structure |= {key: key for key in ("demand", "capacity", *["reactance"] * (kind == "dc"))}
    repaired = {"lifetime": {"dist": "exponential", "mean": "mttf"}, "mttr": "mttr"}
    types = [
        {"name": "unit", "nodes": {"kind": "unit"}} | repaired,
        {"name": "line", "links": {"kind": "line"}} | repaired,
    ]
    study = survsig.Study(network, structure, types, explain={"rel_error": 0.01})
    found = survsig.run(study, progress=False).explanation
    assert agrees(found.probability, *down) and agrees(found.shortfall, *shortfall)
    assert np.ptp(found.probability) < 0.04 * found.probability.value
