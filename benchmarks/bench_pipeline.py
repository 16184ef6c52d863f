"""Whole runs from the command line: Berlin, the adaptive samplers, and time to first answer."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import studies
from harness import ROOT, Figure, command, shared

import survsig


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
        forecast = 3600 * plan["core_hours"] / summary["task_seconds"]
        figures = [
            Figure("time on two workers", usage.seconds, "s"),
            Figure("largest error of R(t)", error, at_most=0.008),
            Figure("forecast / real worker time", forecast, at_least=0.5, at_most=2),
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


def _largest_spread(result: survsig.Result) -> float:
    block = result.stored.block(0)
    a, b = block.hits + 1.0, block.samples - block.hits + 1.0
    variance = a * b / ((a + b) ** 2 * (a + b + 1))
    return float(np.sqrt(variance[block.origin == survsig.Origin.SAMPLED].max(initial=0)))


def bench_entropy() -> Iterator[Figure]:
    """Against plain sampling of the same accuracy, on the two systems of Di Maio et al."""
    six = survsig.Study.from_file(ROOT / "examples/six.toml").to_record()
    hubs = [8, 9, 13, 14, 24]
    gb29 = survsig.Study(
        shared("reference/gb29.csv"),
        {"kind": "efficiency", "threshold": 0.5},
        [
            {"name": "hub", "nodes": hubs},
            {"name": "other", "nodes": [v for v in range(1, 30) if v not in hubs]},
        ],
    ).to_record()

    def run(record: dict, **signature: object) -> survsig.Result:
        study = survsig.Study.from_record(record | {"signature": signature})
        return survsig.run(study, progress=False)

    for name, record, seeds in (("six components", six, 1), ("GB-29", gb29, 40)):
        truth = np.load(shared("reference/signatures.npz"))["gb29_efficiency"]
        if record is six:
            truth = run(six, method="exact").phi.compute()
        cost, error = {}, {}
        for method in ("sample", "entropy"):
            runs = [run(record, method=method, samples=1000, seed=seed) for seed in range(seeds)]
            cost[method] = np.mean([result.summary["evaluations"] for result in runs])
            squares = [(result.stored.block(0).phi - truth) ** 2 for result in runs]
            error[method] = np.sqrt(np.mean(squares))
            yield Figure(f"{name}, {method}: evaluations", cost[method])
            yield Figure(f"{name}, {method}: RMSE", error[method])
            yield Figure(f"{name}, {method}: largest posterior spread", _largest_spread(runs[0]))
        yield Figure(f"{name}: saving", 100 * (1 - cost["entropy"] / cost["sample"]), "%")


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
            "the six-component study": (5, lambda i: command("run", six, "--out", folder / str(i))),
        }
        for label, (target, call) in calls.items():
            yield Figure(label, np.median([call(i).seconds for i in range(3)]), "s", at_most=target)
