"""Dear structures on many cores. The cores are simulated: threads whose function sleeps.

It takes arrays and not graphs, so that what a thousand cores do besides sleeping fits on two.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np

from harness import Figure, command
from survsig.methods.sweep import Sweep
from survsig.pipeline import tasks
from survsig.pipeline.tree import Node, Tree
from survsig.store.ledger import Part
from survsig.store.metadata import GROUPS
from survsig_cluster import LIGHT_MONITORING, start_scheduler
from survsig_cluster.pool import Task

PROCESSES = 2
FUNCTION = """
import os
import time

def works(states):
    time.sleep({seconds} * len(states))
    tally = os.open({tally!r}, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    os.write(tally, b"." * len(states))
    os.close(tally)
    return states[:, ::2].sum(axis=1) + 2 * states[:, 1::2].sum(axis=1) >= 30
"""
STUDY = """
network = {{ grid = [6, 6] }}
structure = {{ kind = "python", function = "dear.py:works", batch = true }}
{asked}
[[types]]
name = "rim"
nodes = {{ max_degree = 3 }}
lifetime = {{ dist = "exponential", rate = 1 }}
{repair}
[[types]]
name = "core"
nodes = {{ min_degree = 4 }}
lifetime = {{ dist = "exponential", rate = 2 }}
{repair}
"""
# For each pool: the work asked, which comes to two to six minutes.
CASES = {
    (200, 0.1): {"sweep": 4000, "sample": 500, "explain": 0.01},
    (1000, 1.0): {"sweep": 4000, "sample": 500, "explain": 0.01},
}


@contextmanager
def _threads(cores: int) -> Iterator[str]:
    """The address of a scheduler whose workers have so many threads."""
    with ExitStack() as stack:
        scheduler, client = stack.enter_context(start_scheduler(host="127.0.0.1"))
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.address]
        worker += ["--nthreads", str(cores // PROCESSES), "--no-nanny", "--memory-limit", "0"]
        worker += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        quiet = os.environ | {  # as survsig's own workers are
            "DASK_" + key.upper().replace(".", "__").replace("-", "_"): str(value)
            for key, value in LIGHT_MONITORING.items()
        }
        for _ in range(PROCESSES):
            process = stack.enter_context(
                subprocess.Popen(worker, env=quiet, stderr=subprocess.DEVNULL)
            )
            stack.callback(process.kill)
        client.wait_for_workers(PROCESSES)
        yield scheduler.address


def busy(cores: int, seconds: float, method: str, amount: float) -> Figure:
    """The share of the cores' time, from the command's start to its exit, in the function."""
    with tempfile.TemporaryDirectory() as name, _threads(cores) as address:
        folder, explain = Path(name), method == "explain"
        tally = folder / "tally"
        (folder / "dear.py").write_text(FUNCTION.format(seconds=seconds, tally=str(tally)))
        asked = f'signature = {{ method = "{method}", samples = {amount} }}'
        asked = f"explain = {{ rel_error = {amount} }}" if explain else asked
        (folder / "study.toml").write_text(STUDY.format(asked=asked, repair="mttr = 0.5" * explain))
        out = folder / "out"
        took = command("run", folder / "study.toml", "--out", out, "--scheduler", address).seconds
        assert json.loads((out / "summary.json").read_text())["complete"]
        share = 100 * tally.stat().st_size * seconds / (cores * took)
    label = f"{method}, {cores:,} simulated cores at {seconds:g} s a state, busy of {took:.0f} s"
    return Figure(label, share, "%", at_least=80)


def bench_simulated_cores() -> Iterator[Figure]:
    for (cores, seconds), amounts in CASES.items():
        for method, amount in amounts.items():
            yield busy(cores, seconds, method, amount)


def bench_merge_tree() -> Iterator[Figure]:
    """The engine's tree over 5,000 parts of a 512x512 sweep, timed along its longest path.

    Merges of one height and width cost the same, so one of each is run, on real files.
    """
    leaves, side, draws, rng = 5000, 512, 64, np.random.default_rng(0)

    def part(count: int) -> Part:
        """Like a sweep's: in each column, a draw works from a height near the diagonal."""
        hits = np.zeros((GROUPS, side + 1, side), np.int64)
        for group in hits:
            for _ in range(min(count // GROUPS, 64)):
                walk = side - np.arange(side) + rng.normal(0, 20) + rng.normal(0, 1, side).cumsum()
                group[walk.clip(0, side).astype(int), np.arange(side)] += 1
        scale = max(1, count // GROUPS // 64)
        return Part(
            {"hits": (hits.cumsum(1)[:, :side] * scale).astype(np.min_scalar_type(count))}, 0
        )

    with tempfile.TemporaryDirectory() as folder:
        timed: dict[tuple[int, ...], float] = {}
        round_ = tasks.Round(Sweep(0, leaves * draws, True), 0, None, Path(folder), "0")

        def merge(nodes: list[Node]) -> Task:
            shape, spans = tuple(node.height for node in nodes), [node.units for node in nodes]
            if shape not in timed:
                for units in spans:
                    round_.parts(0).write(units, part(len(units)))
                timed[shape] = tasks.merge(round_, 0, spans, ("hits",)).seconds
            path = timed[shape] + max(node.task.tag if node.task else 0 for node in nodes)
            return Task("merge", tasks.merge, (), path)

        tree = Tree(merge)
        for leaf in range(leaves):
            list(tree.add(Node(range(leaf * draws, (leaf + 1) * draws), None)))
        list(tree.close())
        path = merge(tree.tops).tag  # the commit reads its parts as a merge does
    yield Figure("Merging 5,000 parts of a 512x512 sweep, critical path", path, "s", at_most=10)
    serial = leaves * timed[(0,) * 8] / 8
    yield Figure("The same parts folded by one task, against that", serial / path, "x")
