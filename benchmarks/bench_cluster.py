"""How well workers are fed: two against one, and what a task costs the driver."""

import json
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness import Figure, command
from survsig.control.backend import open_pool
from survsig.pipeline import engine
from survsig_cluster.local import local_cluster
from survsig_cluster.notice import Notice
from survsig_cluster.pool import Task

ONE_WORKER_SECONDS = 300  # of kernels, which the number of samples is chosen to fill
STUDY = """
network = {{ grid = [15, 15] }}
structure = {{ kind = "efficiency", threshold = 0.5 }}
signature = {{ method = "sweep", samples = {samples} }}
[[types]]
name = "rim"
nodes = {{ max_degree = 3 }}
lifetime = {{ dist = "exponential", rate = 1 }}
[[types]]
name = "core"
nodes = {{ min_degree = 4 }}
lifetime = {{ dist = "exponential", rate = 2 }}
"""


def _run(samples: int, workers: int) -> tuple[float, dict[str, Any]]:
    """The seconds that the whole command takes, and its summary."""
    with tempfile.TemporaryDirectory() as folder:
        study, out = Path(folder, "study.toml"), Path(folder, "out")
        study.write_text(STUDY.format(samples=samples))
        seconds = command("run", study, "--out", out, "--workers", workers).seconds
        return seconds, json.loads((out / "summary.json").read_text())


def bench_scaling() -> Iterator[Figure]:
    _run(100, 1)  # compiles
    samples = round(2000 * ONE_WORKER_SECONDS / _run(2000, 1)[1]["kernel_seconds"])
    one, alone = _run(samples, 1)
    two, summary = _run(samples, 2)
    kernels = summary["kernel_seconds"]
    yield Figure("15x15 efficiency sweep, one worker", one, "s")
    yield Figure("The same, two workers against one", one / two, "x", at_least=1.8)
    # Above 1 where the two cores share hardware, or have other work: no scheduler wins that back.
    yield Figure("Kernel time on two workers against one", kernels / alone["kernel_seconds"], "x")
    yield Figure("Kernels' share of task time", 100 * kernels / summary["task_seconds"], "%", 85)
    yield Figure("Kernels' share of two cores, start to exit", 100 * kernels / (2 * two), "%", 85)


def bench_driver() -> Iterator[Figure]:
    """Empty tasks through a window of 1,000 cores. The driver's process holds the scheduler."""
    tasks = 10_000
    with local_cluster(2) as client:
        client.wait_for_workers(2)
        client.run_on_scheduler(lambda dask_scheduler: Notice(cores=1000).post(dask_scheduler))
        with open_pool(client=client) as pool:
            job = pool.share(bytes(100_000))
            start = time.process_time()
            pool.add(Task(f"empty-{i}", len, (job,)) for i in range(tasks))
            assert sum(1 for _ in pool.completed()) == tasks
            cost = (time.process_time() - start) / tasks
    yield Figure("Driver and scheduler time a task", 1000 * cost, "ms")
    yield Figure(f"Cores that could feed, at {engine.USUAL:g} s a task", engine.USUAL / cost)
    name = f"Cores that could feed, at the {engine.LONGEST:g} s of long runs"
    yield Figure(name, engine.LONGEST / cost, at_least=1000)
