"""One replication: carry a population of failed states up the lattice.

Repairing a uniformly chosen failed component of type k turns a uniform state of entry l into one
of entry l + e_k. For a monotone structure the result can only fail if the first did, so

    1 - Phi(l + e_k) = (1 - Phi(l)) P(still failed after the repair | failed at l).

Each entry takes a fixed blend of this over its parents. Every failed state carries a weight, and
an entry's weights add up to an unbiased estimate of its 1 - Phi.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.structures.base import Structure
from survsig_core.tail.format1.particles import SWAPS, Mover
from survsig_core.tail.format1.region import COMMON, Region

FEWEST = 16  # states for an entry, however many entries share the level's population
PURPOSE = 3  # tells these random numbers from those of survsig_core.samplers.streams


class Replication(NamedTuple):
    complement: Floats  # for each entry of the region
    trials: Ints  # repairs, or fresh states, that its estimate rests on
    evaluations: int


class _Population(NamedTuple):
    failed: Ints  # (states, failures in all)
    entry: Ints  # ascending
    weight: Floats


def replicate(
    structure: Structure, region: Region, population: int, seed: int, number: int
) -> Replication:
    """Replication `number`, with about `population` states shared out in each level."""
    rng = np.random.default_rng([seed, PURPOSE, number])
    mover = Mover(structure, rng)
    complement, trials = np.zeros(len(region.root)), np.zeros(len(region.root), np.int64)
    below = None
    for level in region.levels():
        parents = region.parents[level]
        shares = region.shares(level) * (complement[parents] > 0)
        roots = level.start + np.flatnonzero(region.root[level])
        each = max(FEWEST, population // max(1, len(roots) + int(shares.any(axis=1).sum())))
        groups = []
        if len(roots):
            trials[roots] = fresh = int(each / COMMON)
            entry = np.repeat(roots, fresh)
            failed, down = mover.draw(region.failures(entry))
            groups.append(_Population(failed[down], entry[down], np.full(down.sum(), 1 / fresh)))
        if below is not None and shares.any():
            counts = np.ceil(each * shares).astype(np.int64)
            trials[level] += counts.sum(axis=1)
            child, kind = np.nonzero(counts)
            parent, count = parents[child, kind], counts[child, kind]
            weight = shares[child, kind] * complement[parent] / count
            of_kind = region.failures(parent)[np.arange(len(kind)), kind]
            failed = below.failed[_resample(below, complement, parent, count, rng)]
            down = mover.climb(failed, np.repeat(kind, count), np.repeat(of_kind, count))
            entry, weight = np.repeat(level.start + child, count), np.repeat(weight, count)
            groups.append(_Population(failed[down, :-1], entry[down], weight[down]))
        if groups:
            joined = [np.concatenate(arrays) for arrays in zip(*groups, strict=True)]
            order = np.argsort(joined[1], kind="stable")
            below = _Population(*(array[order] for array in joined))
            complement[level] = np.bincount(below.entry - level.start, below.weight, len(shares))
    return Replication(complement, trials, mover.evaluations)


def most_evaluations(region: Region, population: int) -> int:
    """About what a replication takes if its population reaches every entry."""
    states = sum(max(population, FEWEST * (level.stop - level.start)) for level in region.levels())
    return (SWAPS + 1) * states


def _resample(
    below: _Population, complement: Floats, parent: Ints, count: Ints, rng: np.random.Generator
) -> Ints:
    """Systematic resampling: `count[i]` rows of entry `parent[i]`, in proportion to weight."""
    total = complement[below.entry]  # 0 only where weights have underflowed
    edges = np.append(0, np.cumsum(below.weight / np.where(total > 0, total, 1)))
    first, stop = (np.searchsorted(below.entry, parent, side) for side in ("left", "right"))
    group = np.repeat(np.arange(len(parent)), count)
    rank = np.arange(len(group)) - (np.cumsum(count) - count)[group]
    place = edges[first[group]] + (rank + rng.random(len(parent))[group]) / count[group]
    rows = np.searchsorted(edges, place, "right") - 1
    return np.asarray(np.minimum(rows, stop[group] - 1))
