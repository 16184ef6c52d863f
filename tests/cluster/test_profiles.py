"""Profiles, and the scripts that they make."""

import subprocess
from pathlib import Path

import dask
import pytest
from click.testing import CliRunner

from cluster.driving import ROOT, write_profile, write_study
from survsig.cli import main
from survsig.control.profile import read_profile
from survsig.errors import InputError
from survsig_cluster import dashboard
from survsig_cluster.slurm import commands, scripts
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
    assert "needs cores" in submit(tmp_path, tmp_path / "site.toml", "--dry-run").stderr
    site = {"queue": "theirs", "account": "lab", "cores": 6, "memory": "12GiB"}
    site |= {"job-script-prologue": ["module load x"], "job-directives-skip": ["--mem"]}
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in site.items()}):
        script = worker_script(tmp_path / "site.toml")
    for expected in ("-p mine\n", "-A lab\n", "module load x\n", "--nthreads 1 ", "--nworkers 6 "):
        assert expected in script
    assert "theirs" not in script
    assert "#SBATCH --mem" not in script


def test_a_job_does_not_inherit_its_submitters(tmp_path, monkeypatch):
    leaks = {"SLURM_MEM_PER_CPU", "SLURM_ARRAY_TASK_ID", "SBATCH_PARTITION", "SBATCH_JOB_NAME"}
    kept = {"SLURM_CONF", "SBATCH_ACCOUNT"}  # the profile names no account
    for name in leaks | kept:
        monkeypatch.setenv(name, "x")
    environment = commands.environment(worker_script(write_profile(tmp_path)))
    assert environment.keys() & (leaks | kept) == kept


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
