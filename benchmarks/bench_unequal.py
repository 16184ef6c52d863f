"""Real networks in which every link has a failure rate of its own, on a shock axis."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

import studies
from harness import Figure, Usage, command, shared

# 1 - R(t), its standard error and its rounding. The first three are 0.03 t + 2.94 t^2, which also
# leaves out a term of about -13 t^3; the others are from a separate simulation of 3 million lives.
NET3 = {t: (0.03 * t + 2.94 * t**2, 0, 0.005 * t**2 + 20 * t**3) for t in (1e-5, 1e-4, 1e-3)}
NET3 |= {0.05: (0.00769, 5e-5, 5e-6), 0.2: (0.0824, 1.6e-4, 5e-5), 0.5: (0.4491, 2.9e-4, 5e-5)}
NET3_MEAN_LIFE = 0.5517
Z = 1.96


def _run(study: Path) -> tuple[Usage, dict, np.ndarray]:
    """The second of two runs, since the first may compile kernels."""
    for name in ("first", "second"):
        usage = command("run", study, "--out", out := study.parent / name)
    table = np.genfromtxt(out / "reliability.csv", delimiter=",", names=True)
    return usage, json.loads((out / "summary.json").read_text()), table


def bench_net3() -> Iterator[Figure]:
    pipes = {"name": "pipe", "links": {"kind": "pipe"}, "lifetime": studies.exponential(0.2)}
    sources = {"kind": ["reservoir", "tank"]}
    with tempfile.TemporaryDirectory() as name:
        study = studies.write(
            Path(name) / "study.toml",
            [pipes | {"exposure": {"attribute": "length", "per": 1000}}],
            network={"file": shared("networks/Net3.inp")},
            structure={"kind": "supply", "sources": sources, "demand": "demand", "threshold": 0.95},
            reliability={"times": list(NET3)},
        )
        usage, summary, table = _run(study)
    due, error, rounding = np.array(list(NET3.values())).T
    own = (table["unreliability_upper"] - table["unreliability_lower"]) / (2 * Z)
    apart = np.maximum(np.abs(table["unreliability"] - due) - rounding, 0) / np.hypot(own, error)
    life = summary["mttf"]
    life_apart = abs(life["value"] - NET3_MEAN_LIFE) * 2 * Z / (life["upper"] - life["lower"])
    yield Figure("Net3 by length, t = 1e-5 to 0.5", usage.seconds, "s", at_most=15)
    yield Figure("its core time", usage.core_seconds, "s")
    yield Figure("largest distance from the reference", apart.max(), "errors", at_most=4)
    yield Figure("largest relative standard error", (own / due).max(), at_most=0.2)
    yield Figure("distance of the mean life", life_apart, "errors", at_most=4)


def bench_western() -> Iterator[Figure]:
    """Half the nodes must reach the hub. Rates are lognormal, with a factor of e as deviation."""
    links = np.loadtxt(shared("networks/western-us-grid.csv"), int, delimiter=",", skiprows=1)
    rng = np.random.default_rng(1)
    rates, hub = rng.lognormal(0, 1, len(links)), int(np.bincount(links.ravel()).argmax())
    with tempfile.TemporaryDirectory() as name:
        rows = (f"{a},{b},{rate!r}\n" for (a, b), rate in zip(links, rates.tolist(), strict=True))
        (Path(name) / "grid.csv").write_text("source,target,rate\n" + "".join(rows))
        study = studies.write(
            Path(name) / "study.toml",
            [{"name": "line", "links": "all", "lifetime": {"dist": "exponential", "rate": "rate"}}],
            network={"file": "grid.csv"},
            structure={"kind": "supply", "sources": [hub], "threshold": 0.5},
            signature={"samples": 10_000},
        )
        usage, summary, table = _run(study)
    row, states = table[np.abs(table["reliability"] - 0.5).argmin()], 2000
    served = []
    for _ in range(states):
        up = links[rng.exponential(1 / rates) > row["time"]]
        graph = coo_array((np.ones(len(up)), tuple(up.T)), shape=(links.max() + 1,) * 2)
        part = connected_components(graph, directed=False)[1]
        served.append(np.count_nonzero(part == part[hub]) >= len(np.unique(links)) / 2)
    apart = abs(np.mean(served) - row["reliability"]) / np.sqrt(0.25 / states + 0.25 / 10_000)
    yield Figure("western US grid, 6,594 rates, 10,000 samples", usage.seconds, "s", at_most=15)
    yield Figure("its core time", usage.core_seconds, "s")
    yield Figure("its memory", usage.peak_bytes / 2**20, "MiB", at_most=1024)
    yield Figure("entries of its axis", summary["entries"])
    yield Figure("distance of R near 1/2 from SciPy's simulation", apart, "errors", at_most=4)
