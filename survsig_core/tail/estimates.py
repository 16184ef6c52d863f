"""From the states that splitting found at each level to an estimate for each entry.

An entry e takes the share g(e) of its level, so its 1 - Phi is the weight of its states over g(e).
If one state weighs u, the entry is as well resolved as by g(e) / u plain samples: its worth.
Descents with other odds add their states and their worth to the same entries.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.axes.base import Axis, state_counts
from survsig_core.block import Block, Origin
from survsig_core.reduction import Scatter, Sums, summarise

GROUPS = 20  # of replications, whose spread gives the errors
SHARPER = 4  # times its samples that an entry's splitting must be worth, as its states are related
LEAST_WORTH = 100
UNSEEN = 8  # states that may be expected in an entry where none was found


class Descent(NamedTuple):
    """Some replications with the same odds."""

    terms: Floats  # (types, levels): see Levels.terms
    log_totals: Floats  # (levels,)
    units: Floats  # (replications, levels): see Level.unit
    replication: Ints  # the rest has a row for each entry that a replication found states in
    failures: Ints  # (rows, types)
    weights: Floats


@dataclass(frozen=True, eq=False)
class Tail:
    """What enumeration and splitting know of the corner of a signature."""

    enumerated: Ints  # (entries, types): their failures
    exact: Floats  # their 1 - Phi...
    undecided: Floats  # ...and how much of it is from states that may have worked
    terms: Floats = field(default_factory=lambda: np.zeros((0, 0, 0)))  # (descents, types, levels)
    scales: Floats = field(default_factory=lambda: np.zeros((0, 0)))  # ln(worth) less the terms
    visited: Ints = field(default_factory=lambda: np.zeros((0, 0), int))  # (entries, types)
    states: Floats = field(default_factory=lambda: np.zeros((0, GROUPS)))  # in each, by group

    def with_descents(self, descents: Sequence[Descent]) -> "Tail":
        length, types = max(len(d.log_totals) for d in descents), self.enumerated.shape[1]
        terms = np.full((len(descents), types, length), -np.inf)
        scales, found = np.full((len(descents), length), -np.inf), []
        for i, descent in enumerate(descents):
            unit = pooled(descent.units)[: len(descent.log_totals)]
            terms[i, :, : len(unit)] = descent.terms
            scales[i, : len(unit)] = -np.log(unit) - descent.log_totals
            found.append(descent.weights / len(descent.units) / unit[descent.failures.sum(axis=1)])
        failures = np.concatenate([descent.failures for descent in descents])
        group = np.concatenate([descent.replication for descent in descents]) % GROUPS
        visited, entry = np.unique(failures, axis=0, return_inverse=True)
        states = np.zeros((len(visited), GROUPS))
        np.add.at(states, (entry.ravel(), group), np.concatenate(found))
        return Tail(self.enumerated, self.exact, self.undecided, terms, scales, visited, states)

    @property
    def deepest(self) -> int:
        """The most failures that it says anything about."""
        return max(self.terms.shape[2] - 1, int(self.enumerated.sum(axis=1).max(initial=0)))

    @property
    def smallest_cut(self) -> int | None:
        """The fewest failures that were seen to stop the system."""
        levels = np.r_[self.enumerated[self.exact > 0].sum(axis=1), self.visited.sum(axis=1)]
        return int(levels.min()) if len(levels) else None

    def visited_entries(self) -> tuple[Ints, Floats]:
        """The failures of those in which splitting found states, and their 1 - Phi."""
        worth = np.maximum(self._worth(list(self.visited.T)), 1)
        return self.visited, self.states.sum(axis=1) / worth

    def lay(self, block: Block, axes: Sequence[Axis]) -> int:
        """Lay it over the entries of a block that it knows better than their samples do.

        Returns how many were left alone because their samples contradict it.
        """
        flat, here = places(self.enumerated, block, axes)
        exact, undecided = self.exact[here], self.undecided[here]
        for which, origin in ((undecided == 0, Origin.EXACT), (undecided > 0, Origin.SPLIT)):
            which &= block.unsettled.ravel()[flat]  # only a split entry can carry an error
            block.split(flat[which], exact[which], undecided[which] / 2, origin)
        if (found := self._estimates(block, axes)) is None:
            return 0
        samples = block.samples.ravel()[found.flat]
        failures = samples - block.hits.ravel()[found.flat]
        laid = block.unsettled.ravel()[found.flat] & (found.worth > SHARPER * samples)
        missed = laid & (failures > 3 * samples * (found.complement + found.error) + 5)
        laid &= ~missed
        block.split(found.flat[laid], found.complement[laid], found.error[laid])
        return int(missed.sum())

    def scatter(self, block: Block, axes: Sequence[Axis]) -> Scatter | None:
        """How the errors of a block's split entries go together, where these came from here."""
        split = block.having(Origin.SPLIT).ravel()
        if not split.any() or (found := self._estimates(block, axes)) is None:
            return None
        ours = split[found.flat]
        for stored, own in (
            (block.complement, found.complement),
            (block.extra["error"], found.error),
        ):
            ours &= np.isclose(stored.ravel()[found.flat], own, rtol=1e-9, atol=0)
        kept = ours[found.visited]
        flat = found.flat[found.visited[kept]]
        return Scatter(found.flat[ours], found.jump[ours], flat, found.deviations[kept])

    def _worth(self, failures: Sequence[Ints]) -> Floats:
        """Of entries, given their failures of each type as arrays that broadcast."""
        level = np.minimum(reduce(np.add, failures), self.terms.shape[2])
        worth = np.zeros(level.shape)
        for terms, scales in zip(self.terms, self.scales, strict=True):
            logs = sum(row[f] for row, f in zip(terms, failures, strict=True))
            worth += np.exp(np.minimum(logs + np.append(scales, -np.inf)[level], 700))
        return worth

    def _estimates(self, block: Block, axes: Sequence[Axis]) -> "_Estimates | None":
        """For the entries of a block at which splitting is worth anything."""
        if not (length := self.terms.shape[2]):
            return None
        along = [axis.failures[span] for axis, span in zip(axes, block.box.slices, strict=True)]
        near = np.ix_(*(np.flatnonzero((f >= 0) & (f < length)) for f in along))
        failures = [f[index] for f, index in zip(along, near, strict=True)]
        worth = self._worth(failures)
        if not (useful := worth > LEAST_WORTH).any():
            return None
        flat, worth = np.ravel_multi_index(near, block.box.shape)[useful], worth[useful]
        found, here = places(self.visited, block, axes)
        kept = np.isin(found, flat)
        visited, states = np.searchsorted(flat, found[kept]), self.states[here][kept]
        jump, complement, error = 1 / worth, np.zeros(len(flat)), np.zeros(len(flat))
        complement[visited] = np.minimum(states.sum(axis=1) / worth[visited], 1)
        deviations = (states - states.mean(axis=1, keepdims=True)) * np.sqrt(GROUPS)
        deviations /= worth[visited, None]
        error[visited] = np.hypot.reduce(deviations, axis=1) / np.sqrt(GROUPS - 1)
        room = UNSEEN * np.minimum(state_counts(axes, list(block.box.points(flat).T)), 1e300) * jump
        jump[room < 1] = 0  # not even one failed state of the entry can have been missed
        return _Estimates(
            flat, worth, complement, np.hypot(error, 2 * jump), jump, visited, deviations
        )


def summarise_split(
    block: Block, weights: Sequence[Floats], stopped: bool, axes: Sequence[Axis], tail: Tail | None
) -> Sums:
    """`summarise`, with what the tail knows of the errors of the split entries."""
    return summarise(block, weights, stopped, tail.scatter(block, axes) if tail else None)


class _Estimates(NamedTuple):
    flat: Ints  # places in the block, ascending
    worth: Floats
    complement: Floats
    error: Floats
    jump: Floats  # what one more state would add
    visited: Ints  # which of these have states...
    deviations: Floats  # ...and their groups' distances from the mean, over the root of GROUPS


def pooled(units: Floats) -> Floats:
    """By level, what a state adds to the mean. It stays the same once all have died out."""
    largest = units.max(axis=0)
    scaled = units / np.where(largest > 0, largest, 1)
    unit = largest * (scaled**2).sum(axis=0) / np.maximum(scaled.sum(axis=0), 1) / len(units)
    for level in np.flatnonzero(unit == 0)[::-1]:
        unit[level] = unit[level + 1]
    return np.asarray(np.maximum(unit, 1e-300))


def places(failures: Ints, block: Block, axes: Sequence[Axis]) -> tuple[Ints, Bools]:
    """The places in a block of the entries with these failures, and which of them are in it."""
    points = indices(failures, axes)
    here = block.box.holds(points)
    return block.box.flat(points[here]), here


def indices(failures: Ints, axes: Sequence[Axis]) -> Ints:
    """Of entries, (entries, types), along each axis. -1 where it has none for that number."""
    points = np.empty(failures.shape, np.int64)
    for k, axis in enumerate(axes):
        order = np.argsort(axis.failures)
        index = order[np.minimum(np.searchsorted(axis.failures[order], failures[:, k]), axis.top)]
        points[:, k] = np.where(axis.failures[index] == failures[:, k], index, -1)
    return points
