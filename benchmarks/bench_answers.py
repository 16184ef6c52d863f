"""What the answers and the report cost, once a signature is stored."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import studies
import survsig
from harness import ROOT, Figure, best_seconds, shared
from survsig.report import write_outputs


def bench_report() -> Iterator[Figure]:
    """R(t), the mean, B-lives, importance and report.html, in one process."""
    with tempfile.TemporaryDirectory() as name:
        folder, few = Path(name), {"method": "sweep", "samples": 16}
        grid = {"file": shared("networks/western-us-grid.csv")}
        supply = {"kind": "supply", "sources": {"min_degree": 12}, "threshold": 0.8}
        for label, study in {
            "six components": ROOT / "examples/six.toml",
            "4,941 nodes, 6 million entries": studies.by_degree(
                folder / "grid.toml", grid, supply, **few
            ),
            "7 types, 8 million entries": studies.mesh61(folder / "mesh.toml", 7, **few),
        }.items():
            result = survsig.run(study, folder / study.stem, progress=False)
            yield Figure(f"{label}: outputs", best_seconds(partial(write_outputs, result), 1), "s")
            yield Figure(
                f"{label}: page", (result.folder / "report.html").stat().st_size / 1e3, "kB"
            )
