"""The surrogate through the pipeline: the method, the fit, and the stored model."""

import csv
import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray
import zarr

import survsig
from pipeline_cases import S_TO_T, assert_same_bits, cli, exponential, grid, run
from survsig import InputError, Origin
from survsig.pipeline import choice, engine
from survsig.store import surrogate as model
from survsig_core.lattice import Layout


def study(surrogate=None, size=(7, 7), **settings):
    record = grid(*size, **({"method": "surrogate", "samples": 2000} | settings)).to_record()
    return survsig.Study.from_record(record | {"surrogate": surrogate})


FEW = {"max_entries": 54, "batch": 18}


@pytest.fixture(scope="module")
def exact():
    return run(grid(7, 7, method="exact"))


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return run(study(FEW), tmp_path_factory.mktemp("surrogate"))


@pytest.fixture
def copy(fitted, tmp_path):
    return shutil.copytree(fitted.folder, tmp_path / "moved")


def assert_holds(result, exact):
    table, truth = result.reliability(), exact.reliability().reliability
    assert np.all((table.lower <= truth) & (truth <= table.upper))
    return (table.upper - table.lower).max()


def interrupt_after(monkeypatch, owner, name, calls):
    real, made = getattr(owner, name), []

    def counted(*args):
        if len(made) == calls:
            raise KeyboardInterrupt
        made.append(None)
        return real(*args)

    monkeypatch.setattr(owner, name, counted)


def test_a_few_entries_give_the_whole_signature(fitted, exact):
    summary = json.loads((fitted.folder / "summary.json").read_text())
    assert summary["entries_evaluated"] == summary["surrogate"]["entries"] == 54
    assert summary["surrogate"]["coverage"] >= 0.85
    assert summary["warnings"] == []
    assert abs(fitted.phi.compute() - exact.phi.compute()).max() < 0.04
    assert assert_holds(fitted, exact) < 0.1


def test_predictions_are_marked_and_never_stored(fitted):
    stored = xarray.open_zarr(fitted.folder / "signature.zarr")
    origin = fitted.origin.compute()
    np.testing.assert_array_equal(np.isnan(stored.phi), origin == Origin.PREDICTED)
    rows = list(csv.DictReader(io.StringIO(cli("export", fitted.folder).stdout)))
    predicted = [row for row in rows if row["origin"] == "predicted"]
    assert len(predicted) == (origin == Origin.PREDICTED).sum() > 0
    assert all(float(r["lower"]) <= float(r["phi"]) <= float(r["upper"]) for r in predicted)


def test_the_model_is_plain_zarr_arrays(fitted):
    group = zarr.open_group(fitted.folder / "signature.zarr", mode="r")["surrogate"]
    arrays = {name: array[...] for name, array in group[group.attrs["version"]].arrays()}
    expected = vars(model.load(fitted.folder).predictor)
    assert arrays.keys() == expected.keys()
    for name, array in arrays.items():
        np.testing.assert_array_equal(array, expected[name])


def test_reading_a_model_imports_no_solver(fitted):
    code = "import sys, pathlib, survsig.store.surrogate as m;"
    code += "assert m.load(pathlib.Path(sys.argv[1]));"
    code += "assert not {'cvxpy', 'zarr', 'dask', 'numba'} & sys.modules.keys()"
    subprocess.run([sys.executable, "-c", code, fitted.folder], check=True)


def test_an_interrupted_run_resumes_on_workers(fitted, tmp_path, client, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, engine.Engine, "_carry_out", 2)
        run(study(FEW), tmp_path)
    assert survsig.fit(tmp_path).summary["surrogate"]["entries"] == 36
    resumed = run(study(FEW), tmp_path, client=client)
    assert_same_bits(resumed, fitted)
    np.testing.assert_array_equal(resumed.phi.compute(), fitted.phi.compute())


def test_a_top_up_equals_a_fresh_run(copy, fitted):
    assert run(study(FEW), copy).summary["new_evaluations"] == 0
    more, fresh = run(study(FEW, samples=5000), copy), run(study(FEW, samples=5000))
    assert_same_bits(more, fresh)
    np.testing.assert_array_equal(more.phi.compute(), fresh.phi.compute())
    assert more.summary["new_evaluations"] < 0.7 * fresh.summary["evaluations"]


def test_more_entries_add_to_a_run(copy):
    assert run(study(FEW | {"max_entries": 60}), copy).summary["entries_evaluated"] == 60


def test_fit_replaces_the_model_and_its_warnings(copy, fitted):
    found = json.loads(cli("fit", copy, "--model", "nrbf", "--centers", "6,5", "--json").stdout)
    assert (found["model"], found["gamma"]) == ("nrbf", 1)
    assert any(
        "bounds hold only" in warning or "poorly" in warning for warning in found["warnings"]
    )
    assert Origin.ASSUMED in survsig.open(copy).origin.compute()
    assert "coverage" in cli("fit", copy).stdout
    assert survsig.open(copy).summary == fitted.summary
    assert (copy / "reliability.csv").read_text() == (fitted.folder / "reliability.csv").read_text()
    assert len(list((copy / "signature.zarr/surrogate").iterdir())) == 2


def test_a_failed_fit_keeps_the_old_model(copy, fitted, monkeypatch):
    interrupt_after(monkeypatch, model, "write_json", 0)
    with pytest.raises(KeyboardInterrupt):
        survsig.fit(copy, max_entries=20)
    np.testing.assert_array_equal(survsig.open(copy).phi.compute(), fitted.phi.compute())


def test_a_damaged_model_is_set_aside_until_the_next_fit(copy, fitted, caplog):
    next(copy.glob("signature.zarr/surrogate/*/links/c.*")).write_bytes(b"truncated")
    assert np.isnan(survsig.open(copy).phi.compute()).any()
    assert "surrogate is damaged" in caplog.text
    np.testing.assert_array_equal(survsig.fit(copy).phi.compute(), fitted.phi.compute())


def test_fit_on_a_partial_run_narrows_its_bounds(exact, tmp_path, monkeypatch):
    monkeypatch.setattr(choice, "layout_for", lambda shape: Layout.fitting(shape, 80))
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt_after(patch, engine.tasks, "advance", 7)
        run(study(method="sample", samples=500), tmp_path)
    before = assert_holds(survsig.open(tmp_path), exact)
    after = survsig.fit(tmp_path, max_entries=60)
    assert assert_holds(after, exact) < before
    assert not after.summary["complete"]
    assert any("far from the evaluated" in warning for warning in after.summary["warnings"])
    assert not np.isnan(after.phi.compute()).any()


def test_the_table_fits_after_another_method(exact, client, monkeypatch):
    monkeypatch.setattr(choice, "layout_for", lambda shape: Layout.fitting(shape, 200))
    result = run(study({"max_entries": 80}, method="exact", samples=None), client=client)
    found = result.summary["surrogate"]
    assert (found["entries"], found["noise"]) == (80, 0)
    assert found["held_out"] > 100
    assert found["rmse"] < 0.01
    np.testing.assert_array_equal(result.phi.compute(), exact.phi.compute())


def test_the_published_method_runs_in_batches(exact):
    result = run(study({"model": "nrbf", "centers": 8, "max_entries": 45, "batch": 10, "gamma": 2}))
    steps = [json.loads(path.read_text()) for path in result.folder.glob("ledger/steps/*.json")]
    assert (
        sum(len(step["entries"]) for step in steps) == result.summary["surrogate"]["entries"] == 45
    )
    assert len(steps) <= 4
    assert abs(result.reliability().reliability - exact.reliability().reliability).max() < 0.03


def test_percolation_is_doubted_where_it_is_wrong():
    near = {"kind": "connectivity", "sources": [1], "targets": [2]}
    result = run(study({"model": "nrbf", "centers": 5, "max_entries": 25}, structure=near))
    assert any("Percolation is a poor" in warning for warning in result.summary["warnings"])


def test_fit_refuses_a_structure_that_is_not_monotone(tmp_path):
    structure = {"kind": "python", "function": lambda graph: len(graph) % 2 == 0}
    run(survsig.Study({"grid": [2, 2]}, structure, [{"name": "node", "nodes": "all"}]), tmp_path)
    with pytest.raises(InputError, match="monotone"):
        survsig.fit(tmp_path)


@pytest.mark.parametrize("name", ["auto", "nrbf"])
def test_too_few_entries_are_not_trusted(name):
    result = run(study({"model": name, "max_entries": 1}))
    assert any("could not be validated" in warning for warning in result.summary["warnings"])


@pytest.mark.parametrize("prune", ["proved", "none"])
@pytest.mark.parametrize(("edges", "phi"), [([("s", "t"), (1, 2)], 1), ([("s", 1), (2, "t")], 0)])
def test_constant_systems(edges, phi, prune):
    types = [{"name": "node", "nodes": [1, 2], "lifetime": exponential(1)}]
    settings = {"method": "surrogate", "prune": prune}
    result = run(survsig.Study({"edges": edges}, S_TO_T, types, settings))
    assert result.phi.compute().tolist() == [phi] * 3
    assert not any("surrogate" in warning for warning in result.summary["warnings"])


@pytest.mark.slow
def test_default_samples_shrink_for_a_dear_structure():
    efficiency = {"kind": "efficiency", "threshold": 0.5}
    small, large = (study(size=(n, n), structure=efficiency, samples=None) for n in (15, 100))
    evaluations = [choice.choose(s).stages[0][1].evaluations for s in (small, large)]
    assert evaluations[0] == pytest.approx(135 * 10_000, rel=0.02)
    assert 135 * 450 < evaluations[1] < 135 * 3000


@pytest.mark.parametrize(
    ("table", "size", "message"),
    [
        ({"gamma": 2}, (7, 7), '"gamma" has no effect'),
        ({"model": "nrbf", "centers": 500}, (7, 7), "250,000 centers"),
        ({"model": "nrbf"}, (9, 1), "degree ratio"),
    ],
)
def test_bad_tables_are_refused_before_anything_runs(table, size, message, tmp_path):
    with pytest.raises(InputError, match=message):
        run(study(table, size, method="sample"), tmp_path / "run")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--centers", "x"], "whole number"),
        (["--model", "nrbf", "--centers", "3,3,3"], "3 numbers for 2 types"),
        (["--max-entries", "0"], "max_entries"),
    ],
)
def test_bad_options_are_refused(fitted, options, message):
    outcome = cli("fit", fitted.folder, *options)
    assert outcome.exit_code == 2
    assert message in outcome.stderr


def test_fit_refuses_a_folder_without_a_run(tmp_path):
    outcome = cli("fit", tmp_path / "nothing")
    assert (outcome.exit_code, "not a survsig run" in outcome.stderr) == (2, True)
    assert not (tmp_path / "nothing").exists()
