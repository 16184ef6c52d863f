"""Runs that leave a notebook free: start one, watch it, wait for it, or let it go on alone."""

import math
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cloudpickle

import survsig_cluster
from survsig import api
from survsig.api.running import as_study, check
from survsig.control.backend import check_choice, explained
from survsig.control.lock import Holder, make_driver_folder, require_free
from survsig.control.profile import read_profile
from survsig.control.records import read_record
from survsig.control.status import Status, read_status, submitted_job
from survsig.errors import InputError, RunError
from survsig.study import Study
from survsig_cluster.local import python_environment
from survsig_cluster.slurm import commands
from survsig_cluster.slurm.fleet import log_end

if TYPE_CHECKING:
    from distributed import Client


POLL_SECONDS = 0.25
_attached: "set[subprocess.Popen[bytes]]" = set()  # losing a handle must not stop its run


class BackgroundRun:
    """A handle on the run in a folder, from `start` or `attach`."""

    def __init__(self, folder: Path, process: "subprocess.Popen[bytes] | None" = None) -> None:
        self.folder = folder
        self._process = process

    def __repr__(self) -> str:
        return f"{self.folder}\n{self.status()}"

    def status(self) -> Status:
        """The run's state, progress, time left and dashboard, as `survsig status` gives them.

        >>> survsig.start(study, "pumps").wait().summary["complete"]
        True
        >>> survsig.attach("pumps").status().state
        'finished'
        """
        if self._process is not None:
            self._process.poll()
        return read_status(self.folder)

    def wait(self, timeout: float | None = None, progress: bool = False) -> "api.Result":
        """The result, once the run has finished. Interrupting the wait leaves the run alone.

        Raises RunError if the run ends otherwise, and TimeoutError after `timeout` seconds.
        With `progress`, prints the status to stderr as it changes.

        >>> survsig.start(study, "pumps").wait()
        <survsig.Result (3,) over pump: exact>
        """
        status = self._settle(timeout, progress)
        if status.state != "finished":
            raise RunError(f"{self.folder}: {status.state}: {status.detail}")
        return api.open(self.folder)

    def detach(self) -> None:
        """Let the run go on after this process ends. Find it again with `attach`.

        A run on a given client still needs that client's cluster to stay up.

        >>> survsig.start(study, "pumps").detach()
        >>> survsig.attach("pumps").wait().summary["complete"]
        True
        """
        if self._process in _attached:
            assert self._process is not None and self._process.stdin is not None
            with suppress(BrokenPipeError), self._process.stdin as pipe:
                pipe.write(b"detach")

    def stop(self) -> None:
        """Stop the run and wait for it to clear up. Starting it again continues it.

        >>> run = survsig.start(study, "pumps")
        >>> run.stop()
        >>> run.status().state in ("interrupted", "finished")
        True
        """
        job, holder = submitted_job(self.folder), Holder.of(self.folder)
        if job is not None and not job.ended:
            with explained():
                commands.cancel([job.id], read_record(self.folder, "job").get("cluster"))
        elif holder is not None and holder.alive(self.folder):
            if holder.host != socket.gethostname():
                raise RunError(f"{self.folder}: the driver is {holder}; stop it there")
            if holder.pid == os.getpid():
                raise RunError(f"{self.folder}: the driver is this process")
            with suppress(ProcessLookupError):
                os.kill(holder.pid, signal.SIGTERM)
        self._settle(None, progress=False)

    def _settle(self, timeout: float | None, progress: bool) -> Status:
        began, shown = time.monotonic(), None
        while True:
            status, waited = self.status(), time.monotonic() - began
            holder = Holder.of(self.folder)
            if status.state not in ("queued", "running") and not (
                holder is not None and holder.alive(self.folder)
            ):
                return self.status()
            if progress and shown != (
                shown := (status.state, status.stage, status.progress // 0.1)
            ):
                print(*str(status).splitlines()[:2], sep="; ", file=sys.stderr)
            left = math.inf if timeout is None else timeout - waited
            if left <= 0:
                raise TimeoutError(f"{self.folder}: still {status.state} after {timeout:g} s")
            pause = min(max(POLL_SECONDS, waited / 20), 30)
            if holder is None and status.job is not None:  # each look is a call of squeue
                pause = min(max(1, waited / 4), 60)
            time.sleep(min(pause, left))


def start(
    study: Study | str | Path,
    out: str | Path,
    *,
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
) -> BackgroundRun:
    """Start `survsig.run` in a process of its own, and return once it holds the folder.

    The run stops when this process ends, unless it is detached.

    >>> run = survsig.start(study, "pumps")
    >>> round(run.wait().mttf().value, 6)
    1.5
    """
    check_choice(workers, cluster, scheduler, client)
    study = as_study(study, out)
    folder = Path(out).absolute()
    check(study, folder)
    require_free(folder)
    options = {"workers": workers, "cluster": cluster, "scheduler": scheduler}
    try:
        orders = cloudpickle.dumps((study, folder, options, client and _connection(client)))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"the study cannot be sent to another process: {error}") from None
    log = make_driver_folder(folder) / "background.log"
    with log.open("wb") as output:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "survsig.api.background_driver"],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=python_environment(),
            start_new_session=True,  # interrupting a cell, or logging out, is not meant for it
        )
    _attached.difference_update([other for other in _attached if other.poll() is not None])
    _attached.add(process)
    assert process.stdin is not None
    with suppress(BrokenPipeError):
        process.stdin.write(orders)
        process.stdin.flush()
    while (holder := Holder.of(folder)) is None or holder.pid != process.pid:
        if process.poll() == 0:
            break
        if process.returncode is not None:
            raise RunError(f"{folder}: the run ended as it began. {log_end(log)}")
        time.sleep(POLL_SECONDS / 5)
    return BackgroundRun(folder, process)


def attach(out: str | Path) -> BackgroundRun:
    """A handle on a run that was detached, submitted, or started anywhere else.

    >>> _ = survsig.run(study, "pumps", progress=False)
    >>> survsig.attach("pumps").status().state
    'finished'
    """
    folder = Path(out).absolute()
    read_status(folder)
    return BackgroundRun(folder)


def start_cluster(profile: str | Path) -> "survsig_cluster.SlurmCluster":
    """Submit a profile's worker jobs, for several runs to share through the cluster's `client`.

    The cluster has `scale(jobs, min_jobs=None)`, `wait()`, `cores` and `close()`, and is a
    context manager. Its jobs are cancelled when this process ends, however it ends.

    >>> with survsig.start_cluster("site.toml") as cluster:  # doctest: +SKIP
    ...     result = survsig.run(study, "pumps", client=cluster.client)
    """
    settings = read_profile(profile)
    with explained(profile):
        return survsig_cluster.SlurmCluster(settings)


def _connection(client: "Client") -> dict[str, Any]:
    assert client.scheduler is not None
    address = str(client.scheduler.address)
    if address.startswith("inproc"):
        raise InputError("a background run cannot reach a client made with processes=False")
    return {"address": address, "security": client.security}
