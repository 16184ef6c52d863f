"""The part of the lattice that splitting climbs, level by level."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.lattice import Box
from survsig_core.proofs import Proofs
from survsig_core.samplers.sweep import sweep
from survsig_core.structures.base import Structure

PILOT_DRAWS = range(2**40, 2**40 + 32)  # of a sweep; no run's own draws reach these numbers
COMMON = 0.25  # a share of failing states that plain sampling resolves with ease


@dataclass(frozen=True)
class Region:
    """Entries in which failure is rare, and the roots: their parents in which it is not.

    An entry's parent along a type has one component fewer of that type working. A level is the
    entries with one number of working components in all. Entries are in order of level.
    """

    axes: tuple[Axis, ...]
    points: Ints  # (entries, types)
    root: Bools
    parents: Ints  # (entries, types): -1 where there is none, and for roots

    @classmethod
    def find(cls, structure: Structure, seed: int, proofs: Proofs) -> "Region":
        """A pilot sweep draws the border, so that it is independent of every replication."""
        shape = structure.system.shape
        box = Box((0,) * len(shape), shape)
        hits = sweep(structure, seed, box, PILOT_DRAWS, 1)[0][0]
        rare = (hits >= (1 - COMMON) * len(PILOT_DRAWS)) & ~proofs.masks(box.axes())[1]
        needed = rare.copy()
        for k in range(len(shape)):
            np.moveaxis(needed, k, 0)[:-1] |= np.moveaxis(rare, k, 0)[1:]
        points = np.argwhere(needed)
        points = points[np.argsort(points.sum(axis=1), kind="stable")]
        flat = box.flat(points)
        number = np.full(box.size, -1)
        number[flat] = np.arange(len(flat))
        root = ~rare.ravel()[flat]
        strides = np.cumprod((1, *shape[:0:-1]))[::-1]
        has_parent = (points > 0) & ~root[:, None]
        parents = np.where(has_parent, number[(flat[:, None] - strides) * has_parent], -1)
        return cls(structure.system.axes, points, root, parents)

    def levels(self) -> Iterator[slice]:
        starts = np.flatnonzero(np.diff(self.points.sum(axis=1), prepend=-1, append=-1))
        return (slice(a, b) for a, b in pairwise(starts.tolist()))

    def failures(self, entries: Ints | slice) -> Ints:
        """How many components of each type have failed, (entries, types)."""
        pairs = zip(self.axes, self.points[entries].T, strict=True)
        return np.stack([axis.most_failed(index) for axis, index in pairs], axis=1)

    def shares(self, level: slice) -> Floats:
        """How much each entry takes from each parent: most along the types with most failures."""
        failures = (self.failures(level) + 1) * (self.parents[level] >= 0)
        return np.asarray(failures / np.maximum(failures.sum(axis=1, keepdims=True), 1))
