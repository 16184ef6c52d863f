"""A cluster on this machine: a scheduler on loopback, and one single-threaded process a core."""

import json
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import survsig_cluster

if TYPE_CHECKING:
    from distributed import Client

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


@contextmanager
def local_cluster(workers: int | None = None, preload: Sequence[str] = ()) -> Iterator["Client"]:
    """A client of `workers` processes (default: one a core) that have imported `preload`."""
    with ExitStack() as stack:
        host = _Host(preload)  # first, so that it imports Dask while this process does
        stack.callback(host.close)

        from dask.system import CPU_COUNT

        cores = workers or CPU_COUNT
        survsig_cluster.make_room(cores)
        scheduler, client = stack.enter_context(survsig_cluster.start_scheduler(host="127.0.0.1"))
        stack.callback(host.close)  # again: workers go before their scheduler
        survsig_cluster.Notice(cores).post(scheduler)

        def keep() -> None:
            if error := host.keep({"address": scheduler.address, "workers": cores}):
                survsig_cluster.Notice(error=error).post(scheduler)

        threading.Thread(target=keep, name="survsig-workers", daemon=True).start()
        yield client


def python_environment() -> dict[str, str]:
    """The environment in which a child Python finds the modules that this one finds."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)}


class _Host:
    """The parent process of the workers. It ends them when its standard input closes.

    It stands in for Dask's nannies. Under LocalCluster these import the user's script again,
    which then needs a main guard. In a process apart they take two to five times as long to
    start, and half as much memory again, since their workers do not share one set of imports.
    """

    def __init__(self, preload: Sequence[str]) -> None:
        self._command = [sys.executable, "-P", "-m", "survsig_cluster.local_workers", *preload]
        self._scratch = tempfile.TemporaryDirectory(prefix="survsig-", ignore_cleanup_errors=True)
        self._lock = threading.Lock()
        self._closed = False
        self._process = self._start()

    def _start(self) -> "subprocess.Popen[bytes]":
        environment = python_environment() | ONE_THREAD
        return subprocess.Popen(self._command, stdin=subprocess.PIPE, bufsize=0, env=environment)

    def keep(self, orders: dict[str, Any]) -> str | None:
        """Have workers run until `close`, restarting a killed host. Returns why it gave up."""
        line = json.dumps(orders | {"scratch": self._scratch.name}).encode() + b"\n"
        while True:
            pipe = self._process.stdin
            assert pipe is not None
            with suppress(BrokenPipeError, ValueError):  # already dead, or closed
                pipe.write(line)
            status = self._process.wait()
            with self._lock:
                pipe.close()
                if self._closed:
                    return None
                if status > 0:
                    return "the local workers cannot start; their error is printed above"
                self._process = self._start()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            assert self._process.stdin is not None
            self._process.stdin.close()
        self._process.terminate()
        self._process.wait()
        self._scratch.cleanup()
