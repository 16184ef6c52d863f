"""Signatures larger than memory, forecasts of them, and growth with the size of the job."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np

import studies
from harness import Figure, Usage, command, shared
from survsig.readers import read_network

MB = 1e6


def _run(study: Path, name: str) -> tuple[Usage, dict, Path]:
    out = study.parent / name
    usage = command("run", study, "--out", out, "--workers", 2)
    return usage, json.loads((out / "summary.json").read_text()), out


def bench_billion() -> Iterator[Figure]:
    """mesh61 at 64 samples an entry, in 7 types (8 million entries) and 11 (915 million)."""
    peaks = {}
    for types in (7, 11):
        with tempfile.TemporaryDirectory() as name:
            study = studies.mesh61(Path(name) / "study.toml", types, method="sweep", samples=64)
            plan = command("plan", study, "--json").json()
            usage, summary, out = _run(study, "run")
            files = [path for path in out.rglob("*") if path.is_file()]
            disk = sum(path.stat().st_size for path in files)
            table = np.loadtxt(out / "reliability.csv", delimiter=",", skiprows=1)
        exact, label, peaks[types] = np.array(studies.MESH_R[types]), f"{types} types:", usage
        inside = ((table[:, 2] <= exact) & (exact <= table[:, 3])).sum()
        yield Figure(f"{label} time", usage.seconds, "s", at_most=1800)
        yield Figure(f"{label} memory", usage.peak_bytes / 2**20, "MiB", at_most=2048)
        yield Figure(f"{label} exact R(t) inside the bounds, of 4", inside, at_least=4)
        yield Figure(f"{label} widest interval", (table[:, 3] - table[:, 2]).max())
        yield Figure(f"{label} evaluations", summary["evaluations"])
        yield Figure(f"{label} store", disk / MB, "MB")
        yield Figure(f"{label} files", len(files))
        for what, ratio in {
            "core time": 3600 * plan["core_hours"] / usage.core_seconds,
            "memory of a process": plan["memory_bytes"] / usage.largest_bytes,
            "disk": plan["disk_bytes"] / disk,
        }.items():
            yield Figure(f"{label} forecast / real {what}", ratio, at_least=0.5, at_most=2)
    yield Figure("memory, 11 types / 7", peaks[11].peak_bytes / peaks[7].peak_bytes, at_most=1.5)


def bench_plan() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        for method in ("exact", "sample"):
            study = studies.mesh61(Path(name) / "study.toml", 7, method=method, samples=64)
            hours = command("plan", study, "--json").json()["core_hours"]
            ratio = 3600 * hours / _run(study, method)[0].core_seconds
            label = f"7 types by {method}: forecast / real core time"
            yield Figure(label, ratio, at_least=0.5, at_most=2)
        study = studies.mesh61(Path(name) / "study.toml", 14, samples=64)
        command("plan", study)
        usage = command("plan", study, "--json")
    yield Figure("plan for 15 billion entries", usage.seconds, "s", at_most=10)
    yield Figure("its memory", usage.peak_bytes / MB, "MB")
    yield Figure("forecast time", usage.json()["core_hours"], "core-hours")
    yield Figure("forecast disk", usage.json()["disk_bytes"] / 1e9, "GB")


def _growth(label: str, study: Path) -> Iterator[Figure]:
    usage, summary, _ = _run(study, label)
    each = 1e6 * summary["task_seconds"] / summary["evaluations"]
    yield Figure(f"{label}: entries", summary["entries"])
    yield Figure(f"{label}: time", usage.seconds, "s")
    yield Figure(f"{label}: worker time", summary["task_seconds"], "s")
    yield Figure(f"{label}: worker time for an evaluation", each, "µs")
    yield Figure(f"{label}: largest process", usage.largest_bytes / MB, "MB")


def bench_growth() -> Iterator[Figure]:
    """Ten times the nodes, the samples and the entries, each from a base of 400 nodes."""

    def grid(path: Path, columns: int, rows: int, types: int, samples: int) -> Path:
        n = columns * rows
        failing = np.array_split(np.random.default_rng(0).permutation(n) + 1, types)
        sides = {
            "sources": list(range(1, n, columns)),
            "targets": list(range(columns, n + 1, columns)),
        }
        return studies.write(
            path,
            [
                {"name": f"k{k}", "nodes": ids.tolist(), "lifetime": studies.exponential(1)}
                for k, ids in enumerate(failing)
            ],
            network={"grid": [columns, rows]},
            structure={"kind": "connectivity", **sides},
            signature={"method": "sweep", "samples": samples},
        )

    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "study.toml"
        command("plan", grid(path, 20, 20, 2, 100))
        yield from _growth("400 nodes, 2 types, 20,000 samples", grid(path, 20, 20, 2, 20_000))
        yield from _growth("400 nodes, 2 types, 200,000 samples", grid(path, 20, 20, 2, 200_000))
        yield from _growth("1,260 nodes, 2 types, 20,000 samples", grid(path, 36, 35, 2, 20_000))
        yield from _growth("400 nodes, 1 type, 200,000 samples", grid(path, 20, 20, 1, 200_000))
        yield from _growth("3,968 nodes, 1 type, 200,000 samples", grid(path, 64, 62, 1, 200_000))


def bench_growth_of_methods() -> Iterator[Figure]:
    """Ten times the links, each of its own length, for what needs more than a count of failures.

    Nine tenths of a square grid's nodes must be served from its middle.
    """
    own = {"lifetime": studies.exponential(1), "exposure": "length"}
    aged = {"lifetime": {"dist": "weibull", "shape": 2, "scale": 1}, "age": "length"}
    supply, sampled = {"kind": "supply"}, {"signature": {"samples": 10_000, "tail": False}}
    rare = {"signature": {"samples": 1000}, "reliability": {"times": [1e-3]}}
    cases = {
        "shock axis": (supply, own, sampled),
        "direct": (supply, aged, sampled | {"reliability": {"times": [0.1, 0.2, 0.4]}}),
        "automatic tail": (supply, own, rare),
        "steady state": (supply, own | {"mttr": 0.5}, {"explain": {"rel_error": 0.05}}),
        "flow": ({"kind": "flow", "capacity": "capacity"}, own, {"signature": {"samples": 500}}),
    }
    with tempfile.TemporaryDirectory() as name:
        for label, (structure, kind, tables) in cases.items():
            for side in (10, 31):
                graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
                lengths = np.random.default_rng(0).uniform(0.5, 1.5, len(graph.edges))
                rows = (
                    f"{a},{b},{x},{side**2 / 3}"
                    for (a, b), x in zip(graph.edges, lengths, strict=True)
                )
                links = Path(name) / "links.csv"
                links.write_text("\n".join(["from,to,length,capacity", *rows]))
                study = studies.write(
                    Path(name) / "study.toml",
                    [{"name": "link", "links": "all", **kind}],
                    network={"file": links},
                    structure=structure
                    | {"sources": [side * (side // 2) + side // 2], "threshold": 0.9},
                    **tables,
                )
                yield from _growth(f"{label}, {len(lengths):,} links", study)


def bench_networks() -> Iterator[Figure]:
    """Real networks: half of all nodes stay connected to the best-connected one. 1,000 draws."""
    names = (
        "Net3.inp",
        "Cogentco.gml",
        "ky4.inp",
        "pglib_opf_case2746wop_k.m",
        "western-us-grid.csv",
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            network = read_network(shared(f"networks/{name}"))
            hub = network.nodes[np.bincount(network.links.ravel()).argmax()]
            study = studies.by_degree(
                Path(folder) / "study.toml",
                {"file": shared(f"networks/{name}")},
                {"kind": "supply", "sources": [hub], "threshold": 0.5},
                method="sweep",
                samples=1000,
            )
            yield from _growth(f"{name} ({len(network.nodes):,} nodes)", study)
