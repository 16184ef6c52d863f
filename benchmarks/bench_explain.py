"""`[explain]`: exact importance against RePyability, rare failures, and the power systems.

Runs are timed whole, on two workers, with their files and report.
"""

import math
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import repyability

import survsig
from harness import Figure, best_seconds, shared

# Links, nodes, kind; then P(down), shortfall and outages a year. Each has its standard error or,
# if it was not sampled, about a quarter of what rounding and the states left out may hide.
POWER = {
    "rts79, perfect lines": (None, "rts79", "flow", (0.0845780608, 0), (14.693678, 0), (19.566, 0)),
    "rts79": ("rts79", "rts79", "flow", (0.084647, 6e-6), (14.7014, 7e-4), None),
    "rts79-derated, flow": ("rts79-derated", "rts79", "flow", (0.1128, 2e-4), (20.96, 0.03), None),
    "rts79-derated, dc": ("rts79-derated", "rts79", "dc", (0.1281, 5e-4), (22.09, 0.13), None),
    "rbts, flow": ("rbts", "rbts", "flow", (0.0095215, 3e-8), (0.11731, 2e-6), (3.9266, 3e-5)),
    "rbts, dc": ("rbts", "rbts", "dc", (0.0097613, 3e-8), (0.12001, 2e-6), (4.165, 1e-3)),
}


def timed(study):
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        found = survsig.run(study, folder, workers=2, progress=False).explanation
        return found, time.perf_counter() - start


def bench_exact() -> Iterator[Figure]:
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(10, 10))
    corners = {"kind": "connectivity", "sources": [0], "targets": [99]}
    types = [{"name": "link", "links": "all", "lifetime": {"dist": "fixed", "q": 0.1}}]
    found = {}

    def ours(method):
        study = survsig.Study(graph, corners, types, {"method": method}, explain={})
        table = survsig.run(study, progress=False).explanation.components
        found["ours"] = dict(zip(table.label, table.birnbaum, strict=True))

    def theirs():
        links = {f"{a} - {b}": (a, b, 0.1) for a, b in graph.edges}
        found["theirs"] = repyability.Network(links, 0, 99).birnbaum_importance()

    peer = best_seconds(theirs)
    ratio = peer / best_seconds(lambda: ours("direct"))
    yield Figure("10x10 grid, every link: times as fast as RePyability", ratio, at_least=2)
    yield Figure("the same with its signature too", peer / best_seconds(lambda: ours("auto")))
    apart = max(abs(found["theirs"][link] / value - 1) for link, value in found["ours"].items())
    yield Figure("largest relative difference", float(apart), at_most=1e-9)


def rare(name):
    """Each fails with a probability near 1e-6."""
    file, sources, links, threshold, q = {
        "ky4": ("ky4.inp", ["reservoir", "tank"], {"kind": "pipe"}, 0.9, 3e-4),
        "case2746wop": ("pglib_opf_case2746wop_k.m", "generator", "all", 0.98, 2.6e-4),
    }[name]
    supply = {"kind": "supply", "sources": {"kind": sources}, "demand": "demand"}
    # Repair, and no times, leave out the signature.
    repaired = {"lifetime": {"dist": "exponential", "mean": 1 - q}, "mttr": q}
    types = [{"name": "link", "links": links} | repaired]
    return survsig.Study(str(shared(f"networks/{file}")), supply | {"threshold": threshold}, types)


def bench_rare() -> Iterator[Figure]:
    for name in ("ky4", "case2746wop"):
        found, seconds = timed(rare(name))
        table = found.components
        bounds = np.array([table.criticality_lower, table.criticality_upper])[:, :10]
        widest = 100 * np.abs(bounds / table.criticality[:10] - 1).max()
        yield Figure(f"{name} at {found.probability.value:.1e}", seconds, "s", at_most=60)
        yield Figure(f"{name}: widest bound of the ten most critical", widest, "%", at_most=10)


def power(folder, links, nodes, kind):
    """Without `links`, lines never fail and carry anything."""
    network = {
        "file": shared(f"reference/power/{links or nodes}.csv"),
        "node_table": shared(f"reference/power/{nodes}-nodes.csv"),
    }
    if links is None:
        network["file"] = folder / "unlimited.csv"
        rows = shared(f"reference/power/{nodes}.csv").read_text().splitlines()
        network["file"].write_text("".join(",".join(row.split(",")[:4]) + "\n" for row in rows))
    structure = {"kind": kind, "sources": {"kind": "unit"}, "threshold": 1}
    structure |= {key: key for key in ("demand", "capacity", *["reactance"] * (kind == "dc"))}
    repaired = {"lifetime": {"dist": "exponential", "mean": "mttf"}, "mttr": "mttr"}
    types = [{"name": "unit", "nodes": {"kind": "unit"}} | repaired]
    types += [{"name": "line", "links": {"kind": "line"}} | repaired] * (links is not None)
    return survsig.Study(network, structure, types, explain={"rel_error": 0.01})


def standard_errors_off(found, references):
    """The most, over the figures that have a reference, in combined standard errors."""
    figures = np.array([found.probability, found.shortfall, np.multiply(found.frequency, 8760)])
    return max(
        abs(value - known[0]) / math.hypot((upper - lower) / 3.92, known[1], 1e-7 * value)
        for (value, lower, upper), known in zip(figures, references, strict=True)
        if known
    )


def bench_power() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        studies = {name: power(Path(folder), *row[:3]) for name, row in POWER.items()}
    timed(studies["rbts, dc"])  # compiles
    for name, study in studies.items():
        found, seconds = timed(study)
        yield Figure(name, seconds, "s", at_most=20)
        off = standard_errors_off(found, POWER[name][3:])
        yield Figure(f"{name}: standard errors from the reference", off, at_most=4)
