import json
import shutil

import numpy as np
import pytest
from click.testing import CliRunner

import survsig
from answers.systems import bridge, bridge_reliability
from survsig.cli import main
from survsig.report import write_outputs

STUDY = """
[network]
edges = [["s", "u"], ["s", "v"], ["u", "t"], ["v", "t"], ["u", "v"]]
[structure]
kind = "connectivity"
sources = ["s"]
targets = ["t"]
[[types]]
name = "near"
links = [1, 2]
lifetime = { dist = "exponential", rate = 1 }
[[types]]
name = "far"
links = [3, 4, 5]
lifetime = { dist = "exponential", rate = 0.5 }
[reliability]
times = [0.5, 1]
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    base = tmp_path_factory.mktemp("bridge")
    (base / "study.toml").write_text(STUDY)
    survsig.run(base / "study.toml", base / "run", progress=False)
    return base / "run"


def reliability(*arguments):
    return CliRunner().invoke(main, ["reliability", *map(str, arguments)])


def columns(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return np.loadtxt(outcome.stdout.splitlines(), delimiter=",", skiprows=1).T


def test_it_prints_what_the_run_wrote(folder):
    outcome = reliability(folder)
    written = np.loadtxt(folder / "reliability.csv", delimiter=",", skiprows=1).T
    np.testing.assert_allclose(columns(outcome), written, rtol=1e-14)
    assert outcome.stdout.startswith("time,reliability,lower,upper,unreliability")
    assert outcome.stderr == ""


def test_the_summary_has_the_headline_figures(folder):
    summary = json.loads((folder / "summary.json").read_text())
    assert summary["mttf"]["value"] == pytest.approx(bridge().mttf().value)
    b10 = summary["b_lives"]["B10"]["value"]
    assert bridge_reliability(np.exp(-b10), np.exp(-b10 / 2)) == pytest.approx(0.9)


def test_another_study_gives_lifetimes_and_times_and_changes_nothing(folder, tmp_path):
    other = STUDY.replace("rate = 1", "rate = 3").replace("[0.5, 1]", "[0.1, 2, 3]")
    (tmp_path / "other.toml").write_text(other + "[signature]\nseed = 9\n")
    before = {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    time, value, *_ = columns(reliability(folder, "--study", tmp_path / "other.toml"))
    assert time.tolist() == [0.1, 2, 3]
    np.testing.assert_allclose(value, bridge_reliability(np.exp(-3 * time), np.exp(-time / 2)))
    assert before == {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('["u", "v"]', '["s", "t"]', "network"),
        ('targets = ["t"]', 'targets = ["u"]', "structure"),
        ("[3, 4, 5]", "[3, 4]", "types"),
    ],
)
def test_a_study_of_another_system_is_refused(folder, tmp_path, old, new, named):
    (tmp_path / "other.toml").write_text(STUDY.replace(old, new))
    outcome = reliability(folder, "--study", tmp_path / "other.toml")
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert f"in its {named}," in outcome.stderr


def test_failure_times_come_from_a_file(folder, tmp_path):
    matrix, path = np.random.default_rng(1).exponential(size=(50, 5)), tmp_path / "joint.csv"
    expected = bridge().reliability([0.5, 1], failure_times=matrix).reliability
    for order, header in (([0, 1, 2, 3, 4], ""), ([2, 0, 3, 1, 4], "far,near,far,near,far")):
        np.savetxt(path, matrix[:, order], delimiter=",", header=header, comments="")
        np.testing.assert_allclose(
            columns(reliability(folder, "--failure-times", path))[1], expected
        )
    np.savetxt(path, matrix, delimiter=",", header="a,b,c,d,e", comments="")
    assert 'not by "a"' in reliability(folder, "--failure-times", path).stderr


def test_a_partial_run_says_so_and_its_bounds_hold(folder, tmp_path):
    partial = shutil.copytree(folder, tmp_path / "partial")
    (partial / "summary.json").unlink()
    for chunk in partial.glob("signature.zarr/*/c*"):
        shutil.rmtree(chunk) if chunk.is_dir() else chunk.unlink()
    outcome = reliability(partial)
    time, _, lower, upper, *_ = columns(outcome)
    truth = bridge_reliability(np.exp(-time), np.exp(-time / 2))
    assert np.all((lower < truth) & (truth < upper))
    assert "partial" in outcome.stderr
    assert "partial" in write_outputs(survsig.open(partial))["warnings"][0]
    assert "partial" in (partial / "report.html").read_text(encoding="utf-8")


def test_an_unreliability_that_samples_cannot_resolve_points_to_the_remedy(tmp_path):
    study = survsig.Study(
        {"grid": [5, 5]},
        {"kind": "connectivity", "sources": [1, 6, 11, 16, 21], "targets": [5, 10, 15, 20, 25]},
        [{"name": "node", "nodes": "all", "lifetime": {"dist": "exponential", "rate": 1e-4}}],
        signature={"method": "sweep", "samples": 100, "tail": False},
        reliability={"times": [1]},
    )
    result = survsig.run(study, tmp_path, progress=False)
    assert any("tail = true" in warning for warning in result.summary["warnings"])
    assert "tail = true" in reliability(tmp_path).stderr
    assert "not resolved" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert result.reliability([0, 6000]).warnings == ()


def test_a_folder_that_is_not_a_run_is_refused(tmp_path):
    assert reliability(tmp_path).exit_code == 2
