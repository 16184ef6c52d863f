"""Tasks on a Dask cluster, through a bounded window."""

import asyncio
import itertools
import logging
import queue
import secrets
import time
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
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

logger = logging.getLogger("survsig")

ATTEMPTS = 3  # of a task, in each of which the scheduler forgives it three dead workers
TASKS_PER_CORE = 2  # one running, and one at hand for when it ends
CHECK_SECONDS = 1.0
EVICTION_SECONDS = 15.0  # that the queue may take to show why a worker went
PATIENCE_SECONDS = 30.0  # without workers, before saying so


@dataclass(eq=False)
class _Flight:
    """A task from its submission until its result is handed on."""

    task: Task
    landed: "deque[_Flight] | None"  # where to queue it once it is done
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
        self._futures: dict[_Flight, Future[Any]] = {}
        self._outcomes: queue.SimpleQueue[tuple[_Flight, Any, BaseException | None]]
        self._outcomes = queue.SimpleQueue()
        self._unshared: list[tuple[str, ...]] = []
        self._checked = self._staffed = time.monotonic()
        self._check()
        self.dashboard = dashboard.add_page(client)
        self.tunnel = dashboard.tunnel(self.dashboard, remote=self._notice.batch)
        self._probe = None if folder is None else folder.resolve() / f"probe-{self._token}"
        if self._probe is not None:
            self._probe.touch()

    def completed(self) -> Iterator[tuple[Task, Any]]:
        landed: deque[_Flight] = deque()
        flying = 0
        while True:
            # Results come first, so that tasks are submitted in batches when many finish at once.
            while landed:
                flight = landed.popleft()
                flying -= 1
                yield flight.task, flight.result
            tasks = itertools.islice(iter(self._draw, None), self._room(flying))
            flying += len(self._submit([_Flight(task, landed) for task in tasks]))
            if not flying:
                return
            while not landed:
                self._collect()
                if self._queue and self._room(flying):  # more workers have come
                    break

    def map(self, tasks: Iterable[Task]) -> Iterator[Any]:
        source = iter(tasks)
        flights: deque[_Flight] = deque()
        try:
            while True:
                more = itertools.islice(source, self._room(len(flights)))
                flights += self._submit([_Flight(task, None) for task in more])
                if not flights:
                    return
                while not flights[0].done:
                    self._collect()
                while flights and flights[0].done:
                    yield flights.popleft().result
        finally:
            self._release(flights)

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
            self._probe.unlink(missing_ok=True)
        if self._client.status == "running":
            with suppress(OSError):
                self._client.set_metadata(["survsig", self._token], {})

    def _room(self, flying: int) -> int:
        return max(TASKS_PER_CORE * self.cores - flying, 0)

    def _submit(self, flights: list[_Flight]) -> list[_Flight]:
        if not flights:
            return flights
        self._require_scheduler()
        # Pickled here, so that Dask neither searches the arguments for keys nor hashes them.
        calls = [cloudpickle.dumps((f.task.function, f.task.args)) for f in flights]
        keys = [f"{f.task.name}-{next(self._serial)}-{self._token}" for f in flights]
        probes = [self._probe and str(self._probe)] * len(flights)
        futures = self._client.map(execute, calls, probes, key=keys, pure=False)
        assert self._client.loop is not None
        for flight, future in zip(flights, futures, strict=True):
            flight.evictions = self._notice.evictions
            self._futures[flight] = future
            self._client.loop.add_callback(self._await, flight, future)
        return flights

    async def _await(self, flight: _Flight, future: "Future[Any]") -> None:
        """On the client's loop, so that the driver never blocks on a worker that has just died."""
        try:
            self._outcomes.put((flight, await future, None))
        except (Exception, asyncio.CancelledError, SystemExit) as error:
            self._outcomes.put((flight, None, error))

    def _collect(self) -> None:
        """Take in the tasks that have ended, waiting a moment for the first."""
        with suppress(queue.Empty):
            self._outcomes.put(self._outcomes.get(timeout=CHECK_SECONDS))
        while not self._outcomes.empty():
            flight, result, error = self._outcomes.get()
            if flight not in self._futures:  # given up
                continue
            self._release([flight])
            if error is not None:
                self._retry(flight, error)
                continue
            self.finished += 1
            flight.done, flight.result = True, result
            if flight.landed is not None:
                flight.landed.append(flight)
        if time.monotonic() - self._checked >= CHECK_SECONDS:
            self._check()

    def _release(self, flights: Iterable[_Flight]) -> None:
        for flight in flights:
            if (future := self._futures.pop(flight, None)) is not None:
                future.release()

    def _retry(self, flight: _Flight, error: BaseException) -> None:
        if self._is_final(error):
            raise error
        self._check()
        killed = isinstance(error, KilledWorker)
        if not (killed and self._evicted(flight)):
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
