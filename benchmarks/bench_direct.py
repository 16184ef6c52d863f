"""R(t) without a signature: from a decision diagram, and from sampled lives."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import studies
from harness import Figure, Usage, command, shared

MESH_R = [0.6785402852, 0.3327651436, 0.0723959661, 0.0015384945]


def _run(study: Path) -> tuple[Usage, np.ndarray]:
    """The second of two runs, since the first may compile kernels."""
    for name in ("first", "second"):
        usage = command("run", study, "--out", out := study.parent / name)
    return usage, np.genfromtxt(out / "reliability.csv", delimiter=",", names=True)


def bench_mesh61() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        usage, table = _run(studies.mesh61(Path(name) / "study.toml", 14, method="direct"))
    yield Figure("mesh61 in 14 types, direct", usage.seconds, "s", at_most=10)
    yield Figure("its core time", usage.core_seconds, "s")
    yield Figure("its largest error", np.abs(table["reliability"] - MESH_R).max(), at_most=1e-9)


def bench_western_ages() -> Iterator[Figure]:
    """Half the nodes must reach the hub. Each link has its own Weibull shape, scale and age."""
    links = np.loadtxt(shared("networks/western-us-grid.csv"), int, delimiter=",", skiprows=1)
    rng, hub = np.random.default_rng(1), int(np.bincount(links.ravel()).argmax())
    own = rng.uniform([1, 40, 0], [4, 120, 50], (len(links), 3)).round(3)
    with tempfile.TemporaryDirectory() as name:
        header, formats = "source,target,shape,scale,age", ["%d"] * 2 + ["%g"] * 3
        np.savetxt(f"{name}/grid.csv", np.c_[links, own], formats, ",", header=header, comments="")
        lifetime = {"dist": "weibull", "shape": "shape", "scale": "scale"}
        study = studies.write(
            Path(name) / "study.toml",
            [{"name": "line", "links": "all", "lifetime": lifetime, "age": "age"}],
            network={"file": "grid.csv"},
            structure={"kind": "supply", "sources": [hub], "threshold": 0.5},
            signature={"samples": 10_000},
        )
        usage, table = _run(study)
    (shape, scale, age), states, served = own.T, 2000, 0
    row = table[np.abs(table["reliability"] - 0.5).argmin()]
    for _ in range(states):
        lives = scale * ((age / scale) ** shape + rng.exponential(size=len(links))) ** (1 / shape)
        up = links[lives - age > row["time"]]
        graph = coo_array((np.ones(len(up)), tuple(up.T)), shape=(links.max() + 1,) * 2)
        piece = connected_components(graph, directed=False)[1]
        served += 2 * (piece == piece[hub]).sum() >= len(np.unique(links))
    error = (0.25 / states + 0.25 / 10_000) ** 0.5
    apart = abs(served / states - row["reliability"]) / error
    yield Figure("western US grid, own shapes and ages", usage.seconds, "s", at_most=15)
    yield Figure("its core time", usage.core_seconds, "s")
    yield Figure("its memory, workers included", usage.peak_bytes / 2**30, "GiB")
    yield Figure("its distance from a SciPy simulation", apart, "errors", at_most=4)
