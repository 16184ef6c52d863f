"""Weighted random states, for all that enumeration leaves: the states with many failures.

Those states are split in two by whether they hold a known cut, and each part has a sampler of its
own. Any list of known cuts thus gives an unbiased answer, and a good list gives a precise one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.explain import sums
from survsig_core.explain.cuts import KnownCuts, flatten, shrink
from survsig_core.explain.moment import Drawer, Moment
from survsig_core.explain.states import DOWN, NONE, UNDECIDED, UP, Evaluator, Outcomes, sizes
from survsig_core.explain.sums import Columns, Tally
from survsig_core.samplers.streams import keys
from survsig_core.structures.base import Structure

PURPOSE = 14  # tells these random numbers from others: see survsig_core.samplers.streams
PLAIN, KNOWN, PROBES, SEARCH, SPLIT = range(5)
HELD = 1 << 21  # failures that the states of one batch may list
RUNS = 8  # into which a state's failures are first cut, to find the repairs that help


def streams(seed: int, source: int, design: int, numbers: range) -> Words:
    coordinates = np.array([source]), np.array([design]), np.arange(numbers.start, numbers.stop)
    return keys(seed, PURPOSE, coordinates)


class Observed(NamedTuple):
    rows: Ints  # of a tally: see `Design.units`
    cuts: Ints  # flattened


@dataclass(frozen=True, eq=False)
class Design:
    """How the states with more than `depth` failures are sampled."""

    moment: Moment
    depth: int
    cuts: Ints  # rows
    probed: Bools  # the components that fail too seldom to be seen, and are switched on purpose
    splitting: bool  # whether failed states without a known cut come from splitting
    number: int  # of the design, which has random streams of its own

    @cached_property
    def known(self) -> KnownCuts:
        return KnownCuts(self.moment, self.cuts, self.depth + 1)

    @cached_property
    def plain(self) -> Drawer:
        return Drawer(self.moment.hazard, self.depth + 1)

    @cached_property
    def background(self) -> Drawer:
        return Drawer(self.moment.hazard, self.depth)

    @cached_property
    def repair_rate(self) -> Floats:
        """Of each component that is judged by its repairs; else 0."""
        return np.where(
            self.probed, 0.0, self.moment.frequency / np.where(self.probed, 1, self.moment.q)
        )

    @property
    def every(self) -> int:
        """Without monotony a repair may upset a working state. One in so many is tried for that."""
        return int(np.ceil(self.plain.failures / 6))

    def weight(self, source: int) -> float:
        """The largest that a state of this source has, and the unit in which they are tallied."""
        if source == PROBES:
            return self.background.mass * int(self.probed.sum())
        return self.plain.mass if source == PLAIN else self.known.ceiling

    def units(self, source: int, columns: Columns, demand: Floats) -> Floats:
        """What turns each column of a tally, of weights up to 1, into its part of a figure."""
        units = np.ones(len(columns))
        units[[sums.FREQUENCY, sums.SHORTFALL]] = self.rate_unit(source), demand.sum()
        own = ~self.probed / np.where(self.probed, 1, self.moment.q)
        if source == PROBES:
            units[[sums.DOWN, sums.UNSURE, sums.SHORTFALL, *columns.cut_off]] = 0
            own = self.probed.astype(float)
        units[columns.restores.start : columns.open.stop] = np.tile(own, 3)
        return units

    def most(self, source: int, columns: Columns, structure: Structure) -> Floats:
        """What one state can add to each column of a tally."""
        most = np.ones(len(columns))
        if source == PLAIN and self.splitting:  # only states that work are counted
            most[:] = 0
            most[sums.SHORTFALL] = structure.tolerated / (structure.demand.sum() or 1.0)
            most[columns.cut_off] = structure.demand <= structure.tolerated
        elif source != PROBES:
            most[sums.FREQUENCY] = self.plain.failures
            most[columns.upsets.start : columns.open.stop] = self.every
        return most

    def rate_unit(self, source: int) -> float:
        rates = self.moment.frequency[self.probed] if source == PROBES else self.repair_rate
        return float(rates.max(initial=0.0))

    def sample(
        self, evaluate: Evaluator, source: int, seed: int, numbers: range, shrunk: range
    ) -> Observed:
        """States `numbers` of a source. Those of `shrunk` that are down give new cuts."""
        observer = Observer(self, evaluate)
        cuts: list[Ints] = [np.zeros(0, np.int32)]
        size = max(512, HELD // int(2 * self.plain.failures + self.cuts.shape[1] + 16))
        for first in range(0, len(numbers), size):
            some = numbers[first : first + size]
            number = np.arange(some.start, some.stop)
            stream = streams(seed, source, self.number, some)
            if source == PROBES:
                observer.probe(self.background(stream), number)
            elif source == KNOWN:
                states, weights = self.known.draw(stream)
                kept = sizes(states) > self.depth
                observer.add(states[kept], weights[kept] / self.known.ceiling, number[kept])
            else:
                states = self.plain(stream)
                kept = ~self.known.within(states)
                states, number = states[kept], number[kept]
                down = observer.add(states, np.ones(len(states)), number, self.splitting) == DOWN
                down &= (number < shrunk.stop) & ((number - shrunk.start) % shrunk.step == 0)
                cuts.append(flatten(shrink(evaluate, self.moment, states[down])))
        return Observed(observer.tally.rows(), np.concatenate(cuts))


class Observer:
    """Evaluates weighted states and their single repairs, and tallies what they show."""

    def __init__(self, design: Design, evaluate: Evaluator) -> None:
        self._design, self._evaluate = design, evaluate
        self.columns = Columns(len(design.moment), len(evaluate.structure.consumers))
        self.tally = Tally(len(self.columns))

    def add(self, states: Ints, weights: Floats, number: Ints, only_up: bool = False) -> Outcomes:
        design, total = self._design, float(self._evaluate.structure.demand.sum()) or 1.0
        outcomes = np.empty(len(states), np.uint8)
        for batch, outcome, shortfall, reached in self._evaluate.service(states):
            outcomes[batch], counted = outcome, weights[batch] * ~(only_up & (outcome != UP))
            lost = np.nan_to_num(shortfall) / total
            self.tally.add(sums.DOWN, counted * (outcome != UP))
            self.tally.add(sums.UNSURE, counted * (outcome == UNDECIDED))
            self.tally.add(sums.SHORTFALL, counted * lost)
            self.tally.add_cut_off(self.columns.cut_off.start, reached, counted)
        if only_up:
            return outcomes
        if self._evaluate.monotone:
            row, column = _restoring(self._evaluate, states, np.flatnonzero(outcomes == DOWN))
            after = np.full(len(row), UP, np.uint8)
        else:
            tried = (outcomes != UP) | (number % design.every == 0)
            weights = weights * np.where(outcomes == UP, design.every, 1)
            row, column = np.nonzero(tried[:, None] & (states != NONE))
            after = self._evaluate.varied(states, row, column, column + 1)
        rates = design.repair_rate / (design.rate_unit(PLAIN) or 1.0)
        self._changes(row, states[row, column], outcomes[row], after, weights, rates)
        return outcomes

    def probe(self, states: Ints, number: Ints) -> None:
        """Evaluate each state with one of the probed components failed, and with it working."""
        design, row = self._design, np.arange(len(states))
        probed = np.flatnonzero(design.probed)
        component = probed[number % len(probed)]
        states = np.where(states == component[:, None], NONE, states)
        row = row[sizes(states) >= design.depth]
        failed = self._evaluate.varied(states, row, flip=component[row])
        working = self._evaluate.varied(states, row)
        rates = design.moment.frequency / (design.rate_unit(PROBES) or 1.0)
        self._changes(row, component[row], failed, working, np.ones(len(states)), rates)

    def _changes(
        self,
        row: Ints,
        component: Ints,
        failed: Outcomes,
        working: Outcomes,
        weights: Floats,
        rates: Floats,
    ) -> None:
        open_ = (failed == UNDECIDED) | (working == UNDECIDED)
        changed = ~open_ & (failed != working)
        kinds = self.columns.open.start, self.columns.upsets.start
        first = np.select([open_, failed == UP], kinds, self.columns.restores.start)
        self.tally.add(first + component, weights[row] * (open_ | changed))
        rate = np.bincount(row, rates[component] * changed, len(weights))
        self.tally.add(sums.FREQUENCY, weights * rate)


def _restoring(evaluate: Evaluator, states: Ints, row: Ints) -> tuple[Ints, Ints]:
    """The rows and columns of the single repairs that restore a monotone system, in order.

    If it stays down with a whole run of components repaired, none of them restores it alone.
    """
    length = sizes(states[row])
    run = np.maximum(-(-length // RUNS), 1)
    which, place = np.nonzero(np.arange(RUNS) * run[:, None] < length[:, None])
    row, start = row[which], place * run[which]
    stop, found = np.minimum(start + run[which], length[which]), [np.zeros(0, np.int64)]
    while len(row):
        helps = evaluate.varied(states, row, start, stop) == UP
        single, wide = helps & (stop - start == 1), helps & (stop - start > 1)
        found.append(row[single] * states.shape[1] + start[single])
        middle = (start[wide] + stop[wide]) // 2
        row, start, stop = (
            np.tile(row[wide], 2),
            np.r_[start[wide], middle],
            np.r_[middle, stop[wide]],
        )
    return np.divmod(np.sort(np.concatenate(found)), max(states.shape[1], 1))
