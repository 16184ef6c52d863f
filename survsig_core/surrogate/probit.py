"""The default model with its bounds, ready to predict.

Two things bound an entry. One is a margin either side of the fitted factors, measured as an angle,
arcsin(sqrt(Phi)), on which scale sampling noise is the same for every Phi. The other is
monotonicity: no entry is less than an evaluated one below it, or more than one above it. The
prediction and both of its bounds are monotone.
"""

from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.surrogate.factors import Factors
from survsig_core.surrogate.filling import fill_missing

NO_MARGIN = np.pi / 2  # leaves the bounds to monotonicity


@dataclass(frozen=True, eq=False)
class Probit(Factors):
    margin: Floats  # one number
    points: Ints  # (n, types): evaluated entries...
    limits: Floats  # (2, n): ...and bounds that hold for all of them at once

    def predict(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """Phi and its lower and upper bounds, over a box."""
        start, last = np.array(box.start), np.array(box.stop) - 1
        floor = _highest_below(self.points - start, self.limits[0], box.shape, 0.0)
        ceiling = -np.flip(_highest_below(last - self.points, -self.limits[1], box.shape, -1.0))
        floor, ceiling = np.minimum(floor, ceiling), np.maximum(floor, ceiling)  # by bad luck
        phi = np.clip(self.on(box.axes()), floor, ceiling)
        lower, upper = widen(phi, float(self.margin))
        return phi, np.maximum(lower, floor), np.minimum(upper, ceiling)

    def fill(self, block: Block) -> None:
        if block.having(Origin.MISSING).any():
            fill_missing(block, *self.predict(block.box))


def angle(phi: Floats) -> Floats:
    return np.arcsin(np.sqrt(phi))


def widen(phi: Floats, margin: float) -> tuple[Floats, Floats]:
    """The values whose angles are `margin` below and above that of `phi`."""
    if margin >= NO_MARGIN:
        return np.zeros_like(phi), np.ones_like(phi)
    sine, cosine = np.sqrt(phi), np.sqrt(1 - phi)
    lower = np.maximum(sine * np.cos(margin) - cosine * np.sin(margin), 0) ** 2
    upper = 1 - np.maximum(cosine * np.cos(margin) - sine * np.sin(margin), 0) ** 2
    return np.minimum(lower, phi), np.maximum(upper, phi)


def _highest_below(places: Ints, values: Floats, shape: tuple[int, ...], least: float) -> Floats:
    """For each cell, the highest value at a place that is nowhere past it."""
    highest = np.full(shape, least)
    reaching = (places < shape).all(axis=1)
    np.maximum.at(highest, tuple(np.maximum(places[reaching], 0).T), values[reaching])
    for axis in range(len(shape)):
        np.maximum.accumulate(highest, axis=axis, out=highest)
    return highest
