"""Intervals are judged by how often they hold the exact value, over many seeds.

These are the methods' own intervals. tests/tail judges what `tail` adds to them.
"""

import numpy as np
import pytest

from pipeline_cases import grid, run
from survsig import Origin
from survsig.methods import sweep

TIMES = (0.002, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 1.0, 2.0)
SIDES = {"kind": "connectivity", "sources": [1, 7, 13, 19, 25], "targets": [6, 12, 18, 24, 30]}
SEEDS = 400


@pytest.fixture(scope="module")
def exact():
    result = run(grid(6, 5, SIDES, times=TIMES, method="exact"))
    return result.phi.compute(), result.reliability().reliability


def over_seeds(exact, seeds, **settings):
    """Coverage of R(t) by time and of entries by entry, errors of R(t), and its half-widths."""
    phi, truth = exact
    held, entries_held, errors, widths = [], [], [], []
    for seed in range(seeds):
        result = run(grid(6, 5, SIDES, times=TIMES, seed=seed, tail=False, **settings))
        table, block = result.reliability(), result.stored.block(0)
        lower, upper = block.bounds(0.95)
        drawn = block.having(Origin.SAMPLED, Origin.SWEPT)
        held.append((table.lower - 1e-14 <= truth) & (truth <= table.upper + 1e-14))
        entries_held.append(np.where(drawn, (lower <= phi + 1e-14) & (phi - 1e-14 <= upper), True))
        errors.append(table.reliability - truth)
        widths.append((table.upper - table.lower) / 2)
    mixed = (phi > 0.05) & (phi < 0.95)
    return np.mean(held, 0), np.mean(entries_held, 0)[mixed], np.array(errors), np.array(widths)


@pytest.mark.parametrize(
    ("method", "samples", "seeds"),
    [
        ("sample", 400, 100),
        ("sweep", 400, 100),
        *(
            pytest.param(method, samples, SEEDS, marks=pytest.mark.slow)
            for method in ("sample", "sweep")
            for samples in (100, 2000)
        ),
    ],
)
def test_intervals_cover_and_are_not_twice_too_wide(exact, method, samples, seeds):
    held, entries_held, errors, widths = over_seeds(exact, seeds, method=method, samples=samples)
    middle = (exact[1] > 0.05) & (exact[1] < 0.95)
    assert middle.sum() >= 4
    assert held[middle].mean() >= 0.93
    assert held.min() >= (0.93 if seeds == SEEDS else 0.9)
    assert entries_held.mean() >= 0.93
    needed = np.quantile(abs(errors), 0.95, axis=0)
    assert (widths.mean(axis=0) <= 2 * needed)[middle].all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "sample", "cov": 0.1},
        {"method": "entropy", "samples": 100},
        {"method": "sweep", "samples": 10},
        {"method": "sample", "samples": 2},
    ],
    ids=str,
)
def test_intervals_cover_under_stopping_rules_and_few_samples(exact, settings):
    held, entries_held, _, _ = over_seeds(exact, 200, **settings)
    assert held.min() >= 0.93
    assert entries_held.mean() >= 0.93


def test_a_sweep_without_replicates_still_covers(exact, monkeypatch):
    monkeypatch.setattr(sweep, "SMALL", 0)
    held, *_ = over_seeds(exact, 50, method="sweep", samples=64)
    assert held.min() >= 0.93


@pytest.mark.parametrize("seeds", [40, pytest.param(SEEDS, marks=pytest.mark.slow)])
def test_sampling_to_a_tolerance_covers_and_has_no_bias(exact, seeds):
    held, _, errors, widths = over_seeds(exact, seeds, method="sample", tolerance=0.02)
    assert widths.max() <= 0.02
    assert held.mean() >= 0.93
    middle = (exact[1] > 0.02) & (exact[1] < 0.98)
    assert (abs(errors.mean(axis=0)) <= 3.5 * errors.std(axis=0) / np.sqrt(seeds))[middle].all()
