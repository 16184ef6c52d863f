"""The choice of where tasks run, from the options of a command or a call."""

import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import survsig_cluster
from survsig.control.lock import make_driver_folder
from survsig.control.profile import read_profile
from survsig.control.stopping import RESUMABLE, stop_on_signals
from survsig.errors import InputError, RunError
from survsig_cluster.errors import ClusterError, Rejected, disk_is_full
from survsig_cluster.pool import Pool

if TYPE_CHECKING:
    from distributed import Client


MAX_LOCAL_WORKERS = 1024
CONNECT_SECONDS = 10
_FINAL = (InputError, RunError)
_PRELOAD = ("numba", "numcodecs")  # imported once for all local workers


class Place(NamedTuple):
    """Where tasks run. At most one is given."""

    workers: int | None
    cluster: str | Path | None
    scheduler: str | None
    client: "Client | None"


def check_choice(
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
) -> None:
    """Refuse options that conflict or cannot work, without starting anything."""
    options = {"workers": workers, "cluster": cluster, "scheduler": scheduler, "client": client}
    given = [name for name, value in options.items() if value is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(given)} each say where to run: give only one")
    if workers is not None and workers not in range(1, MAX_LOCAL_WORKERS + 1):
        raise InputError(f"workers must be from 1 to {MAX_LOCAL_WORKERS}, not {workers!r}")
    if scheduler is not None and not re.fullmatch(r"(\w+://)?[^\s/]+:\d{1,5}/?", str(scheduler)):
        raise InputError(f"scheduler {scheduler!r} is not an address such as tcp://host:8786")
    if client is not None:
        if not hasattr(client, "run_on_scheduler"):
            raise InputError(f"client must be a distributed.Client, not {type(client).__name__}")
        if client.status != "running":
            raise InputError(f"the Dask client is {client.status}")
        if client.asynchronous:
            raise InputError("the Dask client must not be asynchronous")
    if cluster is not None:
        read_profile(cluster)


@contextmanager
def explained(profile: str | Path | None = None) -> Iterator[None]:
    """Turn the cluster's errors into survsig's: a profile that cannot work is bad input."""
    try:
        yield
    except Rejected as error:
        raise InputError(f"{profile}: {error}") from None
    except ClusterError as error:
        raise RunError(str(error)) from error
    except OSError as error:
        if not disk_is_full(error):
            raise
        place = f" at {error.filename}" if error.filename else ""
        raise RunError(f"the disk is full{place}: free some space. {RESUMABLE}") from error


@contextmanager
def open_pool(
    workers: int | None = None,
    cluster: str | Path | None = None,
    scheduler: str | None = None,
    client: "Client | None" = None,
    folder: Path | None = None,
    inline: bool = False,
) -> Iterator[Pool]:
    """A pool on the chosen workers, local ones by default. What it starts, it stops.

    `inline` runs tasks in this process instead, whatever else is chosen. With a `folder`,
    workers check that they can see and write it, and SLURM jobs keep their logs in it.
    """
    check_choice(workers, cluster, scheduler, client)
    with stop_on_signals(), explained(cluster), ExitStack() as stack:
        if inline:
            yield Pool(_FINAL)
            return
        if folder is not None:
            folder = make_driver_folder(Path(folder).absolute())
        if cluster is not None:
            client = stack.enter_context(
                survsig_cluster.SlurmCluster(read_profile(cluster), folder)
            ).client
        elif scheduler is not None:
            client = _connect(scheduler)
            stack.callback(client.close)
        elif client is None:
            client = stack.enter_context(survsig_cluster.local_cluster(workers, _PRELOAD))

        pool = survsig_cluster.DaskPool(client, folder, _FINAL)
        stack.callback(pool.close)
        yield pool


class Workers(ExitStack):
    """This process, until more than `inline_seconds` of work is in sight; then the chosen place."""

    def __init__(self, place: Place, folder: Path | None, inline_seconds: float) -> None:
        super().__init__()
        self._place, self._folder, self._inline_seconds = place, folder, inline_seconds
        self.pool = self.enter_context(open_pool(*place, inline=True))

    def expect(self, seconds: float) -> Pool:
        """The pool for work that would take one core so long."""
        if seconds > self._inline_seconds:
            self._inline_seconds = math.inf
            self.pool = self.enter_context(open_pool(*self._place, folder=self._folder))
        return self.pool


def _connect(address: str) -> "Client":
    from distributed import Client

    try:
        return Client(address.rstrip("/"), timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"scheduler {address}: {error}") from None
    except (OSError, RuntimeError) as error:
        raise RunError(f"cannot reach a Dask scheduler at {address}: {error}") from error
