"""What a run has set out to do, and the finished pieces of the step under way."""

import hashlib
import json
import shutil
import uuid
from collections import defaultdict
from collections.abc import Container, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survsig.errors import InputError
from survsig.store.archives import seal_arrays, unseal_arrays
from survsig.store.chunks import LEDGER
from survsig.store.files import (
    Damaged,
    checked,
    make_folder,
    names_in,
    read_file,
    read_json,
    remove_folder,
    remove_partial,
    replace_file,
    wait_for,
    write_json,
)
from survsig_cluster.shared_files import despite_stale_handles, refresh

Arrays = dict[str, NDArray[Any]]


class Part(NamedTuple):
    """The result of some units of work."""

    arrays: Arrays
    evaluations: int


class Total:
    """One part for several in a row. Arrays are joined along axis 0, or if `summed` added up.

    Both are exact, so the result does not depend on how the units were grouped.
    """

    def __init__(self, summed: Container[str]) -> None:
        self.count = self._evaluations = 0
        self._summed = summed
        self._rows: defaultdict[str, list[NDArray[Any]]] = defaultdict(list)
        self._sums: Arrays = {}

    def add(self, part: Part) -> None:
        self.count += 1
        self._evaluations += part.evaluations
        for name, array in part.arrays.items():
            if name not in self._summed:
                self._rows[name].append(array)
                continue
            if name not in self._sums:
                self._sums[name] = np.zeros(np.shape(array), np.int64)
            np.add(self._sums[name], array, out=self._sums[name], dtype=np.int64)

    def part(self, narrow: bool = False) -> Part:
        """With `narrow`, counts come in the smallest type that holds them."""
        arrays = {name: np.concatenate(some) for name, some in self._rows.items()}
        for name, sums in self._sums.items():
            small = narrow and sums.size and sums.min() >= 0 and sums.max() < 2**32
            arrays[name] = sums.astype(np.min_scalar_type(sums.max())) if small else sums
        return Part(arrays, self._evaluations)


class Ledger:
    """The list of steps. Each is written down before it starts, so it can be finished or redone."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / LEDGER
        self.work = self._folder / f"work-{uuid.uuid4().hex}"  # one driver's, from `fence` on

    def create(self) -> None:
        for name in ("steps", "receipts"):
            make_folder(self._folder / name)

    def exists(self) -> bool:
        return "steps" in names_in(self._folder)

    def steps(self) -> list[dict[str, Any]]:
        return [self._read(number) for number in range(self._count())]

    def require(self, count: int) -> None:
        """Refuse a ledger that lacks steps which chunks have been through."""
        if count:
            self._read(count - 1)

    def name(self, number: int) -> str:
        """What the folders of a step's parts start with."""
        digest = hashlib.sha256(json.dumps(self._read(number)).encode())
        return f"{number}-{digest.hexdigest()[:12]}"

    def write(self, number: int, step: dict[str, Any]) -> None:
        write_json(self._step(number), step, via=self.work)

    @despite_stale_handles
    def withdraw(self, first: int) -> None:
        """Drop the steps from `first` on. Only its parts can serve again: the rest built on it."""
        for name in names_in(self.work):
            if int(name.partition("-")[0]) > first:
                shutil.rmtree(self.work / name)  # must not fail unnoticed
        for number in reversed(range(first, self._count())):
            self._step(number).unlink()

    def results(self, key: str) -> "Parts":
        """Where a step with a result of its own keeps it."""
        return Parts.within(self._folder / "results", key)

    @despite_stale_handles
    def fence(self) -> None:
        """Make this driver's work folder, move earlier drivers' parts into it, and delete theirs.

        Steps and chunks are written by way of it. So a driver that was taken for dead, and wakes,
        can change neither. Stray workers need no fence, since they commit nothing.
        """
        self.work.mkdir(exist_ok=True)
        earlier = (self._folder / name for name in names_in(self._folder) if name[:5] == "work-")
        for old in set(earlier) - {self.work}:
            for name in set(names_in(old)) - set(names_in(self.work)):
                if name[0].isdigit():
                    (old / name).rename(self.work / name)
            remove_folder(old)

    def tidy(self) -> None:
        """Remove what only an unfinished run needs."""
        remove_folder(self.work)
        remove_partial(self._folder / "steps")
        remove_partial(self._folder.parent)

    def _count(self) -> int:
        return sum(name.endswith(".json") for name in names_in(self._folder / "steps"))

    def _read(self, number: int) -> dict[str, Any]:
        try:
            return dict(read_json(self._step(number)))
        except Damaged as error:
            raise InputError(f"{error}: restore it, or run into a new folder") from None

    def _step(self, number: int) -> Path:
        return self._folder / "steps" / f"{number}.json"


@dataclass(frozen=True)
class Parts:
    """The parts of one piece of work, in a folder of files named by the units that they cover."""

    folder: Path

    @classmethod
    def within(cls, parent: Path, name: str) -> "Parts":
        make_folder(parent)
        return cls(parent / name)

    @despite_stale_handles
    def write(self, units: range, part: Part) -> None:
        content = seal_arrays({"evaluations": part.evaluations, **part.arrays})
        with suppress(FileExistsError):
            self.folder.mkdir()  # never with its parents: see Ledger.fence
        refresh(self.folder.parent)
        replace_file(self._path(units), content, durable=False)

    def read(self, units: range) -> Part:
        """A part that the driver knows to be written."""
        return wait_for(lambda: self.peek(units), [self.folder], str(self._path(units)))

    def peek(self, units: range) -> Part:
        """Raises Damaged if there is no such part."""
        arrays = unseal_arrays(self._bytes(units))
        return Part(arrays, int(arrays.pop("evaluations")))

    def cover(self, size: int) -> Iterator[tuple[range, bool]]:
        """Cut the units into stretches, in order, and say of each whether a sound part holds it."""
        names = (name[:-5].split("-") for name in names_in(self.folder) if name.endswith(".part"))
        spans, reached = [(int(start), int(stop)) for start, stop in names], 0
        for start, stop in sorted(spans, key=lambda span: (span[0], -span[1])):
            if start >= reached and self._sound(range(start, stop)):
                if start > reached:
                    yield range(reached, start), False
                yield range(start, stop), True
                reached = stop
        if reached < size:
            yield range(reached, size), False

    @despite_stale_handles
    def keep_only(self, units: range) -> None:
        for name in set(names_in(self.folder)) - {self._path(units).name}:
            (self.folder / name).unlink(missing_ok=True)

    def remove(self) -> None:
        remove_folder(self.folder)

    def _sound(self, units: range) -> bool:
        try:
            checked(self._bytes(units))
        except Damaged:
            return False
        return True

    def _bytes(self, units: range) -> bytes:
        try:
            return read_file(self._path(units))
        except FileNotFoundError:
            raise Damaged("it is missing") from None

    def _path(self, units: range) -> Path:
        return self.folder / f"{units.start}-{units.stop}.part"
