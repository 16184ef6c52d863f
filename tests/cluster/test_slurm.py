"""Clusters of worker jobs on a real SLURM: how they heal, and how they fail."""

import os
import shutil
import signal
import socket
import stat
import subprocess
import sys
import time

import dask
import psutil
import pytest
from distributed import Client, Security

import survsig
from cluster.driving import queue, until, worker_jobs, write_profile
from survsig.control.backend import open_pool
from survsig.errors import InputError, RunError
from survsig_cluster.pool import Task
from survsig_cluster.slurm import cluster as slurm_cluster
from survsig_cluster.slurm import commands

pytestmark = [pytest.mark.slow, pytest.mark.slurm, pytest.mark.usefixtures("slurm")]

IDLE_DRIVER = """
import signal, sys, time
from survsig.control.backend import open_pool
signal.signal(signal.SIGINT, signal.default_int_handler)
with open_pool(cluster=sys.argv[1], folder=sys.argv[2]):
    time.sleep(300)
"""


def job_of_a_task(pool):
    (job,) = pool.map([Task("job", os.getenv, ("SLURM_JOB_ID",))])
    return job


def leftovers(out):
    return queue() + list(out.rglob("*.pem"))


def failure(tmp_path, error=RunError, **profile):
    out, path = tmp_path / "out", write_profile(tmp_path, **profile)
    with pytest.raises(error) as caught, open_pool(cluster=path, folder=out) as pool:
        job_of_a_task(pool)
    assert not leftovers(out)
    return str(caught.value)


def wrap(command, text, tmp_path, monkeypatch):
    """Put shell text in front of one of SLURM's commands, for what the sandbox cannot do."""
    wrapper = tmp_path / command
    wrapper.write_text(f'#!/bin/bash\nreal={shutil.which(command)}\n{text}\nexec $real "$@"\n')
    wrapper.chmod(0o700)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")


def test_workers_are_private_and_get_the_prologue(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SBATCH_PARTITION", "elsewhere")
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "1T")
    monkeypatch.setenv("SBATCH_EXPORT", "NONE")
    monkeypatch.setenv("INHERITED", "yes")
    settings = {"prologue": ["export LOADED=$INHERITED"], "directives": ["--export=ALL"]}
    profile = write_profile(tmp_path, cores=2, **settings)
    with survsig.start_cluster(profile) as cluster:
        cluster.wait(180)
        client = cluster.client
        assert len(queue()) == 1
        assert list(client.nthreads().values()) == [1, 1]
        assert set(client.run(os.getenv, "LOADED").values()) == {"yes"}
        assert all(worker.startswith("tls://") for worker in client.nthreads())
        pids = [os.getpid(), *client.run(os.getpid).values(), *client.run(os.getppid).values()]
        sockets = [c for pid in pids for c in psutil.Process(pid).net_connections()]
        assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}
        (key,) = tmp_path.rglob("key.pem")
        assert [stat.S_IMODE(path.stat().st_mode) for path in (key, key.parent)] == [0o600, 0o700]
        with pytest.raises((OSError, RuntimeError)):
            Client(client.scheduler.address, security=Security.temporary(), timeout=2)
    assert not leftovers(tmp_path)


def test_cancelled_and_expired_jobs_are_replaced(tmp_path):
    out = tmp_path / "out 100%j $HOME"
    with open_pool(cluster=write_profile(tmp_path), folder=out) as pool:
        first = job_of_a_task(pool)
        subprocess.run(["scancel", first], check=True)
        until(lambda: first not in [job for job, *_ in queue()])
        second = job_of_a_task(pool)
        subprocess.run(["scontrol", "update", f"job={second}", "EndTime=now+2"], check=True)
        until(lambda: second not in [job for job, *_ in queue()])
        assert len({first, second, job_of_a_task(pool)}) == 3
    assert "TIME LIMIT" in (out / f"driver/logs/worker-{second}.log").read_text()
    assert not leftovers(out)


def test_an_adaptive_cluster_follows_the_work(tmp_path, monkeypatch):
    monkeypatch.setattr(slurm_cluster, "LINGER_SECONDS", 2)
    with open_pool(cluster=write_profile(tmp_path, min_jobs=0, jobs=2), folder=tmp_path) as pool:
        time.sleep(2)
        assert not queue()
        jobs = set()
        for _ in pool.map(Task("nap", time.sleep, (0.3,)) for _ in range(10**6)):
            jobs.update(worker_jobs())
            if pool.connected == 2:
                break
        assert len(jobs) == 2
        until(lambda: not queue())


def test_a_rejected_sbatch(tmp_path):
    message = failure(tmp_path, InputError, partition="absent")
    assert "profile.toml: sbatch refused" in message
    assert "absent" in message


def test_an_interface_that_the_driver_lacks(tmp_path):
    assert 'no interface "ib9"' in failure(tmp_path, InputError, interface="ib9")


def test_a_job_that_can_never_start(tmp_path):
    assert "sbatch refused" in failure(tmp_path, InputError, cores=64)


def test_workers_that_crash_at_their_start(tmp_path):
    message = failure(tmp_path, jobs=2, prologue=["echo no module gcc/99 >&2", "exit 3"])
    assert "before a worker connected" in message
    assert "no module gcc/99" in message


def test_workers_that_hang_at_their_start(tmp_path):
    assert "start_timeout" in failure(tmp_path, prologue=["sleep 300"], start_timeout=2)


def test_workers_that_cannot_reach_the_scheduler(tmp_path):
    with socket.socket() as closed:  # stands for the scheduler behind a firewall
        closed.bind(("127.0.0.1", 0))
        options = {"contact_address": f"tls://127.0.0.1:{closed.getsockname()[1]}"}
        with dask.config.set({"jobqueue.slurm.scheduler-options": options}):
            assert "cannot reach the scheduler" in failure(tmp_path)


def test_workers_that_cannot_see_the_folder(tmp_path):
    unmount = f"rm -r {tmp_path}/out/driver"  # which takes the job's log with it
    assert "cannot see or write the folder" in failure(tmp_path, prologue=[unmount])


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_no_job_or_key_outlives_its_driver(tmp_path, spawn, name):
    profile, out = write_profile(tmp_path, jobs=2, directives=["--hold"]), tmp_path / "out"
    driver = spawn(sys.executable, "-c", IDLE_DRIVER, profile, out, start_new_session=True)
    until(lambda: len(queue()) == 2)
    os.killpg(driver.pid, getattr(signal, name))
    driver.wait(60)
    until(lambda: not leftovers(out), 20 if name == "SIGKILL" else 0)


def test_the_next_driver_clears_up_after_a_crashed_node(tmp_path, spawn):
    profile, out = write_profile(tmp_path, directives=["--hold"]), tmp_path / "out"
    driver = spawn(sys.executable, "-c", IDLE_DRIVER, profile, out)
    until(queue)
    for process in [*driver.children(), driver]:
        process.kill()
    driver.wait()
    assert len(leftovers(out)) == 3
    with open_pool(cluster=profile, folder=out):
        pass
    assert not leftovers(out)


def test_a_job_that_becomes_unable_to_start(tmp_path):
    subprocess.run(["scontrol", "create", "PartitionName=short", "Nodes=ALL"], check=True)
    profile = write_profile(tmp_path, partition="short", directives=["--hold"])
    with (
        pytest.raises(RunError, match=r"never start.*PartitionTimeLimit"),
        open_pool(cluster=profile, folder=tmp_path) as pool,
    ):
        ((job, *_),) = until(queue)
        subprocess.run(["scontrol", "update", "PartitionName=short", "MaxTime=1"], check=True)
        subprocess.run(["scontrol", "release", job], check=True)
        job_of_a_task(pool)
    assert not leftovers(tmp_path)


def test_a_limit_on_jobs_makes_a_smaller_cluster(tmp_path, monkeypatch, caplog):
    """The sandbox has no accounting, so a wrapper of sbatch sets the limit."""
    limit = '[ -z "$(squeue -h)" ] || { echo AssocMaxSubmitJobLimit >&2; exit 1; }'
    wrap("sbatch", limit, tmp_path, monkeypatch)
    with open_pool(cluster=write_profile(tmp_path, jobs=3), folder=tmp_path) as pool:
        assert [job_of_a_task(pool)] == worker_jobs()
    assert "AssocMaxSubmitJobLimit" in caplog.text


def test_drained_nodes_and_a_silent_controller_are_waited_for(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("survsig_cluster.slurm.fleet.BACK_OFF_SECONDS", 1)
    nodes = ["scontrol", "update", "NodeName=n[1-2]"]
    subprocess.run([*nodes, "State=DRAIN", "Reason=maintenance"], check=True)
    try:
        script = "#!/bin/sh\ntrue"
        assert subprocess.run(["sbatch", "--test-only"], input=script, text=True).returncode
        commands.check(script)
        twice = f"""echo >>{tmp_path}/calls
        [ $(wc -l <{tmp_path}/calls) -gt 2 ] || {{ echo Socket timed out >&2; exit 1; }}"""
        wrap("sbatch", twice, tmp_path, monkeypatch)
        with open_pool(cluster=write_profile(tmp_path), folder=tmp_path) as pool:
            until(lambda: worker_jobs("PENDING"))
            subprocess.run([*nodes, "State=RESUME"], check=True)
            assert [job_of_a_task(pool)] == worker_jobs()
    finally:
        subprocess.run([*nodes, "State=RESUME"])
    assert "Socket timed out. Trying again" in caplog.text


def test_jobs_on_another_cluster_are_followed_and_cancelled(tmp_path, monkeypatch):
    """The sandbox stands for the cluster "far": only commands that name it get through."""
    path = os.environ["PATH"]
    strip = '[[ $* == *--clusters=*far* ]] || exit 0\nset -- $(sed "s/--clusters=[^ ]*//g" <<<"$*")'
    answer = """reply=$(grep -v -e --clusters | $real "$@") || exit; echo "$reply;far"; exit"""
    for command, text in ("sbatch", f"{strip}\n{answer}"), ("squeue", strip), ("scancel", strip):
        wrap(command, text, tmp_path, monkeypatch)
    profile = write_profile(tmp_path, directives=["--clusters=near,far"])
    with open_pool(cluster=profile, folder=tmp_path) as pool:
        first = job_of_a_task(pool)
        time.sleep(3)
        assert job_of_a_task(pool) == first
    monkeypatch.setenv("PATH", path)
    assert not leftovers(tmp_path)


def test_workers_that_the_driver_cannot_reach(tmp_path):
    profile = write_profile(tmp_path)
    profile.write_text(profile.read_text().replace("interface", "scheduler_interface"))
    with socket.socket() as closed:  # stands for a worker behind a firewall
        closed.bind(("127.0.0.1", 0))
        contact = f"tls://127.0.0.1:{closed.getsockname()[1]}"
        arguments = ["--listen-address", "tls://127.0.0.1:0", "--contact-address", contact]
        with (
            dask.config.set({"jobqueue.slurm.worker-extra-args": arguments}),
            pytest.raises(RunError, match=f"cannot connect to the worker at {contact}"),
            open_pool(cluster=profile, folder=tmp_path) as pool,
        ):
            job_of_a_task(pool)
    assert not leftovers(tmp_path)


def test_evictions_are_not_held_against_a_task(tmp_path, monkeypatch):
    def evicted_once():
        if not (tmp_path / "evicted").exists():
            (tmp_path / "evicted").touch()
            subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
            time.sleep(60)
        return "done"

    monkeypatch.setattr("survsig_cluster.dask_pool.ATTEMPTS", 1)
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        open_pool(cluster=write_profile(tmp_path), folder=tmp_path) as pool,
    ):
        assert list(pool.map([Task("unlucky", evicted_once, ())])) == ["done"]
