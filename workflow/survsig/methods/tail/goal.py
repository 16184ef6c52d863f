"""How well the unreliability is to be known at the study's times, and how well it is."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from survsig.answers.curves import most_rows
from survsig.answers.models import population_of
from survsig.methods.base import Run
from survsig_core.answers.population import Population
from survsig_core.answers.questions import Question, Rows, solve
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.block import Block
from survsig_core.lattice import Layout
from survsig_core.reduction import Estimate, Sums, is_unresolved
from survsig_core.tail.estimates import Tail, indices, summarise_split

AUTO_TOLERANCE = 0.25
AUTO_SECONDS = 30.0  # nominal, or the method's own cost if that is more
GUESSED = 20  # times the method's cost that may be spent on a user's function
PATIENCE = 8  # times the budget that `rel_tolerance` spends on a time that shows no failure
MANY = 5000  # failures of a type, above which their number is of no interest here


@dataclass(frozen=True)
class Budget:
    """The nominal seconds that may be spent."""

    seconds: float
    binding: bool  # also on a time that is resolved, and whose cost can therefore be foreseen

    @classmethod
    def of(cls, run: Run) -> "Budget":
        """The cost of a user's function is a guess, so there the method's is the surer measure."""
        method = run.job.memo["method_seconds"]
        own = min(AUTO_SECONDS, GUESSED * method) if run.job.timed else AUTO_SECONDS
        return cls(max(own, method), run.study.signature.rel_tolerance is None)

    def limit(self, unresolved: bool) -> float:
        if self.binding:
            return self.seconds
        return PATIENCE * self.seconds if unresolved else np.inf


@dataclass(frozen=True)
class Standing:
    """The unreliability at each time, against the goal."""

    value: Floats
    upper: Floats
    error: Floats  # the wider side of its interval, over its value
    rough: Bools  # short of the goal

    @property
    def unresolved(self) -> Bools:
        return self.rough & is_unresolved(self.value, self.upper)


@dataclass(frozen=True)
class Goal:
    """Each time's unreliability to within `tolerance` of itself, or shown to be below `floor`."""

    run: Run
    times: Floats
    tolerance: float
    floor: float

    @classmethod
    def of(cls, run: Run) -> "Goal":
        settings, times = run.study.signature, run.study.reliability.times
        if times is None or run.study.lifetimes is None:
            times = np.zeros(0)
        return cls(run, times, settings.rel_tolerance or AUTO_TOLERANCE, settings.floor)

    @cached_property
    def population(self) -> Population:
        return population_of(self.run.study)

    def standing(self, tail: Tail | None = None) -> Standing:
        """As the stored samples have it, with `tail` in place of what is laid over them now."""
        return self._standing(_summarise_with, tail)

    def stored_standing(self) -> Standing:
        return self._standing(summarise_split, self.run.stored.tail())

    def growth(self, standing: Standing) -> Floats:
        """How many times the effort each time needs, with some to spare."""
        with np.errstate(divide="ignore", invalid="ignore"):
            to_tolerance = (_unskewed(standing.error) / _unskewed(0.9 * self.tolerance)) ** 2
            room = np.maximum(self.floor - standing.value, 0)
            to_floor = 2 * (standing.upper - standing.value) / room
            to_floor = np.where(standing.value > 0, to_floor**2, to_floor)
        return np.asarray(np.clip(np.fmin(to_tolerance, to_floor), 1.4, 1e6))

    def masses(self, times: Floats) -> Floats:
        """For each time and type, the odds of its components added up: see Levels."""
        if not len(times):
            return np.zeros((0, len(self.run.stored.axes)))
        columns = []
        for axis, weights in zip(self.run.stored.axes, self.population.weights(times), strict=True):
            mean = weights @ np.where(axis.failures < 0, axis.failures.max() + 1, axis.failures)
            working = 1 if axis.shares is not None else np.maximum(1 - mean / axis.size, 1e-9)
            columns.append(mean / working)
        return rounded(np.stack(columns, axis=1))

    def beyond(self, time: float) -> Floats:
        """The chance of more than 0, 1, 2, ... failures in all. It ends with a 0."""
        chances = np.ones(1)
        rows = self.population.weights(np.array([time]))
        for axis, (weights,) in zip(self.run.stored.axes, rows, strict=True):
            failures = np.where(axis.failures < 0, MANY, np.minimum(axis.failures, MANY))
            counted = weights > 1e-6 * self.floor
            chances = np.convolve(chances, np.bincount(failures[counted], weights[counted]))
        return np.append(np.cumsum(chances[:0:-1])[::-1], 0)

    def weights_at(self, time: float, failures: Ints) -> Floats:
        """Of the entries with these failures, (entries, types)."""
        points = indices(failures, self.run.stored.axes).T
        rows = self.population.weights(np.array([time]))
        weights = [np.append(row, 0)[index] for row, index in zip(rows, points, strict=True)]
        return np.asarray(np.prod(weights, axis=0))

    def more_than(self, failures: int, time: float) -> float:
        return float(self.beyond(time)[: failures + 1][-1]) if failures >= 0 else 1.0

    def _standing(self, summing: Callable[..., Sums], tail: Tail | None) -> Standing:
        if not len(self.times):
            return Standing(self.times, self.times, self.times, np.zeros(0, bool))
        stored, confidence = self.run.stored, self.run.study.reliability.confidence

        def question() -> Question[Estimate]:
            (central,) = yield [Rows(self.times, self.population.weights)]
            return central

        def estimate(weights: list[Floats]) -> Estimate:
            chunks = weighed_chunks(stored.layout, weights, 1e-6 * self.floor)
            args = (weights, stored.stopped, stored.axes, tail)
            parts = stored.map(summing, *args, chunks=chunks)
            return reduce(Sums.add, parts, Sums.zero(len(weights[0]))).estimate(confidence)

        found = solve(question(), estimate, most_rows(stored.layout))
        value, upper = found.complement, found.complement_upper
        with np.errstate(divide="ignore", invalid="ignore"):
            error = np.maximum(upper - value, value - found.complement_lower) / value
        return Standing(value, upper, error, (upper >= self.floor) & (error > self.tolerance))


def _unskewed(error: Floats | float) -> Floats:
    """The e of an upper side e + e ** 2, which is how that of a split estimate grows."""
    return np.asarray(np.sqrt(0.25 + error) - 0.5)


def rounded(values: Floats) -> Floats:
    """To three digits, so that the last bits of a machine's arithmetic decide nothing."""
    return np.array([float(f"{value:.3g}") for value in values.flat]).reshape(values.shape)


def weighed_chunks(layout: Layout, weights: list[Floats], negligible: float) -> list[int]:
    """All but those whose weight, in all, is negligible for every row."""
    pairs = zip(weights, layout.chunks, strict=True)
    parts = [np.add.reduceat(rows, np.arange(0, rows.shape[1], n), axis=1) for rows, n in pairs]
    weighed = np.zeros(layout.count, bool)
    for row in zip(*parts, strict=True):
        weighed |= reduce(np.multiply.outer, row).ravel() > negligible / layout.count
    return np.flatnonzero(weighed).tolist()


def _summarise_with(
    block: Block, weights: list[Floats], stopped: bool, axes: tuple[Axis, ...], tail: Tail | None
) -> Sums:
    block.unsplit()
    if tail is not None:
        tail.lay(block, axes)
    return summarise_split(block, weights, stopped, axes, tail)
