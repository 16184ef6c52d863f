"""A stored signature, read chunk by chunk."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from survsig.store import tail
from survsig.store.chunks import Chunks, Receipt
from survsig.store.files import Damaged
from survsig.store.metadata import MAIN, read_attributes
from survsig.store.surrogate import Model
from survsig_cluster.pool import Pool, Task
from survsig_core.arrays import Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.block import Block, Entries
from survsig_core.lattice import Layout
from survsig_core.reduction import Sums
from survsig_core.tail.estimates import Tail, summarise_split

if TYPE_CHECKING:
    from dask.array import Array

T = TypeVar("T")
log = logging.getLogger("survsig")


@dataclass(frozen=True)
class Plane:
    """A slice of a signature along one or two types, with the other types held fixed."""

    names: tuple[str, ...]
    axes: tuple[Ints, ...]  # the indices that were read, for each of `names`
    fixed: dict[str, int]
    entries: Entries  # with one dimension for each of `names`
    axis_of: Mapping[str, Axis]  # every type

    @property
    def along(self) -> list[Axis]:
        return [self.axis_of[name] for name in self.names]

    @property
    def held(self) -> dict[str, str]:
        """Where each of the other types is fixed, in words."""
        return {name: self.axis_of[name].describe(index) for name, index in self.fixed.items()}


@dataclass(frozen=True)
class Signature:
    """The entries in a run's folder, with any that are missing predicted by `model`."""

    chunks: Chunks
    names: tuple[str, ...]
    stopped: bool  # see survsig_core.reduction.summarise
    model: Model | None = None
    pool: Pool | None = None  # does the reading in `map`
    receipts: Mapping[int, Receipt] | Sequence[Receipt] | None = None  # the driver's, if it reads

    @classmethod
    def open(cls, folder: Path, model: Model | None = None) -> "Signature":
        stored = read_attributes(folder)
        return cls(Chunks.open(folder), tuple(stored["types"]), stored["stopped"], model)

    @property
    def layout(self) -> Layout:
        return self.chunks.layout

    @property
    def axes(self) -> tuple[Axis, ...]:
        return self.chunks.proofs.axes

    @property
    def shape(self) -> tuple[int, ...]:
        return self.layout.shape

    def block(self, chunk: int) -> Block:
        try:
            if self.receipts is None:
                block, _ = self.chunks.read(chunk)
            else:  # a run that cannot read a chunk must not conclude anything
                block, _ = self.chunks.expect(chunk, self.receipts[chunk])
        except Damaged as error:
            log.warning(
                "%s: chunk %d is damaged (%s) and counts as not computed. Run the study again to "
                "repair it.",
                *(self.chunks.folder, chunk, error),
            )
            block = self.chunks.proofs.block(self.layout.box(chunk))
        if self.model is not None:
            self.model.fill(block)
        return block

    def map(
        self, function: Callable[..., T], *args: Any, chunks: Sequence[int] | None = None
    ) -> Iterator[T]:
        """`function(block, *args)` for each chunk, or each of `chunks`, in order."""
        every = range(self.layout.count) if chunks is None else chunks
        if self.pool is None or len(every) <= 1:
            return (function(self.block(chunk), *args) for chunk in every)
        call = self.pool.share((replace(self, pool=None, receipts=None), function, args))
        name = function.__name__.strip("_")
        known = self.receipts
        return self.pool.map(Task(name, _apply, (call, c, known and {c: known[c]})) for c in every)

    def reduce(self, weights: Sequence[Floats]) -> Sums:
        """Contract with rows of weights: one array (rows, m + 1) for each type."""
        args = (weights, self.stopped, self.axes, self.tail())
        return reduce(Sums.add, self.map(summarise_split, *args))

    def tail(self) -> Tail | None:
        return tail.load(self.chunks.folder)

    def at(self, points: Ints) -> Entries:
        """The entries at points, (..., types)."""
        owner = self.layout.chunk_of(points.reshape(-1, len(self.shape))).reshape(points.shape[:-1])
        found: dict[str, Any] = {}
        for chunk in np.unique(owner).tolist():
            block = self.block(chunk)
            flat = block.box.flat(points[owner == chunk])
            for name, array in block.arrays().items():
                if array.shape == block.box.shape:
                    into = found.setdefault(name, np.zeros(owner.shape, array.dtype))
                    into[owner == chunk] = array.ravel()[flat]
        return Entries(*(found.pop(name) for name in MAIN), extra=found)

    def plane(
        self,
        along: Sequence[str] | None = None,
        fixed: Mapping[str, int] | None = None,
        most: int = 400,
    ) -> Plane:
        """A slice, thinned to `most` points a side.

        By default it runs along the two largest types, three quarters of the way up the others.
        """
        lengths, given = dict(zip(self.names, self.shape, strict=True)), fixed or {}
        if along is None:
            free = [name for name in self.names if name not in given]
            largest = sorted(free, key=lambda name: -lengths[name])[:2]
            along = [name for name in free if name in largest]
        held = {k: given.get(k, lengths[k] * 3 // 4) for k in self.names if k not in along}
        axes = [np.unique(np.linspace(0, lengths[k] - 1, most).round().astype(int)) for k in along]
        grid = dict(zip(along, np.ix_(*axes), strict=True)) | held
        points = np.stack(np.broadcast_arrays(*(grid[name] for name in self.names)), axis=-1)
        named = dict(zip(self.names, self.axes, strict=True))
        return Plane(tuple(along), tuple(axes), held, self.at(points), named)

    def lazy(self, name: str, dtype: type) -> "Array":
        """One of the main arrays."""
        from dask.array import map_blocks
        from dask.array.core import normalize_chunks

        reader = partial(_read, replace(self, pool=None), name)
        chunks = normalize_chunks(self.layout.chunks, self.shape)
        meta: Any = np.empty((0,) * len(self.shape), dtype)
        array: Array = map_blocks(reader, chunks=chunks, dtype=dtype, meta=meta, token=name)
        return array


def _read(signature: Signature, name: str, block_id: tuple[int, ...] = ()) -> Any:
    chunk = int(np.ravel_multi_index(block_id, signature.layout.grid))
    return signature.block(chunk).arrays()[name]


def _apply(
    call: tuple[Signature, Callable[..., T], tuple[Any, ...]],
    chunk: int,
    receipts: dict[int, Receipt] | None,
) -> T:
    signature, function, args = call
    return function(replace(signature, receipts=receipts).block(chunk), *args)
