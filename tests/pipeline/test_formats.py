"""Runs stored by earlier releases. Never write these fixtures again: add a folder for a new format.

Each has lost its report and its driver/ folder, and gained phi.csv, a column of its export.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray

import survsig
from pipeline_cases import assert_same_bits, run
from survsig.store.metadata import FORMAT_VERSION

STUDIES = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*/*.toml"))
by_study = pytest.mark.parametrize("study", STUDIES, ids=lambda p: f"{p.parent.name}-{p.stem}")


def test_this_format_has_fixtures():
    assert {path.parent.name for path in STUDIES} == {
        f"format-{version}" for version in range(1, FORMAT_VERSION + 1)
    }


@by_study
def test_a_stored_run_opens_whole(study, caplog):
    folder = study.with_suffix("")
    result = survsig.open(folder)
    phi = np.loadtxt(folder / "phi.csv", skiprows=1).reshape(13, 13)
    np.testing.assert_allclose(result.phi.compute(), phi, rtol=1e-9)
    stored = xarray.open_zarr(folder / "signature.zarr").phi.values
    np.testing.assert_array_equal(stored[~np.isnan(stored)], phi[~np.isnan(stored)])
    table, written = (
        result.reliability(),
        np.genfromtxt(folder / "reliability.csv", delimiter=",", names=True),
    )
    for column in written.dtype.names:
        np.testing.assert_allclose(getattr(table, column), written[column], rtol=1e-9)
    assert result.summary == json.loads((folder / "summary.json").read_text())
    assert "damaged" not in caplog.text


@by_study
def test_a_stored_run_is_recognised_as_finished(study, tmp_path, no_report):
    folder = shutil.copytree(study.with_suffix(""), tmp_path / "run")
    assert run(study, folder).summary["new_evaluations"] == 0


@pytest.mark.parametrize(
    "study", [s for s in STUDIES if s.stem in ("sweep", "sample")], ids=lambda p: p.stem
)
def test_topping_up_a_stored_run_equals_a_fresh_one(study, tmp_path, no_report):
    """Fails if the random streams change."""
    folder = shutil.copytree(study.with_suffix(""), tmp_path / "run")
    more = tmp_path / "more.toml"
    more.write_text(study.read_text().replace("samples = 40", "samples = 90"))
    topped = run(more, folder)
    if "tail" not in more.read_text():  # the stored run keeps the default of its day
        more.write_text(more.read_text().replace("samples = 90", "samples = 90\ntail = false"))
    assert_same_bits(topped, run(more))
