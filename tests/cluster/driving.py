"""Start, watch and compare real runs."""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil
import zarr

ROOT = Path(__file__).parents[2]
NFS = Path(__file__).parent / "nfs"
SURVSIG = [sys.executable, "-m", "survsig"]

STUDY = """
[network]
grid = [{side}, {side}]
[structure]
kind = "efficiency"
threshold = 0.5
[[types]]
name = "rim"
nodes = {{ max_degree = 3 }}
lifetime = {{ dist = "exponential", rate = 0.25 }}
[[types]]
name = "core"
nodes = {{ min_degree = 4 }}
lifetime = {{ dist = "weibull", shape = 2, scale = 1 }}
[signature]
method = "{method}"
samples = {samples}
"""


def write_study(folder, method="sweep", samples=20, side=15):
    """At side 15, a signature of 57 x 170 entries: as small as a metro's."""
    path = folder / f"{method}-{samples}.toml"
    path.write_text(STUDY.format(side=side, method=method, samples=samples))
    return path


def write_profile(folder, driver="", **changes):
    keys = {"partition": "main", "jobs": 1, "cores": 1, "memory": "1GB", "interface": "lo"}
    lines = [f"{key} = {json.dumps(value)}" for key, value in (keys | changes).items()]
    path = folder / "profile.toml"
    path.write_text("\n".join(["[slurm]", *lines, "[driver]", driver]))
    return path


def survsig(*arguments, **options):
    command = [*SURVSIG, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)


def like_nfs(folder, stale_handles=0.01):
    """An environment whose processes cache failed lookups in a folder, and meet ESTALE there."""
    path = [str(NFS), *filter(None, [os.environ.get("PYTHONPATH")])]
    faults = {"STALE_ROOT": str(folder), "STALE_HANDLES": str(stale_handles)}
    return os.environ | faults | {"PYTHONPATH": os.pathsep.join(path)}


def trials(folder, runs):
    """Whether each of so many tiny runs, under those faults and kills, came out the same."""
    command = [sys.executable, NFS / "trials.py", folder, str(runs)]
    printed = subprocess.check_output(command, env=like_nfs(folder))
    return [json.loads(line) for line in printed.splitlines()]


def until(condition, seconds=180):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.1)
    return value


def gone(processes):
    def running(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(running, processes))


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def bits(folder):
    """Every stored array, and the table of R(t), as bytes."""
    group = zarr.open_group(folder / "signature.zarr", mode="r")
    arrays = {name: array[...].tobytes() for name, array in group.arrays()}
    assert "phi" in arrays
    return arrays | {"table": (folder / "reliability.csv").read_bytes()}


def queue():
    """The id, name and state of every job that SLURM has not finished with."""
    rows = subprocess.check_output(["squeue", "-h", "-o", "%A %j %T"], text=True)
    return [tuple(row.split()) for row in rows.splitlines()]


def worker_jobs(state="RUNNING"):
    return [job for job, name, now in queue() if "workers" in name and now == state]
