"""Runs stored by earlier releases. Never write these fixtures again: add a folder for a new format.

Each has lost its report and its driver/ folder, and a signature has gained phi.csv, a column of its
export. NAME-unfinished is the run of NAME.toml, stopped after its first step.
"""

import csv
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
UNFINISHED = sorted((Path(__file__).parents[1] / "fixtures").glob("format-*/*-unfinished"))
by_study = pytest.mark.parametrize("study", STUDIES, ids=lambda p: f"{p.parent.name}-{p.stem}")


def test_this_format_has_fixtures():
    formats = {f"format-{version}" for version in range(1, FORMAT_VERSION + 1)}
    assert {path.parent.name for path in STUDIES} == formats
    assert {path.parent.name for path in UNFINISHED} == formats


def assert_holds(result, folder):
    """The result has the signature and the tables that were written in that folder."""
    if (folder / "phi.csv").exists():
        phi = np.loadtxt(folder / "phi.csv", skiprows=1).reshape(result.phi.shape)
        np.testing.assert_allclose(result.phi.compute(), phi, rtol=1e-9)
        stored = xarray.open_zarr(result.folder / "signature.zarr").phi.values
        np.testing.assert_allclose(stored[~np.isnan(stored)], phi[~np.isnan(stored)], rtol=1e-9)
    tables = [path for path in folder.glob("*.csv") if path.stem != "phi"]
    assert tables
    for path in tables:
        of_time = path.stem == "reliability"
        table = result.reliability() if of_time else getattr(result.explanation, path.stem)
        header, *rows = csv.reader(path.read_text().splitlines())
        for name, cells in zip(header, zip(*rows, strict=True), strict=True):
            if table[name].dtype.kind in "OTU":
                assert table[name].tolist() == list(cells)
            else:
                np.testing.assert_allclose(table[name], np.array(cells, float), rtol=1e-9)


@by_study
def test_a_stored_run_opens_whole(study, caplog):
    folder = study.with_suffix("")
    result = survsig.open(folder)
    assert_holds(result, folder)
    assert result.summary == json.loads((folder / "summary.json").read_text())
    assert "damaged" not in caplog.text


@pytest.mark.parametrize("stopped", UNFINISHED, ids=lambda p: p.parent.name)
def test_an_unfinished_run_continues(stopped, tmp_path, no_report):
    whole = stopped.with_name(stopped.name.removesuffix("-unfinished"))
    result = run(whole.with_suffix(".toml"), shutil.copytree(stopped, tmp_path / "run"))
    assert 0 < result.summary["new_evaluations"] < result.summary["evaluations"]
    assert_holds(result, whole)


@by_study
def test_a_stored_run_is_recognised_as_finished(study, tmp_path, no_report):
    folder = shutil.copytree(study.with_suffix(""), tmp_path / "run")
    assert run(study, folder).summary["new_evaluations"] == 0


@pytest.mark.parametrize(
    "study", [s for s in STUDIES if s.stem in ("sweep", "sample", "shocks")], ids=lambda p: p.stem
)
def test_topping_up_a_stored_run_equals_a_fresh_one(study, tmp_path, no_report):
    """Fails if the random streams change."""
    folder = shutil.copytree(study.with_suffix(""), tmp_path / "run")
    more = tmp_path / "more.toml"
    more.write_text(study.read_text().replace("samples = 40", "samples = 90"))
    topped = run(more, folder)
    if (
        study.parent.name == "format-1" and "tail" not in more.read_text()
    ):  # the stored run keeps the default of its day
        more.write_text(more.read_text().replace("samples = 90", "samples = 90\ntail = false"))
    assert_same_bits(topped, run(more))
