"""Profiles, and the scripts that they make."""

import itertools
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import dask
import pytest
from click.testing import CliRunner

from cluster.driving import ROOT, write_profile, write_study
from survsig.cli import main
from survsig.control.profile import read_profile
from survsig.errors import InputError
from survsig_cluster import dashboard
from survsig_cluster.slurm import commands, fleet, scripts
from survsig_cluster.slurm.profile import walltime_seconds


def worker_script(profile):
    return scripts.worker_script(read_profile(profile), "w", "ADDRESS", Path("keys"), Path("logs"))


def submit(folder, profile, *options, out="out"):
    study = write_study(folder, side=4)
    arguments = [study, "--out", folder / out, "--cluster", profile, *options]
    return CliRunner().invoke(main, ["submit", *map(str, arguments)])


@pytest.mark.parametrize(
    "path", sorted((ROOT / "cluster/profiles").iterdir()), ids=lambda p: p.stem
)
def test_example_profiles_make_valid_scripts(path, tmp_path):
    done = submit(tmp_path, path, "--dry-run")
    assert done.exit_code == 0, done.output
    assert done.stdout.count(f"#SBATCH -p {read_profile(path).partition}\n") >= 1
    assert "--signal=B:USR1@120" in done.stdout
    assert "--tls-key" in done.stdout
    subprocess.run(["bash", "-n"], input=done.stdout, text=True, check=True)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"\[slurm\] table is missing"),
        ("[slrum]", 'did you mean "slurm"'),
        ("slurm = 3", "expected a table"),
        ("[slurm]\npartiton = 'a'", 'did you mean "partition"'),
        ("[slurm]\nqueue = 'a'", 'did you mean "partition"'),
        ("[slurm]\njobs = 0", "jobs must be a whole number from 1"),
        ("[slurm]\ncores = true", "cores must be a whole number"),
        ("[slurm]\nmemory = 16", "memory of a whole job with its unit"),
        ("[slurm]\nwalltime = '4 hours'", "walltime must be a time such as"),
        ('[slurm]\naccount = "a\\nrm x"', "account must be a name"),
        ("[slurm]\ndirectives = ['exclusive']", "list of sbatch options"),
        ("[slurm]\njobs = 2\nmin_jobs = 3", "min_jobs is 3"),
        ("[slurm]\n[driver]\njobs = 2", r'\[driver\] has an unknown key "jobs"'),
    ],
)
def test_bad_profiles(tmp_path, text, message):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError, match=rf"site\.toml: .*{message}"):
        read_profile(tmp_path / "site.toml")


def test_a_profile_as_people_save_it(tmp_path):
    text = '[SLURM]\r\nPartition = "Gpu"\r\nmemory = "1.5 gb"\r\nwalltime = 04:30:00\r\n'
    (tmp_path / "site.toml").write_bytes(text.encode("utf-16"))
    profile = read_profile(tmp_path / "site.toml")
    assert (profile.partition, profile.memory, profile.walltime) == ("Gpu", "1536M", "04:30:00")


def test_the_six_forms_of_a_walltime():
    forms = {"5": 300, "5:07": 307, "1:05:07": 3907, "1-2": 93600, "1-2:05": 93900}
    forms["1-2:05:07"] = 93907
    assert {text: walltime_seconds(text) for text in forms} == forms


def test_jobqueue_configuration_lies_beneath_the_profile(tmp_path):
    (tmp_path / "site.toml").write_text("[slurm]\npartition = 'mine'")
    assert "needs cores and memory" in submit(tmp_path, tmp_path / "site.toml", "--dry-run").stderr
    site = {"queue": "theirs", "account": "lab", "cores": 6, "memory": "12GiB"}
    site |= {"job-script-prologue": ["module load x"], "job-directives-skip": ["--mem"]}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = worker_script(tmp_path / "site.toml")
    for expected in ("-p mine\n", "-A lab\n", "module load x\n", "--nthreads 1 ", "--nworkers 6 "):
        assert expected in script
    assert "theirs" not in script
    assert "#SBATCH --mem" not in script


def test_a_job_does_not_inherit_its_submitters(monkeypatch):
    leaks = {"SLURM_MEM_PER_CPU", "SLURM_ARRAY_TASK_ID", "SBATCH_ARRAY_INX"}
    kept = {"SLURM_CONF", "SBATCH_ACCOUNT"}
    for name in leaks | kept:
        monkeypatch.setenv(name, "x")
    assert commands.environment().keys() & (leaks | kept) == kept


def test_the_drivers_job_has_a_size_of_its_own(tmp_path):
    profile = write_profile(tmp_path, cores=8, directives=["--mem-per-cpu=2G", "--qos=long"])
    with dask.config.set({"jobqueue.slurm.job-cpu": 16}):
        driver = scripts.driver_script(read_profile(profile), "d", [], Path("log"))
        worker = worker_script(profile)

    def size(script):
        return {word for word in commands.directives(script) if word[:5] in ("--mem", "--cpu")}

    assert size(driver) == {"--cpus-per-task=1", "--mem=4G"}
    assert size(worker) == {"--cpus-per-task=16", "--mem-per-cpu=2G"}
    assert "--qos=long" in commands.directives(driver)


@pytest.mark.parametrize("line", ["-M a,b", "-Ma,b", "--clusters a,b  # why", '--clusters="a,b"'])
def test_the_clusters_of_a_script(line):
    assert commands.clusters(f"#!/bin/sh\n#SBATCH {line}\ntrue\n#SBATCH -M late") == "a,b"


def test_squeue_is_rationed_however_much_changes(monkeypatch, tmp_path):
    clock, looks, ids = [0.0], [], itertools.count()
    monkeypatch.setattr(fleet, "time", SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(commands, "submit", lambda script: (str(next(ids)), None))
    monkeypatch.setattr(commands, "jobs", lambda *query: looks.append(clock[0]) or {})
    jobs = fleet.Fleet("", "w", tmp_path, 300)
    for clock[0] in range(3600):  # every job connects, and is gone at the next look
        jobs.tend(5, dict.fromkeys(jobs.members, 1), {})
    assert 100 < len(looks) <= 140


def test_the_limit_on_open_files_is_raised_or_reported():
    code = """
import resource
from survsig_cluster.scheduler import make_room
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))
make_room(100)
files = [open("/dev/null") for _ in range(900)]
make_room(1000)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stderr.startswith("1,000 workers need about 5,512 open files")


def test_a_folder_name_stays_text_in_the_driver_script(tmp_path):
    name = "a b'; touch hacked; $(touch hacked) `touch hacked`"
    profile = write_profile(tmp_path, python="printf '%s\\n'")
    script = submit(tmp_path, profile, "--dry-run", out=name).stdout
    ran = subprocess.run(["bash"], input=script, text=True, capture_output=True, cwd=tmp_path)
    assert str(tmp_path / name) in ran.stdout.splitlines()
    assert not (tmp_path / "hacked").exists()
    assert submit(tmp_path, profile, "--dry-run", out="a\nb").exit_code == 2


def test_submit_without_slurm(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    done = submit(tmp_path, write_profile(tmp_path))
    assert done.exit_code == 2
    assert "sbatch is not on the PATH" in done.stderr


def test_the_tunnel_to_a_compute_node_goes_through_the_login_node(monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "node7")
    monkeypatch.setenv("SLURM_SUBMIT_HOST", "login2")
    command = dashboard.tunnel("http://127.0.0.1:4321/survsig", remote=True)
    assert command == "ssh -N -J login2 -L 4321:127.0.0.1:4321 node7"
