"""What every benchmark uses: the reference data, timers, and rows of the result table."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import psutil

ROOT = Path(__file__).parents[1]


class Skipped(Exception):
    """The benchmark cannot run here; the message says why."""


@dataclass(frozen=True)
class Figure:
    """One measurement, and its target if it has one."""

    name: str
    value: float
    unit: str = ""
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        high_enough = self.at_least is None or self.value >= self.at_least
        return high_enough and (self.at_most is None or self.value <= self.at_most)


def shared(name: str) -> Path:
    """A file of third-party reference data."""
    path = Path(os.environ.get("SURVSIG_SHARED", ROOT.parent / "shared")) / name
    if not path.exists():
        raise Skipped(f"{path} is missing; set SURVSIG_SHARED")
    return path.resolve()


def best_seconds(action: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several timings, after one call that pays for compilation."""
    action()
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        action()
        timings.append(time.perf_counter() - start)
    return min(timings)


class Usage(NamedTuple):
    """What one call of the command line took, its workers included."""

    seconds: float
    core_seconds: float
    peak_bytes: int  # resident, summed over all processes
    largest_bytes: int  # of one process
    stdout: str

    def json(self) -> Any:
        return json.loads(self.stdout)


def command(*args: object, status: int = 0) -> Usage:
    """Run `survsig` in a process of its own, as a user would."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = psutil.Popen(
            [sys.executable, "-m", "survsig", *map(str, args)], stdout=out, stderr=err
        )
        peak = largest = 0
        busy: dict[int, float] = {}
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                resident = [member.memory_info().rss for member in family]
                peak, largest = max(peak, sum(resident)), max(largest, *resident)
                busy |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
            with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
                process.wait(0.1)
        seconds = time.perf_counter() - start
        out.seek(0), err.seek(0)
        if process.returncode != status:
            raise RuntimeError(f"survsig {args} exited with {process.returncode}: {err.read()}")
        return Usage(seconds, sum(busy.values()), peak, largest, out.read())
