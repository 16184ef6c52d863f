import os
import shlex
import shutil
import subprocess
import tempfile
from contextlib import suppress

import psutil
import pytest

from cluster.driving import ROOT, queue, survsig, until, write_study

SAMPLES = {"sweep": 7000, "sample": 200}  # some twenty seconds of one core each


@pytest.fixture(scope="session")
def sandbox():
    """The configuration file of a real SLURM on loopback."""
    path = os.environ["PATH"] + ":/usr/sbin:/usr/local/sbin"
    needed = ("slurmctld", "slurmd", "sbatch", "munged", "ss")
    if missing := [name for name in needed if shutil.which(name, path=path) is None]:
        pytest.skip(f"SLURM is not installed (no {', '.join(missing)}); see docs/clusters.md")
    script = ROOT / "cluster" / "slurm-sandbox"
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:  # a short path
        started = subprocess.run([script, "up", folder], capture_output=True, text=True)
        if "not to loopback" in started.stderr:
            pytest.skip(started.stderr)
        assert started.returncode == 0, started.stderr
        try:
            yield shlex.split(started.stdout)[1].partition("=")[2]
        finally:
            subprocess.run([script, "down", folder], check=True)


@pytest.fixture
def slurm(sandbox, monkeypatch):
    """Points SLURM's commands at the sandbox, and leaves its queue empty for the next test."""
    monkeypatch.setenv("SLURM_CONF", sandbox)
    yield
    if jobs := [job for job, *_ in queue()]:
        subprocess.run(["scancel", *jobs])
        until(lambda: not queue())


@pytest.fixture
def spawn(tmp_path):
    """Starts processes that are killed, with their children, when the test ends."""
    started = []

    def start(*command, **options):
        log = tmp_path / f"process-{len(started)}.log"
        with log.open("w") as output:
            process = psutil.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
        process.log = log
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(psutil.NoSuchProcess):
            for member in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.wait()


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """For a method: a study, and the folder of its run on local workers."""
    runs = {}

    def run(method):
        if method not in runs:
            folder = tmp_path_factory.mktemp(method)
            study = write_study(folder, method, SAMPLES[method])
            done = survsig("run", study, "--out", folder / "run", "--workers", 2)
            assert done.returncode == 0, done.stderr
            runs[method] = study, folder / "run"
        return runs[method]

    return run
