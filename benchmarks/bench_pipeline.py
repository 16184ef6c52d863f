"""Whole runs from the command line: Berlin, the adaptive samplers, and time to first answer."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

import studies
import survsig
from harness import ROOT, Figure, command, shared
from survsig_core.axes.base import state_counts


def _berlin(**signature: object) -> tuple[list[Figure], np.ndarray, np.ndarray, dict]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        study = studies.berlin(folder / "study.toml", **signature)
        plan = command("plan", study, "--json").json()  # also compiles the kernels
        usage = command("run", study, "--out", folder / "run", "--workers", 2)
        result = survsig.open(folder / "run")
        table = np.loadtxt(folder / "run/reliability.csv", delimiter=",", skiprows=1)
        summary = json.loads((folder / "run/summary.json").read_text())
        error = abs(result.reliability(studies.BERLIN_TIMES).reliability - studies.BERLIN_R).max()
        forecast = 3600 * plan["core_hours"] / usage.core_seconds
        figures = [
            Figure("time on two workers", usage.seconds, "s"),
            Figure("largest error of R(t)", error, at_most=0.008),
            Figure("forecast / real core time", forecast, at_least=0.5, at_most=2),
        ]
        return figures, result.phi.compute(), table, summary


def bench_berlin() -> Iterator[Figure]:
    figures, phi, table, summary = _berlin(samples=10_000)
    published = np.load(shared("reference/signatures.npz"))["berlin_2types_sampled"]
    yield from figures
    yield Figure("entries filled", np.isfinite(phi).sum(), at_least=15_252)
    yield Figure("largest error of an entry", abs(phi - published).max(), at_most=0.025)
    yield Figure("widest interval of R(t)", (table[:, 3] - table[:, 2]).max())
    yield Figure("evaluations", summary["evaluations"])


def bench_tolerance() -> Iterator[Figure]:
    figures, _, table, summary = _berlin(tolerance=0.002)
    yield from figures
    yield Figure("widest interval of R(t)", (table[:, 3] - table[:, 2]).max(), at_most=0.004)
    yield Figure("evaluations", summary["evaluations"], at_most=1_100_000)


def _compare(name: str, record: dict, truth: np.ndarray, seeds: int) -> Iterator[Figure]:
    cost, variance = {}, {}
    for method in ("sample", "entropy"):
        settings = [{"method": method, "samples": 250, "seed": seed} for seed in range(seeds)]
        studies_ = (survsig.Study.from_record(record | {"signature": s}) for s in settings)
        runs = [survsig.run(study, progress=False) for study in studies_]
        cost[method] = np.mean([result.summary["evaluations"] for result in runs])
        variance[method] = np.mean([(result.stored.block(0).phi - truth) ** 2 for result in runs])
        yield Figure(f"{name}, {method}: evaluations", cost[method])
        yield Figure(f"{name}, {method}: RMSE", np.sqrt(variance[method]))
    ratio = cost["entropy"] * variance["entropy"] / (cost["sample"] * variance["sample"])
    yield Figure(f"{name}: saving at equal RMSE", 100 * (1 - ratio), "%")


def bench_entropy() -> Iterator[Figure]:
    """Against plain sampling, on the two systems of Di Maio et al.

    Enumeration of small entries is off, as in the paper: it would solve the first outright.
    """
    six, hubs = survsig.Study.from_file(ROOT / "examples/six.toml"), [8, 9, 13, 14, 24]
    exact = survsig.run(six, progress=False)
    yield Figure("six components, enumerated: evaluations", exact.summary["evaluations"])
    types = [
        {"name": "hub", "nodes": hubs},
        {"name": "other", "nodes": [v for v in range(1, 30) if v not in hubs]},
    ]
    efficient = {"kind": "efficiency", "threshold": 0.5}
    gb29 = survsig.Study(shared("reference/gb29.csv"), efficient, types)
    published = np.load(shared("reference/signatures.npz"))["gb29_efficiency"]

    def countless(axes: tuple, indices: tuple) -> np.ndarray:
        return state_counts(axes, indices) * np.inf

    with (
        patch("survsig.methods.counting.state_counts", countless),
        patch("survsig.methods.entropy.state_counts", countless),
    ):
        yield from _compare("six components", six.to_record(), exact.phi.compute(), 300)
        yield from _compare("GB-29", gb29.to_record(), published, 100)


def bench_start() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, six = Path(name), ROOT / "examples/six.toml"
        (folder / "bad.toml").write_text(six.read_text().replace("[structure]", "[structur]"))
        command("run", six, "--out", folder / "compile")
        calls = {
            "--help": (1, lambda _: command("--help")),
            "an input error": (
                1,
                lambda _: command("run", folder / "bad.toml", "--out", folder / "x", status=2),
            ),
            "the six-component study": (
                1.5,
                lambda i: command("run", six, "--out", folder / str(i)),
            ),
        }
        for label, (target, call) in calls.items():
            yield Figure(label, np.median([call(i).seconds for i in range(3)]), "s", at_most=target)


def bench_first_run() -> Iterator[Figure]:
    """With an empty cache of compiled kernels, against the same run once more."""
    for example in ("water", "power", "telecom"):
        with tempfile.TemporaryDirectory() as name, patch.dict(os.environ, NUMBA_CACHE_DIR=name):
            study = ROOT / f"examples/{example}.toml"
            first, second = (command("run", study, "--out", Path(name) / out) for out in "ab")
        yield Figure(f"{example}: compiling", first.seconds - second.seconds, "s", at_most=3)
