"""Time to a given relative error on one core, and the distance from exact values."""

import math
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

import networkx as nx

import survsig
from harness import ROOT, Figure, best_seconds, shared

NETWORKS = ROOT / "tests" / "rare" / "networks"
ORDINARY = {"dodecahedron": [0, 15], "k10": [0, 9], "grid6": [0, 35]}
HARD50 = 0.1 * 0.19**50  # one link and 50 paths of two, at q = 0.1

unreliability = partial(survsig.unreliability, workers=1, progress=False)


def timed(*args, **options):
    start = time.perf_counter()
    result = unreliability(*args, **options)
    return result, time.perf_counter() - start


def standard_errors(result, exact):
    return abs(result.unreliability - exact) / (result.rel_error * result.unreliability)


def bench_ordinary_networks() -> Iterator[Figure]:
    """The worst case over q, for two terminals and for all."""
    for method in ("turnip", "splitting"):
        unreliability(nx.cycle_graph(3), "all", 0.1, method=method)  # compiles
        for name, pair in ORDINARY.items():
            seconds, errors, distances = [], [], []
            for terminals in (pair, "all"):
                for q in (1e-1, 1e-3, 1e-6, 1e-15):
                    question = (NETWORKS / f"{name}.csv", terminals, q)
                    result, taken = timed(*question, method=method, rel_error=0.05)
                    exact = unreliability(*question, method="exact").unreliability
                    seconds.append(taken)
                    errors.append(100 * result.rel_error)
                    distances.append(standard_errors(result, exact))
            label = f"{name} by {method}, q from 0.1 to 1e-15"
            yield Figure(f"{label}: longest time", max(seconds), "s", at_most=2)
            yield Figure(f"{label}: largest relative error", max(errors), "%", at_most=5)
            yield Figure(f"{label}: furthest from exact", max(distances), "errors", at_most=4)


def bench_command() -> Iterator[Figure]:
    command = [sys.executable, "-c", "from survsig.cli import main; main()", "unreliability"]
    command += [NETWORKS / "grid6.csv", "--terminals", "0", "35", "--q", "1e-15"]
    command += ["--method", "splitting"]
    seconds = best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))
    yield Figure("grid6 by splitting to 5%, the whole command", seconds, "s", at_most=2)


def bench_hard50() -> Iterator[Figure]:
    question = (NETWORKS / "hard50.csv", [0, 1], 0.1)
    unreliability(*question, method="splitting", budget=0.01)  # compiles
    result, seconds = timed(*question, method="splitting", rel_error=0.1)
    yield Figure("hard50 by splitting: time", seconds, "s", at_most=15)
    yield Figure("hard50 by splitting: relative error", 100 * result.rel_error, "%", at_most=10)
    distance = standard_errors(result, HARD50)
    yield Figure("hard50 by splitting: distance from exact", distance, "errors", at_most=4)
    turnip = unreliability(*question, method="turnip", budget=5)
    too_low = math.log10(HARD50) - turnip.log10_unreliability
    yield Figure("hard50 by the turnip in 5 core-seconds: too low by", too_low, "powers of ten")


def bench_western_grid() -> Iterator[Figure]:
    result, seconds = timed(shared("networks/western-us-grid.csv"), "all", 1e-6)
    yield Figure("Western US grid, all terminals at q = 1e-6, by auto: time", seconds, "s")
    yield Figure("The same: relative error", 100 * result.rel_error, "%", at_most=5)
