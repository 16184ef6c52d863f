"""What a run has set out to do, and the finished pieces of the step under way."""

import io
import shutil
import uuid
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survsig.errors import InputError
from survsig.store.chunks import LEDGER
from survsig.store.files import (
    Damaged,
    checked,
    read_json,
    remove_partial,
    replace_file,
    seal,
    unseal,
    write_json,
)

Arrays = dict[str, NDArray[Any]]


class Part(NamedTuple):
    """The result of some units of work."""

    arrays: Arrays
    evaluations: int


def merge(parts: Iterable[Part], summed: Container[str]) -> Part:
    """One part for several in a row. Arrays are joined along axis 0, or if `summed` added up.

    Both are exact, so the result does not depend on how the units were grouped.
    """
    rows: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)
    totals: Arrays = {}
    evaluations = 0
    for part in parts:
        evaluations += part.evaluations
        for name, array in part.arrays.items():
            if name in summed:
                totals[name] = np.add(totals.get(name, 0), array, dtype=np.int64)
            else:
                rows[name].append(array)
    return Part(totals | {name: np.concatenate(some) for name, some in rows.items()}, evaluations)


class Ledger:
    """The list of steps. Each is written down before it starts, so it can be finished or redone."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / LEDGER

    def create(self) -> None:
        for name in ("steps", "receipts"):
            (self._folder / name).mkdir(parents=True, exist_ok=True)

    def exists(self) -> bool:
        return (self._folder / "steps").is_dir()

    def steps(self) -> list[dict[str, Any]]:
        count = len(list(self._folder.glob("steps/*.json")))
        try:
            return [read_json(self._step(number)) for number in range(count)]
        except Damaged as error:
            raise InputError(f"{error}: restore it, or run into a new folder") from None

    def write(self, number: int, step: dict[str, Any]) -> None:
        write_json(self._step(number), step)

    def withdraw(self, number: int) -> None:
        self._step(number).unlink()

    def results(self, key: str) -> "Parts":
        """Where a step with a result of its own keeps it."""
        (self._folder / "results").mkdir(exist_ok=True)
        return Parts(self._folder / "results" / key)

    def fence(self) -> Path:
        """Give the work folder a new name, which it returns.

        Tasks write only by way of the name that they were given. So this shuts out the stray
        workers of a dead driver, and late copies of tasks of an earlier step.
        """
        fresh = self._folder / f"work-{uuid.uuid4().hex}"
        for old in self._folder.glob("work-*"):
            return old.rename(fresh)
        fresh.mkdir()
        return fresh

    def tidy(self) -> None:
        """Remove what only an unfinished run needs."""
        shutil.rmtree(self.fence(), ignore_errors=True)
        remove_partial(self._folder / "steps")
        remove_partial(self._folder.parent)

    def _step(self, number: int) -> Path:
        return self._folder / "steps" / f"{number}.json"


@dataclass(frozen=True)
class Parts:
    """The parts of one piece of work, in a folder of files named by the units that they cover."""

    folder: Path

    def write(self, units: range, part: Part) -> None:
        content = io.BytesIO()
        np.savez(content, allow_pickle=False, evaluations=part.evaluations, **part.arrays)
        self.folder.mkdir(exist_ok=True)  # never with its parents: see Ledger.fence
        replace_file(self._path(units), seal(content.getbuffer()), durable=False)

    def read(self, units: range) -> Part:
        arrays = dict(np.load(io.BytesIO(unseal(self._path(units).read_bytes()))))
        return Part(arrays, int(arrays.pop("evaluations")))

    def cover(self, size: int) -> Iterator[tuple[range, bool]]:
        """Cut the units into stretches, in order, and say of each whether a sound part holds it."""
        names = (path.stem.split("-") for path in self.folder.glob("*.part"))
        reached = 0
        spans = [(int(start), int(stop)) for start, stop in names]
        for start, stop in sorted(spans, key=lambda span: (span[0], -span[1])):
            if start >= reached and self._sound(range(start, stop)):
                if start > reached:
                    yield range(reached, start), False
                yield range(start, stop), True
                reached = stop
        if reached < size:
            yield range(reached, size), False

    def keep_only(self, units: range) -> None:
        for path in set(self.folder.iterdir()) - {self._path(units)}:
            path.unlink()

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _sound(self, units: range) -> bool:
        try:
            checked(self._path(units).read_bytes())
        except Damaged:
            self._path(units).unlink()
            return False
        return True

    def _path(self, units: range) -> Path:
        return self.folder / f"{units.start}-{units.stop}.part"
