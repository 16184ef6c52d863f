"""The normalised radial basis function network of Behrensdorf, Broggi and Beer (2023).

Equation numbers are those of "Imprecise survival signature approximation using interval predictor
models". Gaussians on a grid are products over the types, so sums over the centres are taken one
type at a time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box, Layout
from survsig_core.surrogate.filling import fill_missing

MOST_CENTERS = 20_000
AT_ONCE = 1 << 20  # numbers in a working array


def default_centers(types: int) -> int:
    """The paper's 20 a type, and fewer where that would make more than a thousand."""
    return max(2, min(20, int(1000.5 ** (1 / types))))


@dataclass(frozen=True, eq=False)
class Centers:
    """A uniform grid of centres over the domain: the entries with enough components working."""

    sizes: Ints
    fewest: Floats  # one number: the right-hand side of eq. 12
    counts: Ints  # of centres along each type, before those outside the domain are dropped

    @cached_property
    def box(self) -> Box:
        """The smallest that holds the domain."""
        start = np.maximum(math.ceil(self.fewest) - self.sizes.sum() + self.sizes, 0)
        return Box(tuple(start.tolist()), tuple((self.sizes + 1).tolist()))

    @cached_property
    def axes(self) -> list[Floats]:
        spans = zip(self.box.start, self.sizes, self.counts, strict=True)
        return [np.linspace(low, high, count if high > low else 1) for low, high, count in spans]

    @cached_property
    def kept(self) -> Bools:
        return np.asarray(sum(np.ix_(*self.axes)) >= self.fewest)

    @property
    def candidates(self) -> int:
        """The number of entries in the domain."""
        by_total = np.ones(1, np.int64)
        for size in self.sizes:
            by_total = np.convolve(by_total, np.ones(size + 1, np.int64))
        return int(by_total[math.ceil(self.fewest) :].sum())

    def holds(self, points: Ints) -> Bools:
        return np.asarray(points.sum(axis=-1) >= self.fewest)

    def basis(self, points: Ints) -> Floats:
        """The matrix of eq. 11: (points, kept centres)."""
        psi = np.ones((len(points), 1))
        for k, levels in enumerate(points.T):
            psi = (psi[:, :, None] * self._gaussians(k, levels)[:, None]).reshape(len(points), -1)
        psi = psi[:, self.kept.ravel()]
        return np.asarray(psi / psi.sum(axis=1, keepdims=True))

    def at(self, weights: Floats, points: Ints) -> Floats:
        """The network at points of the domain (eq. 8)."""
        parts = np.array_split(points, 1 + len(points) * self.kept.size // AT_ONCE)
        return np.concatenate([self.basis(part) @ weights for part in parts])

    def gradient(self, weights: Floats, points: Ints) -> Floats:
        """Its derivatives by each type's number working, (points, types)."""
        psi = self.basis(points)
        places = np.stack(np.meshgrid(*self.axes, indexing="ij"), axis=-1)[self.kept]
        spread = psi * (weights - (psi @ weights)[:, None])
        return np.asarray(spread @ places / self._sigma**2)

    def on(self, weights: Floats, axes: Sequence[Ints]) -> Floats:
        """One network for each row of weights, at every combination of levels; 0 off the domain."""
        sums = np.zeros((1 + len(weights), *self.kept.shape))
        sums[0], sums[1:, self.kept] = self.kept, weights
        for k in np.argsort([axis.size for axis in axes] / self.counts):  # shrink, then grow
            along = np.tensordot(self._gaussians(k, axes[k].ravel()), sums, (1, k + 1))
            sums = np.moveaxis(along, 0, k + 1)
        inside = sum(axes) >= self.fewest
        values = np.zeros(sums[1:].shape)
        np.divide(sums[1:], sums[0], out=values, where=inside)
        return values

    @cached_property
    def _sigma(self) -> Floats:
        return np.array([(axis[1] - axis[0]) / 2 if len(axis) > 1 else 1.0 for axis in self.axes])

    def _gaussians(self, k: int, levels: Ints) -> Floats:
        return np.asarray(np.exp(-0.5 * ((levels[:, None] - self.axes[k]) / self._sigma[k]) ** 2))


@dataclass(frozen=True, eq=False)
class Nrbf(Centers):
    weights: Floats  # (3, kept centres): of the fit, and of the lower and upper bounds

    def predict(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """Phi and its bounds, within [0, 1]. The bounds give way where the fit leaves them."""
        phi, lower, upper = self.on(self.weights, box.axes()).clip(0, 1)
        return phi, np.minimum(lower, phi), np.maximum(upper, phi)

    def fill(self, block: Block) -> None:
        outside = sum(block.box.axes()) < self.fewest
        block.settle(outside & block.having(Origin.MISSING), 0.0, Origin.ASSUMED)
        if block.having(Origin.MISSING).any():
            fill_missing(block, *self.predict(block.box))

    def largest_decrease(self, most_boxes: int = 64) -> float:
        """The most that one more working component lowers the fit or a bound.

        Monotone weights make a monotone network only on a full grid of centres. A large lattice is
        checked in `most_boxes` parts spread over it.
        """
        layout, largest = Layout.fitting(self.box.shape, 1 << 16), 0.0
        for chunk in np.unique(np.linspace(0, layout.count - 1, most_boxes).astype(int)).tolist():
            part = layout.box(chunk)
            start = np.add(part.start, self.box.start)
            stop = np.add(part.stop, self.box.start)
            for k in range(len(start)):
                before = start - (np.arange(len(start)) == k) * (start > 0)
                values = np.array(self.predict(Box(tuple(before), tuple(stop))))
                largest = max(largest, -float(np.diff(values, axis=k + 1).min(initial=0)))
        return largest
