"""A Dask cluster whose scheduler is in this process and whose workers are SLURM jobs."""

import asyncio
import math
import socket
import threading
import time
from collections import Counter, deque
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import psutil
from distributed import Client, Scheduler, Security

from survsig_cluster import dashboard
from survsig_cluster.errors import ClusterError, Rejected
from survsig_cluster.notice import Notice
from survsig_cluster.scheduler import make_room, start_scheduler
from survsig_cluster.slurm import commands, janitor, scripts
from survsig_cluster.slurm.fleet import Fleet
from survsig_cluster.slurm.profile import Profile

LOOK_SECONDS = 1.0  # between looks at the scheduler
QUIET_SECONDS = 60.0  # between looks at the queue, once nothing has changed for a while
LINGER_SECONDS = 30.0  # for which an adaptive cluster keeps jobs that have no work
REACH_SECONDS = 20.0  # for a worker to answer the driver
DRAIN_SECONDS = 15.0  # to wait for cancelled jobs to leave the queue


class SlurmCluster:
    """Worker jobs that are replaced when they die, and cancelled when this process ends.

    `folder` is one that the caller holds alone and every node can see. It takes the jobs' logs,
    and their keys for as long as they run. Without it, a temporary one is made in the working
    folder.
    """

    client: Client

    def __init__(self, profile: Profile, folder: Path | None = None) -> None:
        self._cores = scripts.job_size(profile)[0]
        make_room(profile.jobs * self._cores)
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
        private = parent / janitor.new_name()
        logs = scripts.log_folder(folder or private)

        def script(address: str) -> str:
            return scripts.worker_script(profile, private.name, address, private, logs)

        trial = script("unknown")
        clusters = commands.clusters(trial)
        try:
            stack.callback(janitor.Janitor(private, clusters).close)
        except (PermissionError, FileNotFoundError) as error:
            raise ClusterError(f"cannot keep workers' keys in {parent}: {error.strerror}") from None
        logs.mkdir(parents=True, exist_ok=True)
        commands.check(trial)
        if profile.tls:
            options |= {"protocol": "tls://", "security": _write_keys(private)}
        try:
            self._scheduler, self.client = stack.enter_context(start_scheduler(**options))
        except RuntimeError as error:
            raise ClusterError(f"the scheduler cannot start: {error.__cause__ or error}") from error
        stack.callback(_drain, private.name, clusters)
        self.dashboard = dashboard.add_page(self.client)
        self.tunnel = dashboard.tunnel(self.dashboard, remote=True)
        address = self._scheduler.contact_address or self._scheduler.address
        self._fleet = Fleet(script(address), private.name, logs, profile.start_timeout)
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
        make_room(jobs * self._cores)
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
                members = {job: member.connected for job, member in self._fleet.members.items()}
                load, unreachable, tasks = self.client.run_on_scheduler(_survey, members)
                demand.append(math.ceil(tasks / self._cores))
                target = min(max(*demand, self._size[0]), self._size[1])
                now, state = time.monotonic(), (target, {*load}, {*unreachable}, {*members})
                if state != seen:
                    seen, changed = state, now
                if now - tended >= min((now - changed) / 4, QUIET_SECONDS):
                    self._fleet.tend(target, load, unreachable)
                    tended = now
                    self._post()
                self._closing.wait(LOOK_SECONDS)
        except Exception as error:  # whatever it is, pools must hear that no workers will come
            self._error = str(error) or repr(error)
            self._post()
            with suppress(ClusterError):
                commands.cancel(self._fleet.members, self._fleet.cluster)


async def _survey(
    jobs: dict[str, bool], dask_scheduler: Scheduler
) -> tuple[dict[str, int], dict[str, str], int]:
    """The tasks on each connected job, a worker of each unreachable job, and all unfinished tasks.

    `jobs` says which are known to be reachable. Results are fetched by connecting to a worker, so
    a run would hang on one that is not. Drops workers of other jobs: one whose node has failed
    would hold its tasks for minutes.
    """
    load: Counter[str] = Counter()
    new = {}
    for worker in list(dask_scheduler.workers.values()):
        name = str(worker.name)
        job = name.removeprefix(scripts.WORKER_PREFIX).partition("-")[0]
        if job in jobs:
            load[job] += len(worker.processing)
            if not jobs[job]:
                new[job] = worker.address
        elif name.startswith(scripts.WORKER_PREFIX):
            await dask_scheduler.remove_worker(worker.address, expected=True, stimulus_id=name)
    replies = await asyncio.gather(*map(_reachable, new.values()))
    silent = {job for job, reply in zip(new, replies, strict=True) if not reply}
    return (
        {job: tasks for job, tasks in load.items() if job not in silent},
        {job: new[job] for job in silent if new[job] in dask_scheduler.workers},
        sum(task.state != "memory" for task in dask_scheduler.tasks.values()),
    )


async def _reachable(address: str) -> bool:
    """By a bare connection, which the worker's node accepts however busy the worker is."""
    url = urlsplit(address)
    try:
        async with asyncio.timeout(REACH_SECONDS):
            _, stream = await asyncio.open_connection(url.hostname, url.port)
    except OSError:
        return False
    stream.close()
    return True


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


def _drain(name: str, clusters: str | None) -> None:
    began = time.monotonic()
    with suppress(ClusterError):  # the janitor tries again
        commands.cancel_named(name, clusters)
        while (waited := time.monotonic() - began) < DRAIN_SECONDS:
            if all(job.ended for job in commands.jobs(name, clusters).values()):
                return
            time.sleep(max(0.5, waited / 2))
