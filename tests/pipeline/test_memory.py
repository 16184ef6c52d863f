"""Nothing holds the whole signature."""

import os
import tracemalloc

import numpy as np
import pytest

import survsig
from pipeline_cases import exponential, run
from survsig.api.export import write_csv
from survsig.methods import sweep
from survsig.pipeline import choice
from survsig_core.lattice import Layout

SIDES = {"kind": "connectivity", "sources": list(range(1, 8)), "targets": list(range(43, 50))}


def peaks(types, folder):
    """The most memory that each stage allocates, numpy's and numba's included."""
    nodes = np.random.default_rng(0).permutation(49)[:42].reshape(7, 6)[:types] + 1
    kinds = [
        {"name": f"k{k}", "nodes": ids.tolist(), "lifetime": exponential(1)}
        for k, ids in enumerate(nodes)
    ]
    study = survsig.Study({"grid": [7, 7]}, SIDES, kinds, {"method": "sweep", "samples": 8})
    with open(os.devnull, "w") as sink:  # noqa: PTH123
        stages = {
            "run and report": lambda: run(study, folder),
            "reliability": lambda: survsig.open(folder).reliability([0.1, 0.5, 1]),
            "fit": lambda: survsig.fit(folder),
            "export": lambda: write_csv(survsig.open(folder), sink),
        }
        found = {}
        for name, stage in stages.items():
            tracemalloc.start()
            stage()
            found[name] = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
    return found


@pytest.mark.slow
@pytest.mark.timeout(1800)  # tracing every allocation slows the fit and the export tenfold
def test_memory_stays_flat_at_seven_times_the_entries(tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "layout_for", lambda shape: Layout.fitting(shape, 7**5))
    monkeypatch.setattr(sweep, "SMALL", 0)
    monkeypatch.setattr("survsig.pipeline.driver.INLINE_SECONDS", np.inf)
    peaks(5, tmp_path / "imports")
    small, large = peaks(6, tmp_path / "small"), peaks(7, tmp_path / "large")
    one_array = 8 * (7**7 - 7**6)
    assert {stage: large[stage] - small[stage] < one_array / 2 for stage in small} == dict.fromkeys(
        small, True
    ), (small, large)
