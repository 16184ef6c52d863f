"""What runs on a worker: unpack a task, fetch what it shares with others, and call it."""

import os
import pickle
import socket
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

from distributed import get_worker
from distributed.utils import sync

from survsig_cluster.errors import ClusterError


class Shared:
    """Stands for a value that the scheduler keeps, and unpickles as that value.

    Workers fetch it when they first need it, so one that joins late is like any other.
    """

    def __init__(self, key: tuple[str, ...]) -> None:
        self.key = key

    def __reduce__(self) -> tuple[Any, ...]:
        return _resolve, (self.key,)


def execute(call: bytes, probe: str | None) -> Any:
    """Run a pickled call, having checked that the driver's `probe` file is there."""
    if probe is not None:
        _check_folder(probe)
    function, args = pickle.loads(call)
    return function(*args)


@lru_cache(maxsize=16)
def _check_folder(probe: str) -> None:
    path = Path(probe)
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


def _resolve(key: tuple[str, ...]) -> Any:
    return _load(key, threading.get_ident())


@lru_cache(maxsize=64)
def _load(key: tuple[str, ...], thread: int) -> Any:
    """A copy for each thread, since a value may hold scratch space."""
    return pickle.loads(_fetch(key))


@lru_cache(maxsize=16)
def _fetch(key: tuple[str, ...]) -> bytes:
    worker = get_worker()
    return bytes(sync(worker.loop, worker.scheduler.get_metadata, keys=list(key)))
