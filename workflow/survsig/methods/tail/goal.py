"""The times of a study that has a signature: which entries they weigh, and how they stand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from survsig.answers.curves import most_rows
from survsig.answers.models import population_of
from survsig.methods.base import Run
from survsig.methods.tail.aim import Aim, Standing, rounded
from survsig_core.answers.population import Population
from survsig_core.answers.questions import Question, Rows, solve
from survsig_core.arrays import Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.block import Block
from survsig_core.lattice import Layout
from survsig_core.reduction import Estimate, Sums
from survsig_core.tail.estimates import Tail, indices, summarise_split

MANY = 5000  # failures of a type, above which their number is of no interest here


@dataclass(frozen=True)
class Goal:
    """The aim at a study's times, and what its signature says of them."""

    run: Run
    aim: Aim
    times: Floats

    @classmethod
    def of(cls, run: Run) -> "Goal":
        times = run.study.reliability.times
        if times is None or run.study.lifetimes is None:
            times = np.zeros(0)
        return cls(run, Aim.of(run.study), times)

    @cached_property
    def population(self) -> Population:
        return population_of(self.run.study)

    def standing(self, tail: Tail | None = None) -> Standing:
        """As the stored samples have it, with `tail` in place of what is laid over them now."""
        return self._standing(_summarise_with, tail)

    def stored_standing(self) -> Standing:
        return self._standing(summarise_split, self.run.stored.tail())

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
            counted = weights > 1e-6 * self.aim.floor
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
            return self.aim.standing(self.times, self.times, self.times)
        stored, confidence = self.run.stored, self.aim.confidence

        def question() -> Question[Estimate]:
            (central,) = yield [Rows(self.times, self.population.weights)]
            return central

        def estimate(weights: list[Floats]) -> Estimate:
            chunks = weighed_chunks(stored.layout, weights, 1e-6 * self.aim.floor)
            args = (weights, stored.stopped, stored.axes, tail)
            parts = stored.map(summing, *args, chunks=chunks)
            return reduce(Sums.add, parts, Sums.zero(len(weights[0]))).estimate(confidence)

        return self.aim.standing_of(solve(question(), estimate, most_rows(stored.layout)))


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
