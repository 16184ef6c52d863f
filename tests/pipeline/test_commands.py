import csv
import io
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import survsig
from pipeline_cases import GRID_TOML, S_TO_T, SIX, arrays, cli, grid, run
from survsig import InputError, Study


@pytest.fixture
def study_file(tmp_path):
    (tmp_path / "study.toml").write_text(GRID_TOML)
    return tmp_path / "study.toml"


def test_run_prints_a_table_and_leaves_the_folder(study_file, tmp_path):
    done = cli("run", study_file, "--out", tmp_path / "out")
    assert done.exit_code == 0
    assert "Method: sweep, because" in done.stderr
    header, *rows = (line.split() for line in done.stdout.splitlines())
    assert header == ["time", "reliability", "lower", "upper", "unreliability"]
    written = np.loadtxt(tmp_path / "out/reliability.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(np.array(rows, float), written[:, :5], atol=1e-4)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["complete"]
    assert (summary["types"], summary["shape"]) == (["rim", "core"], [21, 17])
    assert summary["entries_evaluated"] + summary["origins"]["proved"] == 21 * 17
    assert (tmp_path / "out/report.html").stat().st_size > 10_000


def test_export_is_in_c_order_with_clopper_pearson_bounds(small_chunks):
    result = run(grid(6, 6, method="sample", samples=300))
    header, *rows = csv.reader(io.StringIO(cli("export", result.folder).stdout))
    assert header[:6] == ["odd", "even", "phi", "lower", "upper", "samples"]
    assert [(int(row[0]), int(row[1])) for row in rows] == list(np.ndindex(19, 19))
    assert [float(row[2]) for row in rows] == arrays(result)["phi"].ravel().tolist()
    assert {row[6] for row in rows} == {"proved", "exact", "sampled"}
    for row in rows[::7]:
        phi, lower, upper, samples = map(float, row[2:6])
        expected = (phi, phi)
        if row[6] == "sampled":
            expected = stats.binomtest(round(phi * samples), int(samples)).proportion_ci()
        assert (lower, upper) == pytest.approx(tuple(expected), abs=1e-9)
    refused = cli("export", result.folder, "--fractions")
    assert (refused.exit_code, refused.stdout) == (2, "")


def test_export_keeps_type_names_as_text():
    types = [{"name": '=cmd|"x"', "nodes": [1, 2, 5]}, {"name": "a/b, c", "nodes": [3, 4, 6]}]
    result = run(Study({"edges": SIX}, S_TO_T, types))
    header = next(csv.reader(io.StringIO(cli("export", result.folder).stdout)))
    assert header[:2] == ['\'=cmd|"x"', "a/b, c"]


@pytest.mark.parametrize("method", ["sweep", "sample"])
def test_plan_foresees_the_evaluations_and_writes_nothing(study_file, tmp_path, method):
    settings = f'[signature]\nmethod = "{method}"\ntail = false'
    study_file.write_text(GRID_TOML.replace("[signature]", settings))
    plan = json.loads(cli("plan", study_file, "--json").stdout)
    assert "Evaluations" in cli("plan", study_file).stdout
    assert list(tmp_path.iterdir()) == [study_file]
    summary = run(study_file).summary
    assert (plan["method"], plan["shape"]) == (method, summary["shape"])
    assert plan["evaluations"] == pytest.approx(summary["evaluations"], rel=0.2)
    assert plan["open_entries"] == summary["entries_evaluated"]


def many_types(count, size):
    nodes = np.arange(1, count * size + 1).reshape(count, size).tolist()
    types = [{"name": f"k{k}", "nodes": ids} for k, ids in enumerate(nodes)]
    structure = {"kind": "connectivity", "sources": [1], "targets": [count * size]}
    return Study({"grid": [count, size]}, structure, types, {"method": "sweep", "samples": 64})


def test_a_signature_past_the_limit_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"limit is 68,719,476,736 entries.*Merge types"):
        run(many_types(16, 5), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_run_that_cannot_fit_its_disk_is_refused(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=200_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(InputError, match=r"has 200 kB free.*larger disk"):
        run(many_types(8, 6), tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("command", ["export", "reliability", "fit", "status"])
def test_a_folder_that_is_no_run_is_bad_input(tmp_path, command):
    done = cli(command, tmp_path)
    assert (done.exit_code, done.stdout) == (2, "")
    assert str(tmp_path) in done.stderr


@pytest.mark.parametrize(
    "args", [["--help"], ["run", "bad.toml", "--out", "x"], ["plan", "bad.toml"]]
)
def test_help_and_input_errors_load_no_heavy_library(tmp_path, args):
    (tmp_path / "bad.toml").write_text(GRID_TOML.replace("num = 11", "nun = 11"))
    command = [sys.executable, "-X", "importtime", "-m", "survsig", *args]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == (0 if args == ["--help"] else 2)
    assert "Traceback" not in done.stderr
    loaded = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {"numba", "scipy", "dask", "zarr", "networkx", "matplotlib", "cvxpy"}


def test_every_public_name_exists():
    assert all(getattr(survsig, name).__doc__ for name in survsig.__all__)
