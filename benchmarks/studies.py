"""Studies for benchmarks: their files, and the timing of their structures."""

import json
import pickle
import time
from pathlib import Path

from harness import shared
from survsig_core.structures.base import pack

BERLIN_TIMES = [0.2, 0.25, 0.3, 0.35, 0.4, 0.5]
BERLIN_R = [0.9623, 0.8562, 0.6616, 0.4294, 0.2325, 0.0411]
MESH_TIMES = [0.1, 0.25, 0.5, 1]
MESH_R = {
    7: [0.7960274950, 0.5470379239, 0.2663625902, 0.0452316702],
    11: [0.6702488945, 0.3343060714, 0.0810679878, 0.0024322682],
}


def write(path: Path, types: list[dict], **tables: dict) -> Path:
    sections = [(f"[{name}]", table) for name, table in tables.items()]
    lines = []
    for heading, table in sections + [("[[types]]", table) for table in types]:
        lines += [heading, *(f"{key} = {_toml(value)}" for key, value in table.items())]
    path.write_text("\n".join(lines))
    return path


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(str(value) if isinstance(value, Path) else value)


def exponential(rate: float) -> dict:
    return {"dist": "exponential", "rate": rate}


def by_degree(path: Path, network: dict, structure: dict, **signature: object) -> Path:
    """Two types of node: those of degree 2 at most, and the rest."""
    types = [
        {"name": "stop", "nodes": {"max_degree": 2}, "lifetime": exponential(0.25)},
        {"name": "hub", "nodes": {"min_degree": 3}, "lifetime": exponential(0.5)},
    ]
    times = {"times": {"start": 0, "stop": 1, "num": 101}}
    return write(
        path, types, network=network, structure=structure, signature=signature, reliability=times
    )


def berlin(path: Path, **signature: object) -> Path:
    network = {"file": shared("reference/berlin.csv")}
    return by_degree(path, network, {"kind": "efficiency", "threshold": 0.5}, **signature)


def mesh61(path: Path, types: int, **signature: object) -> Path:
    return write(
        path,
        [
            {"name": f"k{k}", "nodes": {f"of{types}": f"k{k}"}, "lifetime": exponential(k / 10)}
            for k in range(1, types + 1)
        ],
        network={
            "file": shared("reference/mesh61.csv"),
            "node_table": shared("reference/mesh61-nodes.csv"),
        },
        structure={"kind": "connectivity", "sources": [35], "targets": [3]},
        signature=signature,
        reliability={"times": MESH_TIMES},
    )


def timed_shortfalls(study, rows):
    """Seconds a state, and the shortfalls. Each timing takes a fresh copy, so no cache counts."""
    structure, states, timings = study.build_structure(), pack(rows), []
    structure.intact_shortfall()
    for _ in range(3):
        fresh = pickle.loads(pickle.dumps(structure))
        start = time.process_time()
        lost = fresh.shortfall(states, len(rows))
        timings.append(time.process_time() - start)
    return min(timings) / len(rows), lost
