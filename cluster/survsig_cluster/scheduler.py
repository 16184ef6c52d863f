"""A quiet Dask scheduler in this process, with a client, and no workers yet."""

import logging
import resource
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
from distributed import Client, LocalCluster, Scheduler

from survsig_cluster import dashboard

# Dask's self-monitoring takes a tenth of a core in each process at its default rates.
LIGHT_MONITORING = {
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.worker.profile.enabled": False,
}
_SETTINGS = LIGHT_MONITORING | {
    "distributed.scheduler.active-memory-manager.start": False,  # no results stay on workers
    "distributed.scheduler.http.routes": [  # without Dask's proxy to the workers
        "distributed.http.scheduler.info",
        "distributed.http.scheduler.json",
        "distributed.http.health",
        "distributed.http.statics",
    ],
}


FILES_A_WORKER = 5  # sockets that the scheduler and the driver hold, with some to spare


def make_room(workers: int) -> None:
    """Raise this process's limit on open files, usually 1,024, to what so many workers need."""
    needed = 512 + FILES_A_WORKER * workers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= needed:
        return
    allowed = needed if hard == resource.RLIM_INFINITY else min(needed, hard)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
        soft = allowed
    if soft < needed:
        logging.getLogger("survsig").warning(
            f"{workers:,} workers need about {needed:,} open files, and this process may have"
            f" {soft:,} (ulimit -Hn). Ask for fewer cores, or have the limit raised"
        )


@contextmanager
def start_scheduler(
    dashboard_port: int = 0, port: int = 0, contact_address: str | None = None, **options: Any
) -> Iterator[tuple[Scheduler, Client]]:
    """`options` are LocalCluster's. The dashboard has no login, so it is on loopback always."""
    with ExitStack() as stack:
        log = logging.getLogger("distributed")  # pools report what goes wrong, once and in full
        stack.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
        with dask.config.set(_SETTINGS):
            cluster = LocalCluster(
                n_workers=0,
                threads_per_worker=1,
                scheduler_port=port,
                dashboard_address=f"127.0.0.1:{dashboard_port}",
                scheduler_kwargs={"dashboard": False, "contact_address": contact_address},
                silence_logs=False,
                **options,
            )
            stack.enter_context(cluster)
            client = Client(cluster, set_as_default=False)
            stack.callback(client.close)
        client.run_on_scheduler(dashboard.load_on_first_visit)
        assert cluster.scheduler is not None
        yield cluster.scheduler, client
