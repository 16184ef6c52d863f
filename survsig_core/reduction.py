"""Contract a signature with the probabilities of its entries, block by block, with bounds.

A row of weights gives, for each type, the probability of each number working; an entry's weight
is the product over types. `summarise` reduces one block to `Sums`, which add up, and
`Sums.estimate` turns the total into an interval. docs/methods.md derives that interval.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import survsig_core
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.block import SPLIT_DEGREES, Block, Origin
from survsig_core.lattice import Box

NARROW = 16  # entries across a box that is little more than one long axis


@dataclass(frozen=True)
class Estimate:
    """For each row of weights, the probability that the system works and that it does not."""

    value: Floats
    lower: Floats
    upper: Floats
    complement: Floats
    complement_lower: Floats
    complement_upper: Floats


def is_unresolved(unreliability: Floats, upper: Floats) -> Bools:
    """Whether all that is really known of it is its upper bound."""
    return upper > 3 * unreliability


class Scatter(NamedTuple):
    """What the replications behind some split entries of a block show of their errors."""

    entries: Ints  # places in the flattened block
    jump: Floats  # how far one more state would raise each one's 1 - Phi
    visited: Ints  # the places of those that have states...
    deviations: Floats  # ...and each group's distance from their mean, over the root of the groups


class Contraction:
    """Rows of weights on one box, kept as two factors so that summing is a matrix product."""

    def __init__(self, weights: Sequence[Floats], box: Box) -> None:
        axes = [w[:, span] for w, span in zip(weights, box.slices, strict=True)]
        cut = min(
            range(len(axes) + 1),
            key=lambda k: math.prod(box.shape[:k]) + math.prod(box.shape[k:]),
        )
        ones = np.ones((len(axes[0]), 1))
        self.left, self.right = reduce(_outer, axes[:cut], ones), reduce(_outer, axes[cut:], ones)

    def sum(self, values: NDArray[Any], power: int = 1) -> Floats:
        """The sum of weight**power * value over the box, for each row."""
        matrix = values.reshape(self.left.shape[1], -1)
        left, right = (w if power == 1 else w**power for w in (self.left, self.right))
        return np.asarray(np.einsum("rb,rb->r", left @ matrix, right))

    def sums(self, arrays: Iterable[Floats]) -> Floats:
        """`sum` of each array, (arrays, rows). A long last axis is then read once for them all."""
        if self.left.shape[1] > NARROW or self.right.shape[1] < 8 * NARROW:
            return np.array([self.sum(values) for values in arrays])
        inner = np.reshape(list(arrays), (-1, self.right.shape[1])) @ self.right.T
        return np.asarray(np.einsum("gar,ra->gr", inner.reshape(-1, *self.left.T.shape), self.left))

    def sum_at(self, places: Ints, values: Floats) -> Floats:
        """The same for columns of values at a few places of the flattened box: (columns, rows)."""
        total = np.zeros((values.shape[1], len(self.left)))
        step = max(1, 2**20 // len(self.left))
        for some in (slice(start, start + step) for start in range(0, len(places), step)):
            left, right = np.divmod(places[some], self.right.shape[1])
            total += values[some].T @ (self.left[:, left] * self.right[:, right]).T
        return total

    def largest(self, values: Floats) -> Floats:
        """The largest weight * value in the box, for each row."""
        matrix = values.reshape(self.left.shape[1], -1)
        return survsig_core.largest_product(self.left, matrix, self.right)

    def envelope(self, scale: Floats) -> Floats:
        """For each entry, flattened, the largest scale * weight over the rows."""
        largest = np.zeros((self.left.shape[1], self.right.shape[1]))
        for left, right in zip(self.left * scale[:, None], self.right, strict=True):
            np.maximum(largest, np.outer(left, right), out=largest)
        return largest.ravel()


def _outer(a: Floats, b: Floats) -> Floats:
    return (a[:, :, None] * b[:, None, :]).reshape(len(a), -1)


@dataclass
class Sums:
    """What some blocks add to each row. Shape (2, rows) holds Phi's side, then 1 - Phi's."""

    value: Floats  # (2, rows)
    doubt: Floats  # (2, rows): how far missing, predicted and undecided could raise that side
    jump: Floats  # (2, rows): how far one more sample of one entry could raise it
    sweep_jump: Floats  # (2, rows): how far one more draw of the sweep could
    spread: Floats  # standard error from independently sampled entries
    sweep_spread: Floats  # at least the standard error from swept entries without replicates
    split_spread: Floats  # at least the standard error from split entries without replications
    deviations: dict[int, Floats] = field(default_factory=dict)  # by draws: (groups, rows)
    split_deviations: Floats | None = None  # the same for the other split entries

    @classmethod
    def zero(cls, rows: int) -> "Sums":
        return cls(*np.zeros((4, 2, rows)), *np.zeros((3, rows)))

    def add(self, other: "Sums") -> "Sums":
        for name in ("value", "doubt", "sweep_jump", "sweep_spread", "split_spread"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        self.jump = np.maximum(self.jump, other.jump)
        self.spread = np.hypot(self.spread, other.spread)
        for draws, deviations in other.deviations.items():
            self.deviations[draws] = self.deviations.get(draws, 0) + deviations
        if self.split_deviations is None:
            self.split_deviations = other.split_deviations
        elif other.split_deviations is not None:
            self.split_deviations = self.split_deviations + other.split_deviations
        return self

    def estimate(self, confidence: float) -> Estimate:
        from scipy.special import ndtri, stdtrit

        level = (1 + confidence) / 2
        z = float(ndtri(level))
        swept = z * self.sweep_spread
        for deviations in self.deviations.values():
            swept += _reach(deviations, level)
        noise = np.hypot(z * self.spread, swept)
        skew = 0
        if self.split_deviations is not None:
            split = _reach(self.split_deviations, level)
            noise = np.hypot(noise, split)
            # A product of noisy factors is more often too low than too high, and then looks surer.
            skew = split * np.minimum(split / np.maximum(self.value[1], 1e-300), 1)
        jump = np.maximum(self.jump, self.sweep_jump)
        rise = np.hypot(noise, z * jump) + (z * z + 2) / 3 * jump
        rise[1] += skew
        rise += self.doubt + stdtrit(SPLIT_DEGREES, level) * self.split_spread

        # The smaller side keeps its digits, and the larger is one minus it.
        works_is_smaller = self.value[0] <= self.value[1]
        small = self.value.min(axis=0)
        up, down = np.where(works_is_smaller, rise, rise[::-1])
        minor = np.clip([small, small - down, small + up], 0, 1)
        major = 1 - minor[[0, 2, 1]]
        return Estimate(
            *np.where(works_is_smaller, minor, major), *np.where(works_is_smaller, major, minor)
        )


def _reach(deviations: Floats, level: float) -> Floats:
    """Half of Student's interval for a mean of groups."""
    from scipy.special import stdtrit

    degrees = len(deviations) - 1
    return np.asarray(stdtrit(degrees, level) * np.hypot.reduce(deviations) / math.sqrt(degrees))


def summarise(
    block: Block, weights: Sequence[Floats], stopped: bool = False, scatter: Scatter | None = None
) -> Sums:
    """Reduce one block. A missing entry counts as one half, and may be anything.

    `stopped` says that entries' own results decided when their sampling stopped, which biases
    each by up to about 1 / samples.
    """
    over = Contraction(weights, block.box)
    sums = Sums.zero(len(weights[0]))
    sides = [block.phi, block.complement]
    if (missing := block.having(Origin.MISSING)).any():
        sides = [np.where(missing, 0.5, side) for side in sides]
        sums.doubt += over.sum(0.5 * missing)
    sums.value += [over.sum(side) for side in sides]
    if (predicted := block.having(Origin.PREDICTED)).any():
        gaps = (block.extra["upper"] - block.phi, block.phi - block.extra["lower"])
        sums.doubt += [over.sum(np.where(predicted, gap, 0)) for gap in gaps]
    split = block.having(Origin.SPLIT)
    if scatter is not None:
        split.ravel()[scatter.entries] = False
    if split.any():
        sums.split_spread += over.sum(np.where(split, block.extra["error"], 0))
    variance = None
    if "undecided" in block.extra:  # Phi lies between the hits without them and with them
        sums.doubt[0] += over.sum(unsure := block.undecided)
        variance = np.maximum(sides[0] * sides[1], (sides[0] + unsure) * (sides[1] - unsure))
    if (sampled := block.having(Origin.SAMPLED)).any():
        variance = sides[0] * sides[1] if variance is None else variance
        variance = variance * sampled / np.maximum(block.samples - 1, 1)
        sums.spread += np.sqrt(over.sum(variance, power=2))
        sums.jump += [over.largest(side * sampled / (block.samples + 1)) for side in sides[::-1]]
        if stopped:
            sums.doubt += over.sum(sampled / np.maximum(block.samples, 1))
    if (swept := block.having(Origin.SWEPT)).any():
        _add_swept(sums, over, block, swept)
    if scatter is not None:
        jump = np.zeros(block.box.size)
        jump[scatter.entries] = scatter.jump
        sums.jump[1] = np.maximum(sums.jump[1], over.largest(jump))
        sums.split_deviations = over.sum_at(scatter.visited, scatter.deviations)
    return sums


def _add_swept(sums: Sums, over: Contraction, block: Block, swept: Bools) -> None:
    """Swept entries share their draws, so their errors do not average out."""
    draws = int(block.samples.ravel()[swept.argmax()])
    phi, complement = np.where(swept, block.phi, 0), np.where(swept, block.complement, 0)
    sums.sweep_jump += np.array([over.sum(complement), over.sum(phi)]) / (draws + 1)
    replicates = block.extra.get("replicates")
    if replicates is None or draws < len(replicates):
        sums.sweep_spread += over.sum(np.sqrt(phi * complement)) / math.sqrt(max(draws - 1, 1))
        return
    counts = [len(range(group, draws, len(replicates))) for group in range(len(replicates))]
    apart = over.sums(hits * swept - n * phi for hits, n in zip(replicates, counts, strict=True))
    sums.deviations[draws] = apart / np.sqrt(np.multiply(counts, float(draws)))[:, None]
