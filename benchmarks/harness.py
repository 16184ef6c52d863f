"""What every benchmark uses: the reference data, timers, and rows of the result table."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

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
