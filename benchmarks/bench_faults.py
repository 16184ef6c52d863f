"""Runs on a folder that behaves as NFS may, whose drivers and workers are killed."""

import runpy
import tempfile
from collections.abc import Iterator

from harness import ROOT, Figure

RUNS = 50


def bench_stale_lookups_and_kills() -> Iterator[Figure]:
    trials = runpy.run_path(str(ROOT / "tests/cluster/driving.py"))["trials"]
    with tempfile.TemporaryDirectory() as folder:
        runs = trials(folder, RUNS)
    name = f"Of {RUNS} runs under stale lookups, ESTALE and kills, those with identical bits"
    yield Figure(name, sum(run["same"] for run in runs), at_least=RUNS)
    yield Figure("Drivers killed on the way", sum(run["kills"] for run in runs), at_least=RUNS)
