"""Tasks on a Dask cluster, through a bounded window."""

import asyncio
import itertools
import logging
import queue
import secrets
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cloudpickle
from distributed import Client, Future, KilledWorker

from survsig_cluster import dashboard
from survsig_cluster.errors import ClusterError
from survsig_cluster.notice import Notice
from survsig_cluster.pool import Pool, Task, describe
from survsig_cluster.remote import Shared, execute
from survsig_cluster.shared_files import despite_stale_handles

logger = logging.getLogger("survsig")

ATTEMPTS = 3  # of a task, in each of which the scheduler forgives it three dead workers
TASKS_PER_CORE = 2  # one running, and one at hand for when it ends
BATCH = 256  # tasks submitted at once, so that the first do not wait for the last
CHECK_SECONDS = 1.0
EVICTION_SECONDS = 45.0  # that the queue may take to show why a worker went
PATIENCE_SECONDS = 30.0  # without workers, before saying so


@dataclass(eq=False)
class _Flight:
    """A task from its submission until its result is handed on."""

    task: Task
    queued: bool  # whether `completed` hands it on
    failures: int = 0
    evictions: int = 0  # the cluster's count when it was submitted
    done: bool = False
    result: Any = None


class DaskPool(Pool):
    """Keeps a client's workers fed, and holds no future longer than its task takes.

    With a `folder`, each worker checks before its first task that it can see and write it.
    """

    def __init__(
        self, client: Client, folder: Path | None = None, final: tuple[type[Exception], ...] = ()
    ) -> None:
        super().__init__(final)
        self._client = client
        self._token = secrets.token_hex(4)
        self._serial = itertools.count()
        self._futures: dict[Task, Future[Any]] = {}
        self._landed: deque[_Flight] = deque()
        self._flying = 0  # of the queue's tasks, until they are handed on
        self._outcomes: queue.SimpleQueue[tuple[_Flight, Any, BaseException | None]]
        self._outcomes = queue.SimpleQueue()
        self._unshared: list[tuple[str, ...]] = []
        self._checked = self._staffed = time.monotonic()
        self._check()
        self.dashboard = dashboard.add_page(client)
        self.tunnel = dashboard.tunnel(self.dashboard, remote=self._notice.batch)
        self._probe = None if folder is None else folder.resolve() / f"probe-{self._token}"
        if self._probe is not None:
            despite_stale_handles(self._probe.touch)()

    def completed(self, enough: Callable[[], bool] = bool) -> Iterator[tuple[Task, Any]]:
        while True:
            # Results come first, so that tasks are submitted in batches when many finish at once.
            while self._landed:
                flight = self._landed.popleft()
                self._flying -= 1
                yield flight.task, flight.result
            tasks = itertools.islice(iter(self._draw, None), min(self._room(self._flying), BATCH))
            self._flying += len(self._submit([_Flight(task, True) for task in tasks]))
            if not self._queue and (enough() or not self._flying):
                return
            self._collect(wait=not (self._queue and self._room(self._flying)))

    def map(self, tasks: Iterable[Task]) -> Iterator[Any]:
        source = iter(tasks)
        flights: deque[_Flight] = deque()
        try:
            while True:
                more = itertools.islice(source, self._room(len(flights)))
                flights += self._submit([_Flight(task, False) for task in more])
                if not flights:
                    return
                while not flights[0].done:
                    self._collect()
                while flights and flights[0].done:
                    yield flights.popleft().result
        finally:
            self._release(flight.task for flight in flights)

    def share(self, value: object) -> Any:
        while self._unshared:
            self._client.set_metadata(list(self._unshared.pop()), None)
        handle = Shared(("survsig", self._token, str(next(self._serial))))
        self._client.set_metadata(list(handle.key), cloudpickle.dumps(value))
        weakref.finalize(handle, self._unshared.append, handle.key)
        return handle

    def publish(self, page: dict[str, Any]) -> None:
        if self.dashboard is not None and self._client.status == "running":
            with suppress(OSError):  # a lost scheduler is reported by whoever waits for tasks
                self._client.set_metadata(dashboard.KEY, page)

    def close(self) -> None:
        """Drop the tasks in flight and what was shared. The client stays open."""
        self._release(list(self._futures))
        if self._probe is not None:
            with suppress(OSError):
                self._probe.unlink()
        if self._client.status == "running":
            with suppress(OSError):
                self._client.set_metadata(["survsig", self._token], {})

    def _room(self, flying: int) -> int:
        return max(TASKS_PER_CORE * self.cores - flying, 0)

    def _submit(self, flights: list[_Flight]) -> list[_Flight]:
        """Those that wait for nothing go in one call. A finished task is no dependency."""
        free = [flight for flight in flights if not (flight.task.after or flight.task.urgent)]
        if flights:
            self._require_scheduler()
        if free:
            keys, calls = zip(*map(self._pack, free), strict=True)
            probes = [self._probe and str(self._probe)] * len(free)
            futures = self._client.map(execute, calls, probes, key=list(keys), pure=False)
            for flight, future in zip(free, futures, strict=True):
                self._follow(flight, future)
        for flight in (flight for flight in flights if flight.task.after or flight.task.urgent):
            after = [self._futures[task] for task in flight.task.after if task in self._futures]
            key, call = self._pack(flight)
            args = (call, self._probe and str(self._probe), *after)
            priority = int(flight.task.urgent)
            self._follow(flight, self._client.submit(execute, *args, key=key, priority=priority))
        return flights

    def _pack(self, flight: _Flight) -> tuple[str, bytes]:
        """Pickled here, so that Dask neither searches the arguments for keys nor hashes them."""
        task = flight.task
        key = f"{task.name}-{next(self._serial)}-{self._token}"
        return key, cloudpickle.dumps((task.function, task.args))

    def _follow(self, flight: _Flight, future: "Future[Any]") -> None:
        flight.evictions = self._notice.evictions
        self._futures[flight.task] = future
        assert self._client.loop is not None
        self._client.loop.add_callback(self._await, flight, future)

    async def _await(self, flight: _Flight, future: "Future[Any]") -> None:
        """On the client's loop, so that the driver never blocks on a worker that has just died."""
        try:
            self._outcomes.put((flight, await future, None))
        except (Exception, asyncio.CancelledError, SystemExit) as error:
            self._outcomes.put((flight, None, error))

    def _collect(self, wait: bool = True) -> None:
        """Take in the tasks that have ended, waiting a moment for the first."""
        with suppress(queue.Empty):
            self._outcomes.put(self._outcomes.get(wait, timeout=CHECK_SECONDS))
        while not self._outcomes.empty():
            flight, result, error = self._outcomes.get()
            if flight.task not in self._futures:  # given up
                continue
            self._release([flight.task])
            if error is not None:
                self._retry(flight, error)
                continue
            self.finished += 1
            flight.done, flight.result = True, result
            if flight.queued:
                self._landed.append(flight)
        if time.monotonic() - self._checked >= CHECK_SECONDS:
            self._check()

    def _release(self, tasks: Iterable[Task]) -> None:
        for task in tasks:
            if (future := self._futures.pop(task, None)) is not None:
                future.release()

    def _retry(self, flight: _Flight, error: BaseException) -> None:
        if self._is_final(error):
            raise error
        self._check()
        killed = isinstance(error, KilledWorker)
        inherited = any(task in self._futures for task in flight.task.after)  # and so never ran
        if not inherited and not (killed and self._evicted(flight)):
            flight.failures += 1
        if flight.failures < ATTEMPTS:
            self._submit([flight])
            return
        if killed:
            cause = "its worker died every time, which points to a crash or to too little memory"
        elif isinstance(error, CancelledError | asyncio.CancelledError):
            cause = "the scheduler cancelled it"
        else:
            cause = describe(error)
        raise ClusterError(f"task {flight.task.name} failed {ATTEMPTS} times: {cause}") from error

    def _evicted(self, flight: _Flight) -> bool:
        """Whether a job was taken away during this attempt. The last waits for the news."""
        last = self._notice.batch and flight.failures + 1 >= ATTEMPTS
        deadline = time.monotonic() + (EVICTION_SECONDS if last else 0)
        while self._notice.evictions == flight.evictions and time.monotonic() < deadline:
            time.sleep(CHECK_SECONDS)
            self._check()
        return self._notice.evictions > flight.evictions

    def _check(self) -> None:
        """Ask the scheduler how many cores there are, and whether any more can come."""
        self._require_scheduler()
        try:
            self._notice = Notice.read(self._client)
            self.connected = sum(self._client.nthreads().values())
        except OSError as error:
            raise ClusterError(f"lost the connection to the Dask scheduler: {error}") from error
        if self._notice.error is not None:
            raise ClusterError(self._notice.error)
        self.cores = max(self.connected, self._notice.cores, 1)
        self._checked = time.monotonic()
        if self.connected or self._notice.cores:
            self._staffed = self._checked
        elif self._checked - self._staffed > PATIENCE_SECONDS:
            logger.warning("the Dask scheduler has no workers; waiting for some")
            self._staffed = float("inf")

    def _require_scheduler(self) -> None:
        if self._client.status != "running":
            raise ClusterError("lost the connection to the Dask scheduler")
