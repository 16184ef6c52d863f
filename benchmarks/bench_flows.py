"""`flow` against igraph's maximum flow and `dc` against warm HiGHS, in the same run.

The states are distinct, and drawn at each study's own probabilities. Each of our timings is of a
new copy of the structure, which remembers no state. Both sides give the shortfall, and must agree.
"""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import highspy
import igraph
import numpy as np
from scipy import sparse

from harness import Figure, command, shared
from studies import timed_shortfalls, write
from survsig import Study
from survsig_core.lifetimes.components import steady_state

STRUCTURE = {"sources": {"kind": "unit"}, "demand": "demand"}


def rts79_derated(kind):
    files = {"file": "rts79-derated.csv", "node_table": "rts79-nodes.csv"}
    repaired = {"lifetime": {"dist": "exponential", "mean": "mttf"}, "mttr": "mttr"}
    return Study(
        {key: shared(f"reference/power/{name}") for key, name in files.items()},
        STRUCTURE | {"kind": kind, "threshold": 1},
        [
            {"name": "line", "links": {"kind": "line"}} | repaired,
            {"name": "unit", "nodes": {"kind": "unit"}} | repaired,
        ],
    )


def case1354(kind):
    """Each line is down one time in 1,000, and `dc` misses the threshold about one time in 100."""
    lines = {"name": "line", "links": {"kind": ["line", "transformer"]}}
    return {
        "network": {"file": shared("networks/pglib_opf_case1354_pegase.m"), "units": True},
        "structure": STRUCTURE | {"kind": kind, "threshold": 0.9951},
        "types": [lines | {"lifetime": {"dist": "exponential", "mean": 999}, "mttr": 1}],
    }


def distinct_states(study, draws):
    q = steady_state(study.components).q
    rows = np.random.default_rng(0).random((draws, len(q))) >= q
    first = {row.tobytes(): i for i, row in enumerate(np.packbits(rows, axis=1))}
    return rows[np.random.default_rng(1).permutation(list(first.values()))]


def working(study, rows):
    """Each state's link capacities and supplies, and which links work. Not timed."""
    system, (demand, supply, carried) = study.system, study.structure.capacities
    up = np.c_[rows, np.ones(len(rows), bool)]
    node_up = up[:, system.node_component]
    link_up = up[:, system.link_component] & node_up[:, system.links].all(axis=2)
    most = demand.sum()
    return np.minimum(carried, most) * link_up, np.minimum(supply, most) * node_up, link_up


def by_igraph(study, rows):
    """One graph, and only the capacities change."""
    system, (demand, supply, _) = study.system, study.structure.capacities
    n, sources, consumers = system.nodes, np.flatnonzero(supply), np.flatnonzero(demand)
    ends = [(n, v) for v in sources] + [(v, n + 1) for v in consumers]
    graph = igraph.Graph(n + 2, np.r_[system.links, system.links[:, ::-1], ends].tolist(), True)
    carried, supplied, _ = working(study, rows)
    taken = np.tile(demand[consumers], (len(rows), 1))
    capacities = np.c_[carried, carried, supplied[:, sources], taken].tolist()
    start = time.process_time()
    served = [graph.maxflow_value(n, n + 1, capacity) for capacity in capacities]
    return (time.process_time() - start) / len(rows), demand.sum() - np.array(served)


def by_highs(study, rows):
    """One model, solved from the last basis. Only the bounds that differ are changed."""
    system, demand = study.system, study.structure.capacities.demand
    n, m, reactance = system.nodes, len(system.links), study.structure.reactance
    lines = np.flatnonzero(~np.isnan(reactance))
    places = (np.repeat(np.arange(m), 2), system.links.ravel())
    across = sparse.csr_array((np.tile([1.0, -1.0], m), places), (m, n))
    drop, each = sparse.diags_array(-np.nan_to_num(reactance)).tocsr()[lines], sparse.eye_array(n)
    laws = sparse.block_array([[-across.T, each, each, None], [drop, None, None, across[lines]]])
    carried, supplied, link_up = working(study, rows)
    upper, lower = np.c_[carried, supplied], np.c_[-carried, 0 * supplied]
    slack = np.where(link_up[:, lines], 0, np.inf)  # frees the angles across a failed line

    model, matrix, free = highspy.HighsLp(), laws.tocsc(), np.r_[0, np.full(n - 1, np.inf)]
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_ = np.r_[np.zeros(m + n), np.ones(n), np.zeros(n)]
    model.col_lower_ = np.r_[lower[0], np.zeros(n), -free]
    model.col_upper_ = np.r_[upper[0], demand, free]
    model.row_lower_, model.row_upper_ = np.r_[demand, -slack[0]], np.r_[demand, slack[0]]
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.passModel(model)
    solver.run()
    changes = [
        (np.flatnonzero(upper[i] != upper[i - 1]), np.flatnonzero(slack[i] != slack[i - 1]))
        for i in range(1, len(rows))
    ]
    lost, start = [solver.getObjectiveValue()], time.process_time()
    for i, (columns, changed) in enumerate(changes, start=1):
        solver.changeColsBounds(len(columns), columns, lower[i, columns], upper[i, columns])
        for line in changed:
            solver.changeRowBounds(n + line, -slack[i, line], slack[i, line])
        solver.run()
        lost.append(solver.getObjectiveValue())
    return (time.process_time() - start) / len(changes), np.array(lost)


def against(peer, name, study, draws, theirs, target=None) -> Iterator[Figure]:
    rows = distinct_states(study, draws)
    seconds, lost = timed_shortfalls(study, rows)
    their_seconds, their_lost = peer(study, rows[:theirs])
    np.testing.assert_allclose(lost[:theirs], their_lost, rtol=0, atol=1e-4)
    yield Figure(f"{name}, a state", 1e6 * seconds, "µs")
    rival = "igraph" if peer is by_igraph else "warm HiGHS"
    yield Figure(f"{name}, over {rival}", their_seconds / seconds, "x", at_least=target)


def bench_flow() -> Iterator[Figure]:
    yield from against(by_igraph, "rts79-derated", rts79_derated("flow"), 400_000, 10_000, 15)
    yield from against(by_igraph, "case1354", Study(**case1354("flow")), 10_000, 300, 10)


def bench_dc() -> Iterator[Figure]:
    yield from against(by_highs, "rts79-derated", rts79_derated("dc"), 400_000, 4000, 5)
    yield from against(by_highs, "case1354", Study(**case1354("dc")), 5000, 400)


def bench_case1354_explained() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = write(folder / "study.toml", **case1354("dc"), explain={"rel_error": 0.05})
        usage = command("run", study, "--out", folder / "out", "--workers", 2)
        down = json.loads((folder / "out/summary.json").read_text())["explain"]["probability"]
    error = (down["upper"] - down["lower"]) / (2 * 1.96 * down["value"])
    yield Figure("case1354 under dc, explained", usage.seconds, "s", at_most=300)
    yield Figure("its core-seconds", usage.core_seconds, "s")
    yield Figure("its probability of being down", down["value"], at_least=0.005, at_most=0.02)
    yield Figure("its relative error", error, at_most=0.05)
