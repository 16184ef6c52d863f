"""Read and commit the chunks of a signature.

A chunk is one file in each array, and a receipt that lists their checksums. A worker stages them
all in a private folder. The driver commits by renaming that to `ready-<chunk>`, and then moves the
files into place. Readers look in both places.
"""

import json
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survsig.errors import RunError
from survsig.store.axes import stored_axes
from survsig.store.files import Damaged, checked, names_in, read_file, seal, unseal, wait_for
from survsig.store.metadata import DTYPES, GROUP, MAIN, fill_value, leading, read_attributes
from survsig_cluster.shared_files import despite_stale_handles, refresh
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box, Layout
from survsig_core.proofs import Proofs

LEDGER = "ledger"
_RECEIPT = "receipt"


@dataclass(frozen=True)
class Receipt:
    """What has been done to a chunk."""

    step: int = -1  # the last one applied
    evaluations: int = 0
    cost: float = 0.0  # nominal seconds
    origins: list[int] = field(default_factory=list)  # entries of each Origin
    checksums: dict[str, str] = field(default_factory=dict)  # by array


class Staged(NamedTuple):
    """A chunk's new files, which count only once the driver has committed them."""

    chunk: int
    folder: Path
    receipt: Receipt


@dataclass(frozen=True)
class Chunks:
    """The chunks in a run's folder. Small enough to travel with every task."""

    folder: Path
    layout: Layout
    proofs: Proofs

    @classmethod
    def open(cls, folder: Path) -> "Chunks":
        stored = read_attributes(folder)
        layout = Layout(tuple(stored["shape"]), tuple(stored["chunks"]))
        return cls(
            folder.resolve(), layout, Proofs(**stored["proofs"], shock_axes=stored_axes(stored))
        )

    def receipt(self, chunk: int) -> Receipt:
        try:
            return Receipt(**json.loads(unseal(self._bytes(chunk, _RECEIPT))))
        except FileNotFoundError:
            return Receipt()

    def read(self, chunk: int) -> tuple[Block, Receipt]:
        """For readers that cannot ask a driver. Raises Damaged.

        A chunk that was never written holds what the proofs settle.
        """
        for pause in (0.02, 0.2):  # a live run may be committing this very chunk
            with suppress(Damaged):
                return self._read(chunk)
            time.sleep(pause)
            refresh(*self._folders(chunk))
        return self._read(chunk)

    def expect(self, chunk: int, receipt: Receipt, or_later: bool = False) -> tuple[Block, Receipt]:
        """The chunk that the driver has this receipt for. Raises RunError if it does not show."""
        if receipt.step < 0:
            return self.proofs.block(self.layout.box(chunk)), receipt

        def read() -> tuple[Block, Receipt]:
            block, found = self._read(chunk)
            self._check(chunk, found, receipt, or_later)
            return block, found

        return wait_for(read, self._folders(chunk), f"{self.folder}: chunk {chunk}")

    @despite_stale_handles
    def stage(self, chunk: int, block: Block, done: Receipt, work: Path) -> Staged:
        """Write a block into the driver's `work` folder, which must still exist."""
        folder, checksums = work / f"stage-{uuid.uuid4().hex}", {}
        folder.mkdir()
        for name, array in block.arrays().items():
            content = seal(self._padded(name, array))
            _write(folder / name, content)
            checksums[name] = content[-4:].hex()
        origins = [int(np.count_nonzero(block.having(origin))) for origin in Origin]
        receipt = replace(done, origins=origins, checksums=checksums)
        _write(folder / _RECEIPT, seal(json.dumps(asdict(receipt)).encode()))
        return Staged(chunk, folder, receipt)

    def commit(self, staged: Staged, before: Receipt) -> None:
        """Only for the driver: put staged files in place of those that it has `before` for."""
        chunk, folders = staged.chunk, [*self._folders(staged.chunk), staged.folder.parent]

        @despite_stale_handles
        def rename() -> None:
            if (found := self.receipt(chunk)) == staged.receipt:  # the server's reply was lost
                return
            self._check(chunk, found, before)
            try:
                staged.folder.rename(self._ready(chunk))
            except FileNotFoundError:
                if not staged.folder.parent.exists():
                    raise RunError(f"{self.folder}: another driver has taken over") from None
                raise Damaged(f"{staged.folder} is missing") from None

        wait_for(rename, folders, f"{self.folder}: chunk {chunk}")
        self._settle(chunk, staged.receipt.checksums)

    def survey(self) -> dict[int, Receipt]:
        """For a new driver: finish interrupted commits, and give each written chunk's receipt.

        It is blank where the receipt is lost or damaged.
        """
        ledger = self.folder / LEDGER
        ready = {int(name[6:]) for name in names_in(ledger) if name.startswith("ready-")}
        receipts, files = (
            set(names_in(ledger / "receipts")),
            set(names_in(self.folder / GROUP / "phi")),
        )
        found = {}
        for chunk in range(self.layout.count):
            if chunk in ready or str(chunk) in receipts or self._home(chunk, "phi").name in files:
                found[chunk] = Receipt()
                with suppress(Damaged):
                    found[chunk] = self.receipt(chunk)
            if chunk in ready:
                self._settle(chunk, found[chunk].checksums)
        return found

    def sound(self, chunk: int, receipt: Receipt) -> bool:
        """Whether the chunk is whole, and the one that this receipt is for."""
        refresh(*self._folders(chunk))
        try:
            found, files = self._files(chunk)
            for content in files.values():
                checked(content)
        except Damaged:
            return False
        return found == receipt and receipt.step >= 0

    @despite_stale_handles
    def clear(self, chunk: int) -> None:
        for name in (*DTYPES, _RECEIPT):
            self._home(chunk, name).unlink(missing_ok=True)

    @despite_stale_handles
    def _settle(self, chunk: int, arrays: Iterable[str]) -> None:
        """Move a committed chunk's files into place, and remove those it no longer has."""
        ready = self._ready(chunk)
        for name in DTYPES.keys() - arrays:
            self._home(chunk, name).unlink(missing_ok=True)
        for name in (*arrays, _RECEIPT):
            with suppress(FileNotFoundError):  # moved before an interruption
                (ready / name).replace(self._home(chunk, name))
        for name in names_in(ready):  # of a commit whose receipt is damaged
            (ready / name).unlink()
        with suppress(FileNotFoundError):
            ready.rmdir()

    def _check(self, chunk: int, found: Receipt, expected: Receipt, or_later: bool = False) -> None:
        if found.step > expected.step and not or_later:
            raise RunError(f"{self.folder}: chunk {chunk} was changed by another driver")
        if found != expected and found.step <= expected.step:
            raise Damaged(f"its receipt is not that of step {expected.step}")

    def _folders(self, chunk: int) -> list[Path]:
        ledger, group = self.folder / LEDGER, self.folder / GROUP
        arrays = (group / name for name in DTYPES)
        return [self.folder, ledger, ledger / "receipts", self._ready(chunk), group, *arrays]

    @despite_stale_handles
    def _read(self, chunk: int) -> tuple[Block, Receipt]:
        receipt, files = self._files(chunk)
        box = self.layout.box(chunk)
        if not files:
            (self.folder / GROUP).stat()  # a folder that has gone is an error, not an empty run
            return self.proofs.block(box), receipt
        arrays = {name: self._decoded(name, content, box) for name, content in files.items()}
        return Block(**{name: arrays.pop(name) for name in MAIN}, box=box, extra=arrays), receipt

    @despite_stale_handles
    def _files(self, chunk: int) -> tuple[Receipt, dict[str, bytes]]:
        receipt = self.receipt(chunk)
        names: Iterable[str] = receipt.checksums
        if not names and self._home(chunk, "phi").exists():
            if (self.folder / LEDGER).exists():
                raise Damaged("its receipt is missing")
            names = [name for name in DTYPES if self._home(chunk, name).exists() or name in MAIN]
        try:
            files = {name: self._bytes(chunk, name) for name in names}
        except FileNotFoundError as error:
            raise Damaged(f"{error.filename} is missing") from None
        for name, checksum in receipt.checksums.items():
            if files[name][-4:].hex() != checksum:
                raise Damaged(f"{self._home(chunk, name)} is not the file that was written")
        return receipt, files

    @despite_stale_handles
    def _bytes(self, chunk: int, name: str) -> bytes:
        try:
            return (self._ready(chunk) / name).read_bytes()
        except FileNotFoundError:
            return read_file(self._home(chunk, name))

    def _ready(self, chunk: int) -> Path:
        return self.folder / LEDGER / f"ready-{chunk}"

    def _home(self, chunk: int, name: str) -> Path:
        if name == _RECEIPT:
            return self.folder / LEDGER / "receipts" / str(chunk)
        position = (0,) * len(leading(name)) + self.layout.position(chunk)
        return self.folder / GROUP / name / ".".join(["c", *map(str, position)])

    def _padded(self, name: str, array: NDArray[Any]) -> NDArray[Any]:
        """Zarr stores a chunk at the lattice's edge at full size."""
        shape = (*leading(name), *self.layout.chunks)
        if array.shape == shape:
            return np.ascontiguousarray(array, DTYPES[name]).ravel()
        padded = np.full(shape, fill_value(name), DTYPES[name])
        padded[tuple(map(slice, array.shape))] = array
        return padded.ravel()

    def _decoded(self, name: str, content: bytes, box: Box) -> NDArray[Any]:
        padded = np.empty((*leading(name), *self.layout.chunks), DTYPES[name])
        unseal(content, padded.ravel())
        return np.ascontiguousarray(padded[tuple(map(slice, (*leading(name), *box.shape)))])


@despite_stale_handles
def _write(path: Path, content: bytes) -> None:
    path.write_bytes(content)
