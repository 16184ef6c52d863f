import json
import shutil
import signal
import subprocess
import sys
import time
from dataclasses import asdict, replace

import pytest
from click.testing import CliRunner

from cluster.driving import until
from survsig.cli import main
from survsig.control import lock, progress
from survsig.control.lock import Holder, driver_lock
from survsig.control.progress import Progress
from survsig.control.records import read_record, write_record
from survsig.control.status import read_status
from survsig.errors import InputError, RunError
from survsig_cluster.pool import Pool

HOLD = """
import sys, time
from survsig.control.lock import driver_lock
with driver_lock(sys.argv[1]):
    print("held", flush=True)
    time.sleep(120)
"""


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def holder(spawn, out):
    process = spawn(sys.executable, "-c", HOLD, out)
    until(lambda: "held" in process.log.read_text())
    return process


def finish(out):
    with driver_lock(out):
        (out / "summary.json").write_text('{"complete": true}')


def rewrite_lock(out, **changes):
    write_record(out, "lock", asdict(replace(Holder.of(out), **changes)))


def test_a_live_driver_keeps_its_folder_and_a_dead_one_does_not(holder, out, tmp_path):
    with pytest.raises(InputError, match=f"another driver.*process {holder.pid}"):
        finish(out)
    assert read_status(out).state == "running"
    finish(shutil.copytree(out, tmp_path / "copy"))
    holder.kill()
    until(lambda: read_status(out).state == "stalled", 10)
    assert "was killed" in read_status(out).detail
    finish(out)
    assert read_status(out).state == "finished"


def test_of_drivers_that_start_together_one_wins(spawn, out):
    rivals = [spawn(sys.executable, "-c", HOLD, out) for _ in range(4)]
    until(lambda: all(rival.log.read_text().endswith("\n") for rival in rivals))
    assert sum(rival.log.read_text() == "held\n" for rival in rivals) == 1


def test_a_reused_pid_is_not_the_driver(holder, out):
    rewrite_lock(out, born=Holder.of(out).born - 100)
    finish(out)


def test_a_driver_on_another_host_is_judged_by_its_heartbeat(holder, out):
    holder.kill()
    rewrite_lock(out, host="elsewhere", job=None)
    with pytest.raises(InputError, match="on elsewhere"):
        finish(out)
    rewrite_lock(out, beat=time.time() - lock.SILENCE_SECONDS - 1)
    finish(out)


def test_a_requeued_job_takes_over_from_itself_at_once(holder, out, monkeypatch):
    holder.kill()
    rewrite_lock(out, host="elsewhere", job="77", restarts=0)
    monkeypatch.setenv("SLURM_JOB_ID", "77")
    with pytest.raises(InputError):
        finish(out)
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    finish(out)


def test_a_driver_that_was_taken_for_dead_stops(out, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.2)
    with pytest.raises(RunError, match="stopped"), driver_lock(out):
        rewrite_lock(out, token="successor")
        until(lambda: False, 10)
    assert Holder.of(out).token == "successor"


def test_a_frozen_driver_is_stalled(holder, out):
    holder.suspend()
    rewrite_lock(out, beat=time.time() - 100)
    assert read_status(out).state == "stalled"
    with pytest.raises(InputError):
        finish(out)


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1"])
def test_signals_stop_a_driver_in_order(holder, out, name):
    holder.send_signal(getattr(signal, name))
    holder.wait(30)
    status = read_status(out)
    assert (status.state, Holder.of(out)) == ("interrupted", None)
    assert name in status.detail


def test_a_failure_is_remembered_but_a_refusal_changes_nothing(out):
    finish(out)
    with pytest.raises(InputError), driver_lock(out):
        raise InputError("another seed")
    assert read_status(out).state == "finished"
    with pytest.raises(RunError), driver_lock(out):
        raise RunError("no workers")
    assert str(read_status(out)) == "failed: no workers"


def test_time_left_follows_this_drivers_speed(out, monkeypatch):
    now = [time.time() + 1]
    monkeypatch.setattr(progress.time, "time", lambda: now[0])
    with driver_lock(out):
        with Progress(out, Pool(), show=False) as bar:
            bar.begin("sweep", 1000)
            bar.skip(500)
            now[0] += 20
            bar.advance(100, evaluations=4000)
        status = json.loads(CliRunner().invoke(main, ["status", str(out), "--json"]).stdout)
        assert "sweep: 60%, 0:01:20 left on 1 core" in str(read_status(out))
    assert status["state"] == "running"
    assert (status["progress"], status["evaluations_per_second"]) == pytest.approx((0.6, 200))


def test_waiting_for_workers_is_queued_and_idle_workers_are_a_stall(out):
    pool = Pool()
    pool.connected = 0
    with driver_lock(out):
        with Progress(out, pool, show=False):
            assert read_status(out).state == "queued"
        idle = read_record(out, "progress") | {"cores": 4, "quiet_seconds": 700}
        write_record(out, "progress", idle | {"longest_gap": 5})
        assert read_status(out).state == "stalled"
        write_record(out, "progress", idle | {"longest_gap": 300})
        assert read_status(out).state == "running"


def test_a_folder_without_a_run(tmp_path):
    done = CliRunner().invoke(main, ["status", str(tmp_path)])
    assert (done.exit_code, done.stderr) == (2, f"Error: {tmp_path}: no run here\n")


def test_a_signal_that_arrives_in_a_finaliser_still_stops_the_run():
    code = """
import signal, time
from survsig.control.stopping import stop_on_signals
class Garbage:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)
with stop_on_signals():
    Garbage()
    time.sleep(20)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "stopped by SIGTERM" in done.stderr
