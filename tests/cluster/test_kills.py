"""kill -9 at random moments loses only the tasks in flight, and changes no bit.

The folder behaves as on NFS: see nfs/sitecustomize.py.
"""

import os
import random
import time

import psutil
import pytest

from cluster.driving import SURVSIG, bits, gone, like_nfs, summary, survsig, trials, until
from survsig.control.lock import Holder
from survsig.control.records import read_record
from survsig.control.status import read_status

pytestmark = pytest.mark.slow


def reach(driver, out, share):
    """Wait until this driver has finished a task, and the run has got so far."""

    def there():
        assert driver.poll() is None, driver.log.read_text()
        holder, progress = Holder.of(out), read_record(out, "progress")
        mine = holder and holder.pid == driver.pid and progress.get("updated", 0) > holder.since
        return mine and progress["evaluations"] and progress["progress"] >= share

    until(there)


def workers_of(driver):
    return [worker for host in driver.children() for worker in host.children()]


@pytest.mark.parametrize("method", ["sweep", "sample"])
def test_killing_a_worker_then_the_driver_then_everything(method, undisturbed, spawn, tmp_path):
    study, reference = undisturbed(method)
    out, chance, kept = tmp_path / "out", random.Random(method), 0

    def start(workers, share):
        driver = spawn(
            *SURVSIG, "run", study, "--out", out, "--workers", workers, env=like_nfs(out)
        )
        reach(driver, out, share)
        time.sleep(chance.uniform(0, 0.5))
        return driver

    driver = start(2, 0.05)
    victim = chance.choice(workers_of(driver))
    victim.kill()
    until(lambda: len(set(workers_of(driver)) - {victim}) == 2)
    reach(driver, out, 0.2)
    family = driver.children(recursive=True)
    driver.kill()
    until(lambda: gone([driver, *family]), 20)
    assert read_status(out).state == "stalled"
    assert not summary(out)["complete"]
    kept += read_record(out, "progress")["evaluations"]

    driver = start(1, 0.45)
    for process in [driver, *driver.children(recursive=True)]:
        process.kill()
    driver.wait()
    kept += read_record(out, "progress")["evaluations"]

    done = survsig("run", study, "--out", out, "--workers", 3, env=like_nfs(out))
    assert done.returncode == 0, done.stderr
    assert bits(out) == bits(reference)
    assert read_status(out).state == "finished"
    # No task that any driver saw finish was done again.
    whole = summary(reference)["evaluations"]
    assert 0.1 * whole < kept < whole
    assert summary(out)["new_evaluations"] <= whole - kept


def test_tiny_runs_killed_at_any_file_operation(tmp_path):
    runs = trials(tmp_path, 6)
    assert [run["same"] for run in runs] == [True] * 6
    assert sum(run["kills"] for run in runs) >= 6


def test_stray_workers_do_no_harm(undisturbed, spawn, client, tmp_path):
    """Workers freeze in mid-task, their driver dies, and they wake during the next one's run."""
    study, reference = undisturbed("sweep")
    out = tmp_path / "out"
    client.wait_for_workers(2)
    strays = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    driver = spawn(*SURVSIG, "run", study, "--out", out, "--scheduler", client.scheduler.address)
    reach(driver, out, 0.2)
    try:
        for stray in strays:
            stray.suspend()
        second = survsig("run", study, "--out", out)
        assert second.returncode == 2
        assert "another driver is running" in second.stderr
        driver.kill()
        driver = spawn(*SURVSIG, "run", study, "--out", out, "--workers", 2)
        reach(driver, out, 0.3)
    finally:
        for stray in strays:
            stray.resume()
    assert driver.wait(300) == 0, driver.log.read_text()
    assert bits(out) == bits(reference)
