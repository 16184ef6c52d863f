"""Whole runs of the surrogate method, checked against known signatures or against fresh entries."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import studies
import survsig
from harness import Figure, command, shared
from survsig_core.block import Origin, binomial_interval
from survsig_core.proofs import percolation_threshold
from survsig_core.samplers.entries import sampled_hits

EFFICIENCY = {"kind": "efficiency", "threshold": 0.5}
SETTINGS = {"method": "surrogate", "samples": 10_000}
TIMES = np.linspace(0, 1, 101)


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        yield Path(name) / "study.toml"


def _run(study: Path) -> tuple[survsig.Result, Figure]:
    usage = command("run", study, "--out", study.with_name("run"), "--workers", 2)
    return survsig.open(study.with_name("run")), Figure("time on two workers", usage.seconds, "s")


def _reference(key: str) -> np.ndarray:
    return np.load(shared("reference/signatures.npz"))[key]


def _everything(result: survsig.Result) -> np.ndarray:
    return np.moveaxis(np.indices(result.stored.shape), 0, -1)


def _rmse(result: survsig.Result, truth: np.ndarray) -> float:
    """Over the entries above the percolation threshold."""
    system = result.study.system
    above = (
        _everything(result).sum(axis=-1) >= (1 - percolation_threshold(system)) * system.components
    )
    return float(np.sqrt(np.mean((result.phi.compute() - truth)[above] ** 2)))


def _coverage(result: survsig.Result, truth: np.ndarray) -> float:
    """The share of predicted entries between 0.01 and 0.99 whose bounds hold the truth."""
    entries = result.stored.at(_everything(result))
    lower, upper = entries.bounds(0.95)
    judged = entries.having(Origin.PREDICTED) & (truth > 0.01) & (truth < 0.99)
    return float(np.mean(((lower <= truth) & (truth <= upper))[judged]))


def _band(result: survsig.Result, times: np.ndarray = TIMES) -> float:
    table = result.reliability(times)
    return float((table.upper - table.lower).max())


def _held(result: survsig.Result, times: list[float], truth: list[float]) -> float:
    table = result.reliability(times)
    return float(np.mean((table.lower <= truth) & (truth <= table.upper)))


def bench_nrbf() -> Iterator[Figure]:
    truth = _reference("berlin_2types_sampled")
    with _scratch() as path:
        studies.berlin(path, **SETTINGS)
        path.write_text(path.read_text() + '\n[surrogate]\nmodel = "nrbf"\nmax_entries = 135')
        result, seconds = _run(path)
        found = result.summary["surrogate"]
        yield seconds
        yield Figure("candidates", found["candidates"], at_least=5673, at_most=5673)
        yield Figure("centres", found["centers"], at_least=291, at_most=291)
        yield Figure("entries", found["entries"], at_most=135)
        yield Figure("RMSE above the threshold", _rmse(result, truth), at_most=0.01)
        yield Figure("entries within bounds", _coverage(result, truth))
        yield Figure("widest band of R(t)", _band(result))


def bench_berlin() -> Iterator[Figure]:
    truth = _reference("berlin_2types_sampled")
    with _scratch() as path:
        result, seconds = _run(studies.berlin(path, **SETTINGS))
        held = _held(result, studies.BERLIN_TIMES, studies.BERLIN_R)
        yield seconds
        yield Figure("entries", result.summary["entries_evaluated"], at_most=135)
        yield Figure("RMSE above the threshold", _rmse(result, truth), at_most=0.002)
        yield Figure("entries within bounds", _coverage(result, truth), at_least=0.9)
        yield Figure("widest band of R(t)", _band(result), at_most=0.025)
        yield Figure("times at which it holds the reference", held, at_least=1)


def bench_other_shapes() -> Iterator[Figure]:
    berlin = {"file": shared("reference/berlin.csv")}
    degrees = [{"max_degree": 2}, {"min_degree": 3, "max_degree": 4}, {"min_degree": 5}]
    halves = [list(range(first, 101, 2)) for first in (1, 2)]

    def between(source: int, target: int) -> dict:
        return {"kind": "connectivity", "sources": [source], "targets": [target]}

    for key, network, structure, groups in (
        ("berlin_3types_sampled", berlin, EFFICIENCY, degrees),
        ("grid10x10", {"grid": [10, 10]}, between(1, 100), halves),
        ("berlin_1_155", berlin, between(1, 155), [degrees[0], {"min_degree": 3}]),
    ):
        types = [{"name": f"k{k}", "nodes": nodes} for k, nodes in enumerate(groups)]
        with _scratch() as path:
            studies.write(path, types, network=network, structure=structure, signature=SETTINGS)
            result, _ = _run(path)
            covered = _coverage(result, _reference(key))
            yield Figure(f"{key}: entries", result.summary["entries_evaluated"])
            yield Figure(f"{key}: entries within bounds", covered, at_least=0.9)


def bench_seven_types() -> Iterator[Figure]:
    with _scratch() as path:
        result, seconds = _run(studies.mesh61(path, 7, **SETTINGS))
        held = _held(result, studies.MESH_TIMES, studies.MESH_R[7])
        error = result.reliability(studies.MESH_TIMES).reliability - studies.MESH_R[7]
        yield seconds
        yield Figure("entries", result.summary["entries_evaluated"])
        yield Figure("largest error of R(t)", abs(error).max())
        yield Figure("widest band of R(t)", _band(result, np.array(studies.MESH_TIMES)))
        yield Figure("times at which it holds the exact R(t)", held, at_least=1)


def bench_western_us() -> Iterator[Figure]:
    """With default settings, and checked at random entries of the predicted transition."""
    network, fresh, samples = {"file": shared("networks/western-us-grid.csv")}, 40, 1000
    with _scratch() as path:
        studies.by_degree(path, network, EFFICIENCY, method="surrogate")
        result, seconds = _run(path)
        yield Figure(seconds.name, seconds.value, "s", at_most=1800)
        yield Figure("entries", result.summary["entries_evaluated"])
        yield Figure("samples of each", result.summary["samples"])
        yield Figure("widest band of R(t)", _band(result, np.linspace(0.1, 0.6, 501)))

        shape = result.stored.shape
        points = np.random.default_rng(0).integers(0, shape, (100_000, len(shape)))
        entries = result.stored.at(points)
        steep = entries.having(Origin.PREDICTED) & (entries.phi > 0.01) & (entries.phi < 0.99)
        chosen = np.flatnonzero(steep)[:fresh]
        count, structure = np.full(fresh, samples), survsig.Study.from_file(path).build_structure()
        hits = sampled_hits(structure, 2**62, points[chosen], 0 * count, count)
        lower, upper = (bound[chosen] for bound in entries.bounds(0.95))
        least, most = binomial_interval(hits, count, 0.95)
        phi, seen = entries.phi[chosen], hits / samples
        yield Figure("fresh entries: RMSE", np.sqrt(np.mean((phi - seen) ** 2)))
        yield Figure("  of their sampling alone", np.sqrt(np.mean(phi * (1 - phi) / samples)))
        yield Figure("  within bounds", np.mean((lower <= seen) & (seen <= upper)))
        agreeing = np.mean((lower <= most) & (least <= upper))
        yield Figure("  whose own interval meets the bounds", agreeing, at_least=0.95)
