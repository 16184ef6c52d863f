"""From an exact part and samples of the rest to figures with bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from survsig_core.arrays import Floats
from survsig_core.explain import sums
from survsig_core.explain.moment import Moment
from survsig_core.explain.sums import Columns

STOPPING = 1.15  # on the variance: sampling tends to stop when its error happens to look small
UNSEEN = 1.5  # observations that were missed by chance, as an allowance in standard errors
ROUNDING = 1e-13  # of a criticality


@dataclass(frozen=True)
class Source:
    """Independent observations, whose mean in each of the `Columns` is that source's part of it."""

    count: int
    values: Floats  # their sum
    squares: Floats
    most: Floats  # that one observation can add

    def __add__(self, other: "Source") -> "Source":
        added = self.values + other.values, self.squares + other.squares
        return Source(self.count + other.count, *added, np.maximum(self.most, other.most))

    def variance(self) -> tuple[Floats, Floats]:
        """Of the mean: a part that falls with the count, and one that falls with its square."""
        spread = np.maximum(self.squares / self.count - (self.values / self.count) ** 2, 0)
        return spread / self.count, (UNSEEN * self.most / self.count) ** 2

    def needed(self, errors: Mapping[int, float]) -> float:
        """The count at which it would leave no more than these standard errors, by column."""
        columns, allowed = list(errors), np.array(list(errors.values())) ** 2
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            first, second = (
                np.where(part[columns] > 0, part[columns] / allowed, 0.0)
                for part in self.variance()
            )
            growth = (first + np.sqrt(first**2 + 4 * second)) / 2
        return self.count * float(growth.max(initial=0.0))


def bounded(exact: Floats, sources: Sequence[Source], confidence: float) -> Floats:
    """Value, lower and upper bound of each column: (3, columns).

    A bound is a quantile of the mean under random weights, with one made-up observation for each
    source: 0 for the lower bound, and the largest possible for the upper. For counts of hits that
    is Clopper and Pearson's interval, so it holds where few hits were seen, or none. The quantile
    is taken from the gamma distribution with the same mean and variance.
    """
    found = np.tile(exact, (3, 1))
    if not sources:
        return found
    found[0] += sum(source.values / source.count for source in sources)
    for side, level in enumerate([(1 - confidence) / 2, (1 + confidence) / 2]):
        mean, variance = np.zeros((2, len(exact)))
        for source in sources:
            extra, count = source.most * side, source.count + 1
            mean += (part := (source.values + extra) / count)
            variance += np.maximum((source.squares + extra**2) / count - part**2, 0) / (count + 1)
        varies = variance > 0
        shape, back = np.unique(
            mean[varies] ** 2 / (STOPPING * variance[varies]), return_inverse=True
        )
        mean[varies] *= (gammaincinv(shape, level) / shape)[back]
        found[1 + side] += mean
    return np.array([found[0], found[:2].min(axis=0), found[::2].max(axis=0)])


class Figures(NamedTuple):
    """Each is value, lower and upper bound along its first axis."""

    probability: Floats
    frequency: Floats
    shortfall: Floats
    cut_off: Floats
    birnbaum: Floats
    criticality: Floats
    raw: Floats
    rrw: Floats


def figures(
    moment: Moment,
    columns: Columns,
    found: Floats,
    monotone: bool,
    demand: float,
    if_up: Floats | None,
) -> Figures:
    """`if_up` is the system's chance of being down with each component up, where that is exact."""
    undecided = bool(found[0, sums.UNSURE] or found[0, columns.open].any())
    unsure, open_ = undecided * found[2, sums.UNSURE], undecided * found[2, columns.open]
    probability = np.clip(found[:, sums.DOWN] - [0, unsure, 0], 0, 1)
    # A state that lists a forced component has it repaired, so the two kinds change places.
    restores = np.where(moment.forced, found[:, columns.upsets], found[:, columns.restores])
    upsets = np.where(moment.forced, found[:, columns.restores], found[:, columns.upsets])
    birnbaum = restores
    if not monotone:
        pulls = restores - restores[0], upsets[0] - upsets[[0, 2, 1]]
        birnbaum = _combined(restores[0] - upsets[0], *pulls)
    birnbaum = np.clip(birnbaum + np.outer([0, -1, 1], open_), -1 + monotone, 1)
    frequency = found[:, sums.FREQUENCY] + [0, 0, (moment.frequency * open_).sum()]
    shortfall = np.minimum(found[:, sums.SHORTFALL] + [0, 0, unsure * demand], demand)
    measures = _measures(moment.q, probability, birnbaum, monotone, None if undecided else if_up)
    cut_off = np.minimum(found[:, columns.cut_off], 1)
    return Figures(probability, frequency, shortfall, cut_off, birnbaum, *measures)


def exact_figures(moment: Moment, down: float, birnbaum: Floats, if_up: Floats) -> Figures:
    """Of a monotone structure without demand."""
    probability, each = np.full(3, down), np.tile(np.maximum(birnbaum, 0), (3, 1))
    frequency = np.full(3, (moment.frequency * each[0]).sum())
    measures = _measures(moment.q, probability, each, True, if_up)
    return Figures(probability, frequency, np.zeros(3), np.zeros((3, 0)), each, *measures)


def _measures(
    q: Floats, probability: Floats, birnbaum: Floats, monotone: bool, if_up: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """U = U(up) + q B, so all three follow from B / U."""
    down, least, most = probability
    if down == 0:
        unknown = np.full((3, len(q)), np.nan)
        return unknown, unknown, unknown
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratio = birnbaum[0] / down
        others = np.sort(np.nan_to_num(birnbaum[0] / np.array([[least], [most]])), axis=0)
        ratio = _combined(ratio, birnbaum / down - ratio, np.r_[[ratio], others] - ratio)
        ratio = np.clip(ratio, 0 if monotone else -1 / (1 - q), 1 / q)
        criticality = np.where(q > 0, np.minimum(q * ratio, 1), 0.0)
        raw = np.where(q < 1, 1 + (1 - q) * ratio, 1.0)
        raw = np.clip(raw, 0, 1 / np.array([[down], [most], [least]]))  # as U(down) is at most 1
        if if_up is None:
            left = 1 - criticality  # U(up) / U, of which rounding leaves nothing near 0
            left[0] = np.where(left[0] > ROUNDING, left[0], 0)
            outwards = np.array([[ROUNDING], [-ROUNDING]]) * (left[1:] < 1)
            left[1:] = np.maximum(left[1:] + outwards, 0)
            return criticality, raw, 1 / left
        return np.where(if_up > 0, criticality, 1.0), raw, np.tile(down / if_up, (3, 1))


def _combined(value: Floats, first: Floats, second: Floats) -> Floats:
    """A value that two errors move. Each is given as 0, its pull downwards and its pull upwards."""
    return np.asarray(value + np.array([[0], [-1], [1]]) * np.hypot(first, second))


def steady(probability: Floats, frequency: Floats) -> tuple[Floats, Floats, Floats]:
    """Availability, mean up time and mean down time. What never begins lasts 0, not 0 / 0."""
    availability = 1 - probability[[0, 2, 1]]
    with np.errstate(divide="ignore", invalid="ignore"):
        up, down = (
            np.where(x > 0, x / frequency[[0, 2, 1]], 0.0) for x in (availability, probability)
        )
    return availability, up, down
