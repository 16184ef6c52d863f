"""Exact signatures by the frontier method and by enumeration, and tails by splitting."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.stats import binom

import studies
import survsig
from harness import Figure, best_seconds, command, shared
from survsig_core.exact import frontier

MEMORY = 2 << 30
GB29_HUBS = [8, 9, 13, 14, 24]


def _published(name: str) -> np.ndarray:
    return np.load(shared("reference/signatures.npz"))[name]


def _between(network: object, types: list[dict], source: int, target: int):
    ends = {"kind": "connectivity", "sources": [source], "targets": [target]}
    return survsig.Study(network, ends, types).build_structure()


def _seconds(structure, repeats: int = 3) -> float:
    """Forecast and solution, as a run does them."""
    return best_seconds(
        lambda: frontier.solve(structure, frontier.forecast(structure, MEMORY)), repeats
    )


def _odd_and_even(nodes: int) -> list[dict]:
    return [
        {
            "name": name,
            "nodes": list(range(first, nodes + 1, 2)),
            "lifetime": studies.exponential(first),
        }
        for first, name in ((1, "odd"), (2, "even"))
    ]


def _link_grid(side: int, types: list[dict]):
    graph = nx.grid_2d_graph(side, side)
    kinds = {(a, b): "across" if a[0] == b[0] else "down" for a, b in graph.edges}
    nx.set_edge_attributes(graph, kinds, "kind")
    return _between(nx.convert_node_labels_to_integers(graph), types, 0, side * side - 1)


def _gb29(path: Path, **signature: object) -> Path:
    others = [node for node in range(1, 30) if node not in GB29_HUBS]
    return studies.write(
        path,
        [{"name": "hub", "nodes": GB29_HUBS}, {"name": "other", "nodes": others}],
        network={"file": shared("reference/gb29.csv")},
        structure={"kind": "efficiency", "threshold": 0.5},
        signature=signature,
    )


def _on_two_workers(study: Path) -> tuple[survsig.Result, float]:
    out = study.with_suffix("")
    seconds = command("run", study, "--out", out, "--workers", 2).seconds
    return survsig.open(out), seconds


def bench_frontier_berlin() -> Iterator[Figure]:
    types = [
        {"name": "stop", "nodes": {"max_degree": 2}},
        {"name": "hub", "nodes": {"min_degree": 3}},
    ]
    path = shared("reference/berlin.csv")
    structure = _between(path, types, 1, 155)
    seconds = _seconds(structure)
    yield Figure("station 1 to 155", seconds, "s", at_most=5)
    error = abs(frontier.solve(structure)[0] - _published("berlin_1_155")).max()
    yield Figure("largest error", error, at_most=1e-10)
    links, rng = np.loadtxt(path, int, delimiter=",", skiprows=1), np.random.default_rng(0)
    shuffled = []
    for _ in range(5):
        name = rng.permutation(links.max() + 1).tolist()
        graph = nx.Graph((name[a], name[b]) for a, b in rng.permutation(links))
        shuffled.append(_seconds(_between(graph, types, name[1], name[155])))
    yield Figure("slowest of 5 shuffles of ids and rows", max(shuffled) / seconds, "x", at_most=2)


def bench_frontier_grids() -> Iterator[Figure]:
    two = [{"name": kind, "links": {"kind": kind}} for kind in ("across", "down")]
    for side, types, known, limit in (
        (8, two, 0.975661264482, 2),
        (10, [{"name": "link", "links": "all"}], 0.975661623142, None),
    ):
        structure, label = _link_grid(side, types), f"{side}x{side} links, {len(types)} types"
        yield Figure(label, _seconds(structure), "s", at_most=limit)
        value = frontier.solve(structure)[0]
        for m in structure.system.sizes:
            value = binom.pmf(np.arange(m + 1), m, 0.9) @ value
        yield Figure(f"{label}: error of R at p = 0.9", abs(value - known), at_most=1e-10)
    structure = _between({"grid": [10, 10]}, _odd_and_even(100), 1, 100)
    yield Figure("10x10 nodes, 2 types", _seconds(structure, 1), "s")
    error = abs(frontier.solve(structure)[0] - _published("grid10x10")).max()
    yield Figure("10x10 nodes: largest error", error, at_most=1e-10)
    ladder = _between({"grid": [2, 1000]}, [{"name": "node", "nodes": "all"}], 1, 2000)
    yield Figure("ladder of 2,000 nodes", _seconds(ladder), "s")


def bench_frontier_refusal() -> Iterator[Figure]:
    for side in (12, 15, 20, 70):
        structure = _between({"grid": [side, side]}, _odd_and_even(side**2), 1, side**2)
        start = time.perf_counter()
        frontier.forecast(structure, MEMORY)
        yield Figure(
            f"forecast for {side}x{side} nodes", time.perf_counter() - start, "s", at_most=3
        )


def bench_gb29() -> Iterator[Figure]:
    known = _published("gb29_efficiency")
    with tempfile.TemporaryDirectory() as name:
        exact, seconds = _on_two_workers(_gb29(Path(name, "exact.toml"), method="exact"))
        yield Figure("enumeration on two workers", seconds, "s")
        yield Figure("largest error", abs(exact.phi.compute() - known).max(), at_most=1e-10)
        tail, seconds = _on_two_workers(_gb29(Path(name, "tail.toml"), method="sweep", tail=True))
        yield Figure("sweep and tail on two workers", seconds, "s")
        truth, found = exact.complement.compute().ravel(), tail.complement.compute().ravel()
    smallest = np.argsort(np.where(truth > 0, truth, 2))[:3]
    error = abs(found[smallest] / truth[smallest] - 1).max()
    yield Figure("relative error of the 3 smallest 1 - Phi", error, at_most=0.1)


def bench_tail_grids() -> Iterator[Figure]:
    times = np.geomspace(1e-4, 0.1, 100)
    for side in (8, 9, 10):
        nodes, types = list(range(1, side**2 + 1)), _odd_and_even(side**2)
        network = {"grid": [side, side]}
        ends = {
            "kind": "connectivity",
            "sources": nodes[::side],
            "targets": nodes[side - 1 :: side],
        }
        exact = survsig.run(
            survsig.Study(network, ends, types, {"method": "exact"}), progress=False
        )
        known = exact.reliability(times).unreliability
        with tempfile.TemporaryDirectory() as name:
            tables = {"network": network, "structure": ends}
            tables["signature"] = {"method": "sweep", "tail": True}
            result, seconds = _on_two_workers(studies.write(Path(name, "s.toml"), types, **tables))
            found = result.reliability(times)
        asked, label = (known > 1e-18) & (known < 1e-6), f"{side}x{side}:"
        error = abs(found.unreliability / known - 1)[asked].max()
        width = ((found.unreliability_upper - found.unreliability_lower) / known)[asked].max()
        yield Figure(f"{label} time on two workers", seconds, "s", at_most=120)
        yield Figure(f"{label} relative error from 1e-6 to 1e-18", error, at_most=0.25)
        yield Figure(f"{label} widest interval / unreliability", width)
