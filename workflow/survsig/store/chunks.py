"""Read and commit the chunks of a signature.

A chunk is one file in each array, and a receipt that lists their checksums. A commit writes them
all into a private folder, and renames that to `ready-<chunk>`: from then on the commit has
happened, and whoever comes by moves the files into place. Readers look in both places.
"""

import json
import shutil
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survsig.store.files import Damaged, checked, seal, unseal
from survsig.store.metadata import DTYPES, GROUP, MAIN, fill_value, leading, read_attributes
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
        return cls(folder.resolve(), layout, Proofs(**stored["proofs"]))

    def receipt(self, chunk: int) -> Receipt:
        try:
            return Receipt(**json.loads(unseal(self._bytes(chunk, _RECEIPT))))
        except FileNotFoundError:
            return Receipt()

    def read(self, chunk: int) -> tuple[Block, Receipt]:
        """A chunk that was never written holds what the proofs settle. Raises Damaged."""
        for pause in (0.02, 0.2):  # a live run may be committing this very chunk
            with suppress(Damaged):
                return self._read(chunk)
            time.sleep(pause)
        return self._read(chunk)

    def recover(self, chunk: int) -> Receipt | None:
        """Finish an interrupted commit and check the chunk. If damaged, clear it and give None."""
        self.settle(chunk)
        try:
            receipt, files = self._files(chunk)
            for content in files.values():
                checked(content)
        except Damaged:
            for name in (*DTYPES, _RECEIPT):
                self._home(chunk, name).unlink(missing_ok=True)
            return None
        return receipt

    def commit(
        self, chunk: int, block: Block, step: int, evaluations: int, cost: float, work: Path
    ) -> Receipt:
        """Store a block, by way of the driver's `work` folder, which must still exist."""
        stage = work / f"stage-{uuid.uuid4().hex}"
        stage.mkdir()
        try:
            checksums = {}
            for name, array in block.arrays().items():
                content = seal(self._padded(name, array))
                (stage / name).write_bytes(content)
                checksums[name] = content[-4:].hex()
            origins = [int(np.count_nonzero(block.having(origin))) for origin in Origin]
            receipt = Receipt(step, evaluations, cost, origins, checksums)
            (stage / _RECEIPT).write_bytes(seal(json.dumps(asdict(receipt)).encode()))
            self.settle(chunk)
            stage.rename(self._ready(chunk))
        finally:
            shutil.rmtree(stage, ignore_errors=True)
        self.settle(chunk)
        return receipt

    def settle(self, chunk: int) -> None:
        """Move a committed chunk's files into place, and remove those it no longer has."""
        ready = self._ready(chunk)
        with suppress(FileNotFoundError):  # nothing is waiting, or another process is at it
            for path in sorted(ready.iterdir(), key=lambda path: path.name == _RECEIPT):
                path.replace(self._home(chunk, path.name))
            with suppress(Damaged):
                for name in DTYPES.keys() - self.receipt(chunk).checksums.keys():
                    self._home(chunk, name).unlink(missing_ok=True)
            ready.rmdir()

    def _read(self, chunk: int) -> tuple[Block, Receipt]:
        receipt, files = self._files(chunk)
        box = self.layout.box(chunk)
        if not files:
            (self.folder / GROUP).stat()  # a folder that has gone is an error, not an empty run
            return self.proofs.block(box), receipt
        arrays = {name: self._decoded(name, content, box) for name, content in files.items()}
        return Block(**{name: arrays.pop(name) for name in MAIN}, box=box, extra=arrays), receipt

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

    def _bytes(self, chunk: int, name: str) -> bytes:
        try:
            return (self._ready(chunk) / name).read_bytes()
        except FileNotFoundError:
            return self._home(chunk, name).read_bytes()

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
