"""A Dask cluster whose scheduler is in this process and whose workers are SLURM jobs."""

import math
import socket
import threading
import time
from collections import Counter, deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

import psutil
from distributed import Client, Scheduler, Security

from survsig_cluster import dashboard
from survsig_cluster.errors import ClusterError, Rejected
from survsig_cluster.notice import Notice
from survsig_cluster.scheduler import start_scheduler
from survsig_cluster.slurm import commands, janitor, scripts
from survsig_cluster.slurm.fleet import Fleet
from survsig_cluster.slurm.profile import Profile

LOOK_SECONDS = 1.0  # between looks at the scheduler
QUEUE_SECONDS = 30.0  # between looks at the queue, once nothing has changed for a while
LINGER_SECONDS = 30.0  # for which an adaptive cluster keeps jobs that have no work
DRAIN_SECONDS = 15.0  # to wait for cancelled jobs to leave the queue


class SlurmCluster:
    """Worker jobs that are replaced when they die, and cancelled when this process ends.

    `folder` is one that the caller holds alone and every node can see. It takes the jobs' logs,
    and their keys for as long as they run. Without it, a temporary one is made in the working
    folder.
    """

    client: Client

    def __init__(self, profile: Profile, folder: Path | None = None) -> None:
        self._cores = scripts.job_cores(profile)
        self._size = (profile.jobs if profile.min_jobs is None else profile.min_jobs, profile.jobs)
        self._error: str | None = None
        self._closing = threading.Event()
        with ExitStack() as stack:
            self._start(stack, profile, folder)
            self._stack = stack.pop_all()

    def _start(self, stack: ExitStack, profile: Profile, folder: Path | None) -> None:
        options = _scheduler_options(profile)
        if folder is not None:
            janitor.sweep(folder)
        parent = folder or scripts.configured_folder("shared-temp-directory") or Path.cwd()
        try:
            cleaner = janitor.Janitor(parent)
        except (PermissionError, FileNotFoundError) as error:
            raise ClusterError(f"cannot keep workers' keys in {parent}: {error.strerror}") from None
        stack.callback(cleaner.close)
        logs = scripts.log_folder(folder or cleaner.private)
        logs.mkdir(parents=True, exist_ok=True)

        def script(address: str) -> str:
            return scripts.worker_script(profile, cleaner.name, address, cleaner.private, logs)

        commands.check(script("unknown"))
        if profile.tls:
            options |= {"protocol": "tls://", "security": _write_keys(cleaner.private)}
        try:
            self._scheduler, self.client = stack.enter_context(start_scheduler(**options))
        except RuntimeError as error:
            raise ClusterError(f"the scheduler cannot start: {error.__cause__ or error}") from error
        stack.callback(_drain, cleaner.name)
        self.dashboard = dashboard.add_page(self.client)
        self.tunnel = dashboard.tunnel(self.dashboard, remote=True)
        address = self._scheduler.contact_address or self._scheduler.address
        self._fleet = Fleet(script(address), cleaner.name, logs, profile.start_timeout)
        self._post()
        self._keeper = threading.Thread(target=self._keep, name="survsig-jobs", daemon=True)
        self._keeper.start()
        stack.callback(self._keeper.join)
        stack.callback(self._closing.set)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self._closing.is_set() or self._error:
            return f"SLURM cluster, stopped{f': {self._error}' if self._error else ''}"
        return (
            f"SLURM cluster: {self.cores} of {self._size[1] * self._cores} cores connected\n"
            f"Dashboard: {self.dashboard}\nFrom your own machine, first: {self.tunnel}"
        )

    @property
    def cores(self) -> int:
        """How many cores are connected now."""
        return sum(self.client.nthreads().values())

    def scale(self, jobs: int, min_jobs: int | None = None) -> None:
        """Keep this many jobs; or, with `min_jobs`, as many between the two as the work needs."""
        least = jobs if min_jobs is None else min_jobs
        if not 0 <= least <= jobs:
            raise ValueError(f"need 0 <= min_jobs <= jobs, not {least} and {jobs}")
        self._size = (least, jobs)
        self._post()

    def wait(self, timeout: float | None = None) -> None:
        """Block until the jobs that the cluster always keeps have all connected."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        while self.cores < self._size[0] * self._cores:
            if self._error is not None:
                raise ClusterError(self._error)
            if time.monotonic() > deadline:
                raise TimeoutError(f"only {self.cores} cores connected in {timeout:g} s")
            time.sleep(0.2)

    def close(self) -> None:
        """Cancel the jobs, stop the scheduler and delete the keys."""
        self._stack.close()

    def _post(self) -> None:
        notice = Notice(self._size[1] * self._cores, self._fleet.evictions, self._error, batch=True)
        notice.post(self._scheduler)

    def _keep(self) -> None:
        demand: deque[int] = deque(maxlen=round(LINGER_SECONDS / LOOK_SECONDS))
        seen: object = None
        changed = tended = time.monotonic()
        try:
            while not self._closing.is_set():
                load, tasks = self.client.run_on_scheduler(_survey, list(self._fleet.members))
                demand.append(math.ceil(tasks / self._cores))
                target = min(max(*demand, self._size[0]), self._size[1])
                now, state = time.monotonic(), (target, set(load), set(self._fleet.members))
                if state != seen:
                    seen, changed = state, now
                if now - tended >= min((now - changed) / 10, QUEUE_SECONDS):
                    self._fleet.tend(target, load)
                    tended = now
                    self._post()
                self._closing.wait(LOOK_SECONDS)
        except Exception as error:  # whatever it is, pools must hear that no workers will come
            self._error = str(error) or repr(error)
            self._post()
            with suppress(ClusterError):
                commands.cancel(self._fleet.members)


async def _survey(jobs: list[str], dask_scheduler: Scheduler) -> tuple[dict[str, int], int]:
    """The number of tasks on each connected job, and of all unfinished tasks.

    Drops workers of other jobs: one whose node has failed would hold its tasks for minutes.
    """
    load: Counter[str] = Counter()
    live = set(jobs)
    for worker in list(dask_scheduler.workers.values()):
        name = str(worker.name)
        job = name.removeprefix(scripts.WORKER_PREFIX).partition("-")[0]
        if job in live:
            load[job] += len(worker.processing)
        elif name.startswith(scripts.WORKER_PREFIX):
            await dask_scheduler.remove_worker(worker.address, expected=True, stimulus_id=name)
    return dict(load), sum(task.state != "memory" for task in dask_scheduler.tasks.values())


def _scheduler_options(profile: Profile) -> dict[str, Any]:
    """Where to listen: one address, never all of them."""
    own = scripts.configured("scheduler-options")
    options: dict[str, Any] = {
        "port": profile.scheduler_port or own.get("port", 0),
        "dashboard_port": profile.dashboard_port,
        "contact_address": own.get("contact_address"),
    }
    interface = profile.scheduler_interface or profile.interface
    if interface is None and "host" in own:
        return options | {"host": own["host"]}
    interface = interface or own.get("interface") or scripts.configured("interface")
    if interface is None:
        try:
            return options | {"host": socket.gethostbyname(socket.gethostname())}
        except OSError:
            raise Rejected("this host's name has no address: set [slurm] interface") from None
    addresses = {
        name: address.address
        for name, found in psutil.net_if_addrs().items()
        for address in reversed(found)
        if address.family == socket.AF_INET
    }
    if interface not in addresses:
        raise Rejected(
            f'{socket.gethostname()} has no interface "{interface}", only {", ".join(addresses)}.'
            " If the workers' differs from the driver's, set [slurm] scheduler_interface too"
        )
    return options | {"host": addresses[interface]}


def _write_keys(private: Path) -> Security:
    """A new key, which scheduler, clients and workers all prove that they hold."""
    security: Any = Security.temporary()
    for name, text in (("cert", security.tls_worker_cert), ("key", security.tls_worker_key)):
        (private / f"{name}.pem").touch(mode=0o600)
        (private / f"{name}.pem").write_text(text)
    cert, key = str(private / "cert.pem"), str(private / "key.pem")
    roles = ("client", "scheduler", "worker")
    return Security(  # by file, or Dask would copy the key into the temporary folder
        require_encryption=True,
        tls_ca_file=cert,
        **{f"tls_{role}_cert": cert for role in roles},
        **{f"tls_{role}_key": key for role in roles},
    )


def _drain(name: str) -> None:
    deadline = time.monotonic() + DRAIN_SECONDS
    with suppress(ClusterError):  # the janitor tries again
        commands.cancel_named(name)
        while time.monotonic() < deadline:
            if all(job.ended for job in commands.jobs(name).values()):
                return
            time.sleep(0.5)
