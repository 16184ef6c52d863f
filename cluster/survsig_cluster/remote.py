"""What runs on a worker: unpack a task, fetch what it shares with others, and call it."""

import os
import pickle
import socket
import threading
import time
from functools import lru_cache
from pathlib import Path
from typing import Any

from distributed import get_worker
from distributed.utils import sync

from survsig_cluster.errors import ClusterError
from survsig_cluster.shared_files import despite_stale_handles, refresh

PROBE_PAUSES = (0, 0.5, 1.5)  # seconds before each further look for the driver's folder


class Shared:
    """Stands for a value that the scheduler keeps, and unpickles as that value.

    Workers fetch it when they first need it, so one that joins late is like any other.
    """

    def __init__(self, key: tuple[str, ...]) -> None:
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return _resolve, (self.key,)


def execute(call: bytes, probe: str | None, *awaited: object) -> Any:
    """Run a pickled call, having checked that the driver's `probe` file is there."""
    if probe is not None:
        _check_folder(probe)
    function, args = pickle.loads(call)
    return function(*args)


@lru_cache(maxsize=16)
@despite_stale_handles
def _check_folder(probe: str) -> None:
    path = Path(probe)
    for pause in PROBE_PAUSES:
        if not path.exists():
            time.sleep(pause)
            refresh(*reversed(path.parents))
    if not path.exists():
        fault = "see"
    elif not os.access(path.parent, os.W_OK):
        fault = "write to"
    else:
        return
    raise ClusterError(
        f"a worker on {socket.gethostname()} cannot {fault} the folder {path.parent}. The output"
        " folder must be on a file system that the driver and all workers share, at the same path"
    )


class _Copies(threading.local):
    """A copy for each thread, since a value may hold scratch space."""

    def __init__(self) -> None:
        self.load = lru_cache(maxsize=16)(lambda key: pickle.loads(_fetch_once(key)))


_copies, _fetching = _Copies(), threading.Lock()


def _resolve(key: tuple[str, ...]) -> Any:
    return _copies.load(key)


def _fetch_once(key: tuple[str, ...]) -> bytes:
    with _fetching:  # or all threads of a worker would ask at the same moment
        return _fetch(key)


@lru_cache(maxsize=16)
def _fetch(key: tuple[str, ...]) -> bytes:
    worker = get_worker()
    return bytes(sync(worker.loop, worker.scheduler.get_metadata, keys=list(key)))
