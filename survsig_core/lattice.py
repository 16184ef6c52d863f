"""The lattice of signature entries, and its division into boxes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Bools, Ints


@dataclass(frozen=True)
class Box:
    """The entries l with start <= l < stop on every axis."""

    start: tuple[int, ...]
    stop: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(b - a for a, b in zip(self.start, self.stop, strict=True))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def slices(self) -> tuple[slice, ...]:
        return tuple(map(slice, self.start, self.stop))

    def axes(self) -> tuple[Ints, ...]:
        """The coordinates along each axis, shaped to broadcast against each other."""
        return np.ix_(*map(np.arange, self.start, self.stop))

    def points(self, flat: Ints) -> Ints:
        """Lattice coordinates, (n, types), of positions in the flattened box."""
        return np.asarray(np.stack(np.unravel_index(flat, self.shape), axis=-1) + self.start)

    def flat(self, points: Ints) -> Ints:
        """Positions in the flattened box of lattice points that lie inside it."""
        return np.asarray(np.ravel_multi_index(tuple((points - self.start).T), self.shape))

    def holds(self, points: Ints) -> Bools:
        return np.asarray(((points >= self.start) & (points < self.stop)).all(axis=-1))


@dataclass(frozen=True)
class Layout:
    """A lattice cut into a regular grid of chunks, which are numbered in C order."""

    shape: tuple[int, ...]
    chunks: tuple[int, ...]

    @classmethod
    def fitting(cls, shape: Sequence[int], most: int) -> "Layout":
        """Chunks of at most `most` entries, each an unbroken run of the lattice in C order."""
        chunks = list(shape)
        for axis in range(len(shape)):
            room = max(1, most // math.prod(shape[axis + 1 :]))
            chunks[axis] = math.ceil(shape[axis] / math.ceil(shape[axis] / room))
            if math.prod(chunks) <= most:
                break
        return cls(tuple(shape), tuple(chunks))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def grid(self) -> tuple[int, ...]:
        return tuple(math.ceil(n / c) for n, c in zip(self.shape, self.chunks, strict=True))

    @property
    def count(self) -> int:
        return math.prod(self.grid)

    @property
    def whole(self) -> Box:
        return Box((0,) * len(self.shape), self.shape)

    def position(self, chunk: int) -> tuple[int, ...]:
        return tuple(int(i) for i in np.unravel_index(chunk, self.grid))

    def box(self, chunk: int) -> Box:
        start = np.multiply(self.position(chunk), self.chunks)
        stop = np.minimum(start + self.chunks, self.shape)
        return Box(tuple(start.tolist()), tuple(stop.tolist()))

    def chunk_of(self, points: Ints) -> Ints:
        """The chunk that holds each of the points, (n, types)."""
        return np.asarray(np.ravel_multi_index(tuple((points // self.chunks).T), self.grid))
