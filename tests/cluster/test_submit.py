"""The driver as a job on a real SLURM."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from cluster.driving import (
    ROOT,
    bits,
    queue,
    summary,
    survsig,
    until,
    worker_jobs,
    write_profile,
    write_study,
)
from survsig.control.lock import Holder
from survsig.control.status import read_status

pytestmark = [pytest.mark.slow, pytest.mark.slurm, pytest.mark.usefixtures("slurm")]


def submit(study, out, profile):
    done = survsig("submit", study, "--out", out, "--cluster", profile)
    assert done.returncode == 0, done.stderr
    return str(int(done.stdout))


def working(out, share=0.0):
    status = read_status(out)
    assert status.state in ("queued", "running"), status
    return status.evaluations_per_second > 0 and status.progress >= share


def ended(out):
    until(lambda: read_status(out).state not in ("queued", "running"), 400)
    return read_status(out)


def test_a_cancelled_worker_and_an_expiring_driver_change_nothing(undisturbed, tmp_path):
    study, reference = undisturbed("sweep")
    out = tmp_path / "my run"
    profile = write_profile(tmp_path, 'directives = ["--hold"]\nmemory = "1GB"', jobs=2)
    job = submit(study, out, profile)
    status = json.loads(survsig("status", out, "--json").stdout)
    assert (status["state"], status["job"]) == ("queued", job)
    again = survsig("submit", study, "--out", out, "--cluster", profile)
    assert (again.returncode, again.stdout) == (2, "")
    subprocess.run(["scontrol", "release", job], check=True)

    until(lambda: working(out))
    status = read_status(out)
    assert status.dashboard.startswith("http://127.0.0.1:")
    assert status.tunnel.startswith("ssh -N ")
    subprocess.run(["scancel", worker_jobs()[0]], check=True)
    until(lambda: working(out, 0.25))
    # What SLURM does before the walltime, which it checks too seldom to wait for here.
    subprocess.run(["scancel", "--batch", "--signal=USR1", job], check=True)
    until(lambda: (job, "survsig-my_run", "PENDING") in queue())
    assert read_status(out).state == "queued"
    assert len(queue()) == 1

    assert ended(out).state == "finished"
    assert not queue()
    assert bits(out) == bits(reference)
    assert 0 < summary(out)["new_evaluations"] < 0.9 * summary(out)["evaluations"]
    assert (out / "report.html").exists()
    assert not list(out.rglob("*.pem"))
    assert (out / f"driver/logs/driver-{job}.log").read_text().count("Dashboard:") == 2


def test_slurms_own_warning_requeues_the_driver_and_scancel_ends_it(tmp_path):
    out = tmp_path / "out"
    profile = write_profile(tmp_path, 'directives = []\nwalltime = "1:00"', directives=["--hold"])
    job = submit(write_study(tmp_path), out, profile)
    until(lambda: (holder := Holder.of(out)) and holder.restarts == 1 and worker_jobs("PENDING"))
    assert "waits for workers" in until(lambda: read_status(out).stage and read_status(out).detail)
    assert "TIME LIMIT" not in (out / f"driver/logs/driver-{job}.log").read_text()
    subprocess.run(["scancel", job], check=True)
    assert ended(out).state == "interrupted"
    assert not queue()
    assert not list(out.rglob("*.pem"))


def test_status_tells_why_a_driver_never_began(tmp_path):
    out, profile = tmp_path / "out", write_profile(tmp_path, python="/no/such/python")
    submit(write_study(tmp_path, side=4), out, profile)
    status = ended(out)
    assert status.state == "failed"
    assert "/no/such/python: No such file" in status.detail


def test_the_plain_sbatch_script(tmp_path):
    study, out = write_study(tmp_path, side=4), tmp_path / "out"
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    command = [
        "sbatch",
        "--wait",
        "--cpus-per-task=2",
        ROOT / "cluster/one-node.sbatch",
        study,
        out,
    ]
    subprocess.run(command, cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)
    assert read_status(out).state == "finished"
