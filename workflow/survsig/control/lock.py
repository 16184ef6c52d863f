"""One live driver to a run's folder.

The lock is a record of who holds it, renewed every few seconds. File locks only guard the
moment of taking it, since many cluster file systems do not carry them between nodes.
"""

import _thread
import fcntl
import logging
import os
import secrets
import signal
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import psutil

from survsig.control.records import DRIVER, drop_record, read_record, write_record
from survsig.control.stopping import Interrupted, stop_on_signals
from survsig.errors import InputError, RunError
from survsig.store.files import remove_partial
from survsig_cluster.errors import ClusterError, disk_is_full
from survsig_cluster.shared_files import despite_stale_handles
from survsig_cluster.slurm import commands

logger = logging.getLogger("survsig")

BEAT_SECONDS = 5.0
SILENCE_SECONDS = 60.0  # after which a driver that cannot be looked at counts as dead


@dataclass(frozen=True)
class Holder:
    """The process that took a folder's lock."""

    token: str
    folder: str
    host: str
    pid: int
    born: float  # seconds after boot, which tells it from a later process of the same pid
    job: str | None
    restarts: int  # of that job
    since: float
    beat: float

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}" + (f", job {self.job}" if self.job else "")

    @classmethod
    def of(cls, folder: Path) -> "Holder | None":
        try:
            return cls(**read_record(folder, "lock"))
        except TypeError:
            return None

    @property
    def silent(self) -> bool:
        return time.time() - self.beat > SILENCE_SECONDS

    @despite_stale_handles
    def alive(self, folder: Path) -> bool:
        if self.host == socket.gethostname():
            try:
                process = psutil.Process(self.pid)
                same = abs(_born(process) - self.born) < 1 and folder.samefile(self.folder)
                return same and process.status() != psutil.STATUS_ZOMBIE
            except (psutil.NoSuchProcess, FileNotFoundError):
                return False
            except (psutil.AccessDenied, PermissionError):
                return not self.silent
        if self.job is not None and self._job_has_ended(folder):
            return False
        return not self.silent

    def _job_has_ended(self, folder: Path) -> bool:
        if self.job == os.environ.get("SLURM_JOB_ID"):
            return self.restarts < _restarts()
        if time.time() - self.beat < 3 * BEAT_SECONDS:  # spare squeue
            return False
        submitted = read_record(folder, "job")
        cluster = submitted.get("cluster") if submitted.get("id") == self.job else None
        try:
            job = commands.jobs(cluster=cluster).get(str(self.job))
        except ClusterError:
            return False
        return job is not None and (job.ended or job.state in commands.WAITING)


def require_free(folder: Path) -> None:
    """Refuse a folder that a live driver holds."""
    if (holder := Holder.of(folder)) is not None and holder.alive(folder):
        raise InputError(
            f"{folder}: another driver is running here ({holder}). Wait for it, stop it, or"
            " choose another folder"
        )


def make_driver_folder(folder: Path) -> Path:
    try:
        despite_stale_handles((folder / DRIVER).mkdir)(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(folder, error) from error
    return folder / DRIVER


@contextmanager
def driver_lock(folder: Path | str) -> Iterator[None]:
    """Hold a run's folder, creating it if need be, and record how the run ends."""
    folder = Path(folder).absolute()
    make_driver_folder(folder)
    try:
        me = _acquire(folder)
    except OSError as error:
        raise _unwritable(folder, error) from error
    released = threading.Event()
    in_main = threading.current_thread() is threading.main_thread()
    heart = threading.Thread(target=_beat, args=(folder, me, released, in_main), daemon=True)
    heart.start()
    outcome: tuple[str, str] | None = ("finished", "")
    try:
        with stop_on_signals():
            yield
    except (KeyboardInterrupt, Interrupted) as error:
        outcome = ("interrupted", str(error) or "stopped by Ctrl-C")
        raise
    except BaseException as error:
        began = read_record(folder, "progress").get("updated", 0) >= me.since
        refused = isinstance(error, InputError) and not began  # the folder is as it was
        outcome = None if refused else ("failed", str(error) or type(error).__name__)
        raise
    finally:
        released.set()
        heart.join()
        if _holds(folder, me):
            if outcome is not None:
                with suppress(OSError):  # a full disk is already being reported
                    _record_outcome(folder, *outcome)
            drop_record(folder, "lock")


def _acquire(folder: Path) -> Holder:
    with despite_stale_handles((folder / DRIVER / "guard").open)("a") as guard:
        with suppress(OSError):  # a file system without locks
            fcntl.flock(guard, fcntl.LOCK_EX)
        require_free(folder)
        if (dead := Holder.of(folder)) is not None:
            _record_outcome(folder, "stalled", f"the driver ({dead}) was killed")
        now = time.time()
        me = Holder(
            token=secrets.token_hex(8),
            folder=str(folder),
            host=socket.gethostname(),
            pid=os.getpid(),
            born=_born(psutil.Process()),
            job=os.environ.get("SLURM_JOB_ID"),
            restarts=_restarts(),
            since=now,
            beat=now,
        )
        write_record(folder, "lock", asdict(me))
    remove_partial(folder / DRIVER)
    with suppress(OSError):
        for probe in (folder / DRIVER).glob("probe-*"):  # of a killed driver
            probe.unlink()
    return me


def _beat(folder: Path, me: Holder, released: threading.Event, in_main_thread: bool) -> None:
    while not released.wait(BEAT_SECONDS):
        holder = Holder.of(folder)
        if holder is not None and holder.token != me.token:
            logger.warning("%s has taken over %s while this driver was silent", holder, folder)
            if in_main_thread:
                _thread.interrupt_main(signal.SIGTERM)
            return
        with suppress(OSError):
            write_record(folder, "lock", asdict(replace(me, beat=time.time())))


def _holds(folder: Path, me: Holder) -> bool:
    holder = Holder.of(folder)
    return holder is not None and holder.token == me.token


def _record_outcome(folder: Path, state: str, detail: str) -> None:
    job = os.environ.get("SLURM_JOB_ID")
    outcome = {"state": state, "detail": detail, "time": time.time(), "job": job}
    write_record(folder, "outcome", outcome)


def _born(process: psutil.Process) -> float:
    return process.create_time() - psutil.boot_time()


def _restarts() -> int:
    return int(os.environ.get("SLURM_RESTART_COUNT", "0"))


def _unwritable(folder: Path, error: OSError) -> Exception:
    if disk_is_full(error):
        return RunError(f"{folder}: the disk is full. Free some space and run the same command")
    return InputError(f"{folder}: cannot write to this folder: {error.strerror}")
