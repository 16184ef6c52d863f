"""Local clusters as processes."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from cluster.driving import gone, until
from survsig.control.backend import open_pool
from survsig.errors import RunError
from survsig_cluster.pool import Task

UNGUARDED = """
from survsig.control.backend import open_pool
from survsig_cluster.pool import Task
print("top")
with open_pool(workers=2) as pool:
    print(sum(pool.map(Task("double", lambda i: 2 * i, (i,)) for i in range(10))))
"""


def test_workers_have_one_thread_and_listen_on_loopback_only(client):
    client.wait_for_workers(2)
    assert list(client.nthreads().values()) == [1, 1]
    assert set(client.run(os.getenv, "OPENBLAS_NUM_THREADS").values()) == {"1"}
    pids = [os.getpid(), *client.run(os.getpid).values()]
    sockets = [c for pid in pids for c in psutil.Process(pid).net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == "LISTEN"} == {"127.0.0.1"}


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_stays_quiet(tmp_path):
    (tmp_path / "script.py").write_text(UNGUARDED)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.stdout, done.stderr) == (b"top\n90\n", b"")


@pytest.mark.slow
def test_dead_workers_are_replaced_but_a_task_that_always_kills_them_is_not_forgiven():
    with pytest.raises(RunError, match=r"task fatal failed.*worker died"), open_pool(1) as pool:
        handle = pool.share("kept")

        def ask():
            (answer,) = pool.map([Task("who", lambda value: (os.getpid(), value), (handle,))])
            assert answer[1] == "kept"
            return psutil.Process(answer[0])

        for victim in (lambda worker: worker, psutil.Process.parent):
            worker = ask()
            victim(worker).kill()
            until(lambda worker=worker: gone([worker]))
            assert ask().pid != worker.pid
        last = ask().parent()
        list(pool.map([Task("fatal", signal.raise_signal, (signal.SIGKILL,))]))
    assert gone([last])


@pytest.mark.slow
def test_workers_that_cannot_start_are_an_error(monkeypatch):
    monkeypatch.setattr("survsig.control.backend._PRELOAD", ("no_such_module",))
    with pytest.raises(RunError, match="local workers cannot start"), open_pool(1) as pool:
        list(pool.map([Task("abs", abs, (1,))]))


@pytest.mark.slow
def test_a_scheduler_that_dies_is_an_error(spawn, tmp_path):
    script = (
        "import time; from survsig_cluster.local import local_cluster\n"
        "with local_cluster(1) as client: print(client.scheduler.address); time.sleep(300)"
    )
    owner = spawn(sys.executable, "-u", "-c", script)
    until(lambda: owner.log.read_text().endswith("\n"))
    address = owner.log.read_text().strip()
    with pytest.raises(RunError, match="lost the connection"), open_pool(scheduler=address) as pool:
        for _ in pool.map(Task("nap", time.sleep, (0.1,)) for _ in range(1000)):
            if owner.poll() is None:
                owner.kill()
