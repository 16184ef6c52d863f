"""How far a run has got: the bar, the record that `status` reads, and the dashboard's page."""

import logging
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from survsig.control.records import write_record
from survsig_cluster.pool import Pool

if TYPE_CHECKING:
    import rich.progress

    from survsig.store.signature import Plane

logger = logging.getLogger("survsig")

TICK_SECONDS = 1.0
RATE_SECONDS = 120.0  # of recent work, from which the time left is judged
WARM_UP_SECONDS = 5.0  # of work, after which the wait for the first task is left out of the rate
PREVIEW_SHARE = 0.02  # of the driver's time, at most
HISTORY = 120  # points of throughput on the page


class Progress:
    """Counts a run's work, stage by stage, in nominal core-seconds.

    `preview` returns a plane of the signature, and is called from `advance` now and then.
    With `show`, a terminal gets a bar on stderr, and anything else a line at lengthening intervals.
    """

    def __init__(
        self,
        folder: Path | None,
        pool: Pool,
        preview: "Callable[[], Plane | None] | None" = None,
        show: bool = True,
    ) -> None:
        self._folder, self._pool, self._preview, self._show = folder, pool, preview, show
        self._stage, self._total, self._done = "starting", 0.0, 0.0
        self._work, self._evaluations = 0.0, 0  # by this driver, over all stages
        self._started = self._advanced = time.time()
        self._longest_gap = 0.0
        self._finished = pool.finished
        self._first_work = math.inf
        self._marks: deque[tuple[float, float, int]] = deque([(self._started, 0.0, 0)])
        self._history: list[tuple[float, float]] = []
        self._plane: dict[str, Any] | None = None
        self._next_preview = self._started + TICK_SECONDS
        self._next_line = self._started + 5
        self._bar: rich.progress.Progress | None = None
        self._closed = threading.Event()
        self._ticker = threading.Thread(target=self._tick, name="survsig-progress", daemon=True)

    def __enter__(self) -> Self:
        self._announce()
        if self._show and sys.stderr.isatty():
            self._bar = _start_bar()
        self._report()
        self._ticker.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closed.set()
        self._ticker.join()
        try:
            self._report()
        finally:
            if self._bar is not None:
                self._bar.stop()

    def watch(self, pool: Pool) -> None:
        """Follow the work to another pool."""
        self._pool = pool
        self._announce()

    def begin(self, stage: str, total: float) -> None:
        """Start a stage of so much work."""
        self._stage, self._total, self._done = stage, float(total), 0.0
        self._advanced = time.time()

    def expect(self, amount: float, stage: str) -> None:
        """Make room for work that comes next. Beyond the forecast it may have its own name."""
        if amount and self._done + amount > self._total:
            self._stage, self._total = stage or self._stage, self._done + amount

    def skip(self, amount: float) -> None:
        """Count work that an earlier driver did, which says nothing of this one's speed."""
        self._done += float(amount)
        self._advanced = time.time()

    def advance(self, amount: float, evaluations: int = 0) -> None:
        """Count a finished task."""
        now = time.time()
        self._note_activity(now)
        if amount > 0:
            self._first_work = min(self._first_work, now)
        self._done += float(amount)
        self._work += float(amount)
        self._evaluations += int(evaluations)
        if self._preview is not None and self._pool.dashboard and now >= self._next_preview:
            with suppress(OSError):  # the run outranks its picture
                self._plane = _picture(plane) if (plane := self._preview()) else None
            cost = time.time() - now
            self._next_preview = now + min(max(2 * TICK_SECONDS, cost / PREVIEW_SHARE), 600)

    def _announce(self) -> None:
        if self._show and self._pool.dashboard is not None:
            print(f"Dashboard: {self._pool.dashboard}", file=sys.stderr)
        if self._show and self._pool.tunnel is not None:
            print(f"From your own machine, first: {self._pool.tunnel}", file=sys.stderr)

    def _note_activity(self, now: float) -> None:
        self._longest_gap = max(self._longest_gap, now - self._advanced)
        self._advanced, self._finished = now, self._pool.finished

    def _tick(self) -> None:
        while not self._closed.wait(TICK_SECONDS):
            self._report()

    def _report(self) -> None:
        record = self._measure(time.time())
        if self._folder is not None:
            with suppress(OSError):  # the store reports a full disk, and the run outranks this
                write_record(self._folder, "progress", record)
        self._pool.publish(record | {"history": list(self._history), "plane": self._plane})
        if self._bar is not None:
            self._bar.update(
                self._bar.task_ids[0],
                completed=record["progress"],
                description=self._stage,
                outlook=outlook(record),
            )
        elif self._show and record["updated"] >= self._next_line:
            self._next_line = record["updated"] + min(max(10, record["seconds"] / 5), 300)
            with suppress(OSError):  # a closed terminal
                print(headline(record), file=sys.stderr, flush=True)

    def _measure(self, now: float) -> dict[str, Any]:
        pool, marks = self._pool, self._marks
        if not pool.connected:  # time in the queue is neither slow work nor a stall
            marks.clear()
            self._advanced = now
        elif pool.finished != self._finished:  # also tasks that nobody counts, as in a reduction
            self._note_activity(now)
        marks.append((now, self._work, self._evaluations))
        oldest = now - max(RATE_SECONDS, 4 * self._longest_gap)
        if now - self._first_work > max(WARM_UP_SECONDS, self._longest_gap):
            oldest = max(oldest, self._first_work)
        while marks[0][0] < oldest:
            marks.popleft()
        then, work, evaluations = marks[0]
        span = max(now - then, 1e-9)
        rate = (self._work - work) / span
        throughput = (self._evaluations - evaluations) / span
        seconds = now - self._started
        if not self._history or seconds - self._history[-1][0] >= seconds / HISTORY:
            self._history.append((seconds, throughput))
        if len(self._history) > 2 * HISTORY:
            del self._history[::2]
        return {
            "stage": self._stage,
            "progress": min(self._done / self._total, 1.0) if self._total > 0 else 0.0,
            "seconds": seconds,
            "seconds_left": max(self._total - self._done, 0) / rate if rate else None,
            "evaluations": self._evaluations,
            "evaluations_per_second": throughput,
            "cores": pool.connected,
            "dashboard": pool.dashboard,
            "tunnel": pool.tunnel,
            "quiet_seconds": now - self._advanced,
            "longest_gap": self._longest_gap,
            "updated": now,
        }


def clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def outlook(record: dict[str, Any]) -> str:
    if not record["cores"]:
        return "waiting for workers"
    cores = "1 core" if record["cores"] == 1 else f"{record['cores']} cores"
    if record["seconds_left"] is None:  # no task has been timed yet
        return f"working on {cores}"
    return f"{clock(record['seconds_left'])} left on {cores}"


def headline(record: dict[str, Any]) -> str:
    return f"{record['stage']}: {math.floor(100 * record['progress'])}%, {outlook(record)}"


def _start_bar() -> "rich.progress.Progress":
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[outlook]}"),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=2,
    )
    bar.add_task("starting", total=1.0, outlook="")
    bar.start()
    return bar


def _picture(plane: "Plane") -> dict[str, Any]:
    """A plane as the page draws it: columns of values, with None for those not computed."""
    columns = plane.entries.phi.reshape(len(plane.axes[0]), -1).round(3).tolist()
    return {
        "phi": [[None if math.isnan(phi) else phi for phi in column] for column in columns],
        "axes": [
            {
                "title": f"{name}: {axis.label}",
                "low": axis.describe(at[0]),
                "high": axis.describe(at[-1]),
            }
            for name, axis, at in zip(plane.names, plane.along, plane.axes, strict=True)
        ],
        "fixed": ", ".join(f"{name} = {where}" for name, where in plane.held.items()),
    }
