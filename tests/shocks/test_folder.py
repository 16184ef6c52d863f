"""A signature with a shock axis as a folder: stored, continued, exported, drawn and refused."""

import csv
import io
import json

import numpy as np
import pytest
import xarray
from scipy import stats

import survsig
from shock_cases import WEIBULL, Case
from survsig.api import reprice
from survsig.api.export import write_csv
from survsig.methods import sweep
from survsig.pipeline import cutting

CASE = Case.random(4, "alike", spread=0.5)
SWEEP = {"method": "sweep", "samples": 2000, "tail": False}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    return CASE.run(tmp_path_factory.mktemp("shocks") / "run", **SWEEP)


def test_xarray_reads_the_coordinate_and_gets_the_same_reliability(result):
    phi = xarray.open_zarr(result.folder / "signature.zarr").phi
    assert phi.dims == ("pipe", "pump")
    shocks = phi["pipe"].values
    assert shocks.tolist() == [phi["pipe"].all_failed, *range(len(shocks) - 2, -1, -1)]
    mean = CASE.graph.size("length") * 0.5**1.5
    by_hand = (
        stats.poisson.pmf(shocks, mean) @ phi.values @ stats.binom.pmf(range(4), 3, np.e**-0.3)
    )
    assert by_hand == pytest.approx(result.reliability(1).reliability[0], abs=1e-9)


def test_export_prints_the_coordinate(result):
    write_csv(result, text := io.StringIO())
    rows = list(csv.DictReader(text.getvalue().splitlines()))
    assert [(row["pipe"], row["pump"], row["phi"]) for row in (rows[3], rows[-1])] == [
        ("-1", "3", "0.0"),
        ("0", "3", "1.0"),
    ]


def test_the_report_and_plots_speak_of_shocks(result):
    assert "pipe: number of shocks" in (result.folder / "report.html").read_text()
    axes = result.plot("signature", along="pump", fixed={"pipe": 5}).axes[0]
    assert axes.get_title(loc="left") + axes.get_title() == "pipe = 5 shocks"
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), result.phi[-6].compute())
    with pytest.raises(survsig.InputError, match="numbers of shocks"):
        result.plot("signature", along="pump", fixed={"pipe": 10**6})


@pytest.mark.parametrize("method", ["sweep", "sample"])
def test_a_top_up_keeps_the_stored_axis_and_equals_a_fresh_run(tmp_path, monkeypatch, method):
    monkeypatch.setattr(survsig.report, "write_outputs", lambda _: {})
    fresh = CASE.run(method=method, samples=700, tail=False)
    CASE.run(tmp_path, method=method, samples=150, tail=False)
    monkeypatch.setattr(cutting, "reaches", None)
    topped = CASE.run(tmp_path, method=method, samples=700, tail=False)
    np.testing.assert_array_equal(topped.phi, fresh.phi)
    assert 0 < topped.summary["new_evaluations"] < fresh.summary["evaluations"]


@pytest.mark.slow
def test_a_run_that_was_cut_short_goes_on_to_the_same_bits_on_workers(
    tmp_path, monkeypatch, result
):
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "growing", lambda *_: [500, 2000])
        patch.setattr(
            sweep,
            "next_step",
            lambda run: 1 / 0 if run.steps and run.stored else sweep.towards(run, 2000),
        )
        with pytest.raises(ZeroDivisionError):
            CASE.run(tmp_path, **SWEEP)
    partial = survsig.open(tmp_path)
    assert not partial.summary["complete"] and partial.samples.max().compute() == 500
    table = partial.reliability(1, confidence=0.9999)
    assert table.lower <= CASE.reliability(1) <= table.upper
    finished = survsig.run(CASE.study(**SWEEP), tmp_path, workers=2, progress=False)
    np.testing.assert_array_equal(finished.phi, result.phi)


def test_shares_belong_to_the_folder_and_their_unit_does_not(result, monkeypatch):
    before = result.reliability([0.5, 2]).reliability
    slower = WEIBULL | {"scale": 2 * 0.3 ** (1 / 1.5)}
    other = CASE.study(lifetime=slower, exposure={"attribute": "length", "per": 1 / 0.3}, **SWEEP)
    monkeypatch.setattr(survsig.Study, "from_file", lambda study: study)
    other.reliability = type(other.reliability)(np.array([0.5, 2]), 0.95, None)
    np.testing.assert_allclose(reprice(result.folder, other, None).reliability, before, rtol=1e-9)
    for exposure in (None, 1):
        changed = CASE.study(exposure=exposure, **SWEEP)
        with pytest.raises(survsig.InputError, match="whose exposures differ from"):
            survsig.run(changed, result.folder)
        with pytest.raises(survsig.InputError, match="in its exposures"):
            reprice(result.folder, changed, None)


@pytest.mark.parametrize("name", ["../up", "zarr.json", "PHI"])
def test_a_name_that_cannot_name_an_array_still_gets_its_coordinate(tmp_path, monkeypatch, name):
    monkeypatch.setattr(survsig.report, "write_outputs", lambda _: {})
    types = [{"name": name, "links": "all", "exposure": "length"}]
    study = survsig.Study(CASE.graph, {"kind": "connectivity", "terminals": "all"}, types, SWEEP)
    survsig.run(study, tmp_path, progress=False)
    stored = xarray.open_zarr(tmp_path / "signature.zarr")
    assert stored["shocks.0"].dims == stored.phi.dims == (name,)
    attributes = json.loads((tmp_path / "signature.zarr/zarr.json").read_text())["attributes"]
    assert stored["shocks.0"].values.tolist() == attributes["shock_axes"][name]["shocks"]


def test_what_needs_components_that_are_alike_is_refused_by_name(result):
    attempts = {
        'method = "exact"': lambda: CASE.study(method="exact"),
        "the surrogate": lambda: CASE.study(method="surrogate"),
        "a surrogate": lambda: survsig.fit(result.folder),
        'prune = "percolation"': lambda: CASE.study(prune="percolation"),
        "failure_times": lambda: result.reliability(failure_times=np.ones((5, 11))),
        "--fractions": lambda: write_csv(result, io.StringIO(), fractions=True),
        "the Samaniego signature": lambda: Case.random(4).run(**SWEEP).samaniego(),
    }
    for name, attempt in attempts.items():
        with pytest.raises(survsig.InputError, match=f'{name} needs .* "pipe" have an exposure'):
            attempt()
    with pytest.raises(survsig.InputError, match="exposure"):
        result.reliability(1, common_cause={"beta": 0.1})
