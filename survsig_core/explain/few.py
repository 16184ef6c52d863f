"""Every state with at most `depth` failures, and what those states show exactly.

States are numbered by size, and within a size in colexicographic order: the state with members
c_0 < c_1 < ... has the rank C(c_0, 1) + C(c_1, 2) + ... So the state that a repair leads to is
looked up, and never evaluated again.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.explain import sums
from survsig_core.explain.moment import Moment
from survsig_core.explain.states import DOWN, UNDECIDED, UP, Evaluator, Outcomes
from survsig_core.explain.sums import Columns, Tally, totals
from survsig_core.jit import kernel

BATCH = 1 << 16


def count(components: int, depth: int) -> int:
    return sum(math.comb(components, size) for size in range(depth + 1))


def enumerate_states(
    evaluate: Evaluator, moment: Moment, depth: int, numbers: range
) -> tuple[Outcomes, Ints]:
    """The outcomes of some of the states, and tally rows from which `service` is found."""
    demand = evaluate.structure.demand
    outcomes, tally = [], Tally((depth + 1) * (1 + len(demand)))
    for size, ranks in _stretches(len(moment), depth, numbers):
        states = combinations(len(moment), size, np.arange(ranks.start, ranks.stop))
        if not len(demand):
            outcomes.append(evaluate(states))
            continue
        weights, first = (
            moment.probability(states) / _likeliest(moment, size),
            size * (1 + len(demand)),
        )
        for batch, outcome, shortfall, reached in evaluate.service(states):
            outcomes.append(outcome)
            tally.add(first, weights[batch] * shortfall / demand.sum())
            tally.add_cut_off(first + 1, reached, weights[batch])
    return np.concatenate(outcomes), tally.rows()


def service(moment: Moment, depth: int, demand: Floats, rows: Ints) -> tuple[float, Floats]:
    """What these states add to the mean shortfall, and to each consumer's chance of no supply."""
    by_size = totals(rows, (depth + 1) * (1 + len(demand)))[0].reshape(depth + 1, -1)
    whole = sum(row * _likeliest(moment, size) for size, row in enumerate(by_size))
    return float(np.asarray(whole)[0] * demand.sum()), np.asarray(whole)[1:]


class Scan(NamedTuple):
    values: Floats  # by `Columns`. A component's are its parts of the Birnbaum importance
    if_up: Floats  # the system's chance of being down if each component is up; needs all states
    cuts: list[Ints]  # by size, the ranks of the states that are down and hold no other that is


def scan(moment: Moment, depth: int, outcomes: Outcomes, columns: Columns) -> Scan:
    m = len(moment)
    starts = np.array([count(m, size - 1) for size in range(depth + 2)])
    whole, changes, if_up = np.zeros(3), np.zeros((3, m)), np.zeros(m)
    holds = np.zeros(len(outcomes), bool)
    chances = moment.log_odds, moment.hazard, moment.forced
    _scan(_binomials(m, depth), starts, outcomes, *chances, whole, changes, if_up, holds)
    values = np.zeros(len(columns))
    down, unsure, up = whole
    values[[sums.DOWN, sums.UNSURE]] = 1 - up if depth == m and up < down else down, unsure
    values[columns.restores.start : columns.open.stop] = changes.ravel()
    values[sums.FREQUENCY] = (moment.frequency * (changes[0] + changes[1])).sum()
    minimal = np.split((outcomes == DOWN) & ~holds, starts[1:-1])
    return Scan(values, if_up, [np.flatnonzero(flags) for flags in minimal])


def combinations(components: int, size: int, ranks: Ints) -> Ints:
    states = np.empty((len(ranks), size), np.int32)
    _unrank(_binomials(components, size), ranks, states)
    return states


def _stretches(components: int, depth: int, numbers: range) -> Iterator[tuple[int, range]]:
    for size in range(depth + 1):
        before = count(components, size - 1)
        ranks = range(math.comb(components, size))
        ranks = ranks[max(numbers.start - before, 0) : max(numbers.stop - before, 0)]
        for first in range(0, len(ranks), BATCH):
            yield size, ranks[first : first + BATCH]


def _likeliest(moment: Moment, size: int) -> float:
    """The unit in which the states of a size are tallied."""
    state = np.argsort(-moment.log_odds, kind="stable")[None, :size].astype(np.int32)
    return float(moment.probability(state)[0]) or 1.0


@cache
def _binomials(components: int, depth: int) -> Ints:
    """C(n, k) at [k, n]."""
    table = np.zeros((depth + 1, components + 1), np.int64)
    table[0] = 1
    for k in range(1, depth + 1):
        table[k, 1:] = np.cumsum(table[k - 1, :-1])
    return table


@kernel
def _advance(state: Ints) -> None:
    """To the next state of the same size."""
    for j in range(len(state)):
        state[j] += 1
        if j + 1 == len(state) or state[j] < state[j + 1]:
            return
        state[j] = j


@kernel
def _unrank(binomials: Ints, ranks: Ints, states: Ints) -> None:
    size = states.shape[1]
    for row in range(len(ranks)):
        if row and ranks[row] == ranks[row - 1] + 1:
            for j in range(size):
                states[row, j] = states[row - 1, j]
            _advance(states[row])
            continue
        rank, member = ranks[row], binomials.shape[1] - 1
        for j in range(size, 0, -1):
            while binomials[j, member] > rank:
                member -= 1
            states[row, j - 1] = member
            rank -= binomials[j, member]


@kernel
def _scan(
    binomials: Ints,
    starts: Ints,
    outcomes: Outcomes,
    log_odds: Floats,
    hazard: Floats,
    forced: Bools,
    whole: Floats,
    changes: Floats,
    if_up: Floats,
    holds: Bools,
) -> None:
    """Compare each state with those that one repair leads to.

    Birnbaum's importance of i sums, over the states S of the other components, P(S) times the
    change from S to S with i failed. That pair is met once, as the larger state's repair.
    """
    components, depth, log_intact = len(hazard), len(starts) - 2, 0.0
    for i in range(components):
        log_intact -= hazard[i]
    members = np.empty(depth, np.int32)
    for size in range(depth + 1):
        state = members[:size]
        for j in range(size):
            state[j] = j
        for number in range(starts[size], starts[size + 1]):
            outcome = outcomes[number]
            if outcome != UP or depth == components:
                logarithm = log_intact
                for j in range(size):
                    logarithm += log_odds[state[j]]
                chance = np.exp(logarithm)
                whole[0 if outcome != UP else 2] += chance
                whole[1] += chance * (outcome == UNDECIDED)
                if outcome != UP and depth == components:
                    j = 0
                    for i in range(components):
                        if j < size and state[j] == i:
                            j += 1
                        elif not forced[i]:
                            if_up[i] += chance * (1 + np.exp(log_odds[i]))
            repaired = starts[size - 1]  # the number of the state without member j, for j = 0, 1...
            for j in range(1, size):
                repaired += binomials[j, state[j]]
            for j in range(size):
                if j:
                    repaired += binomials[j, state[j - 1]] - binomials[j, state[j]]
                i, after = state[j], outcomes[repaired]
                holds[number] |= after == DOWN or holds[repaired]
                open_ = outcome == UNDECIDED or after == UNDECIDED
                if open_ or outcome != after or (forced[i] and outcome == DOWN):
                    logarithm = log_intact + hazard[i]
                    for other in range(size):
                        logarithm += log_odds[state[other]] if other != j else 0.0
                    chance = np.exp(logarithm)
                    if open_ or outcome != after:
                        changes[2 if open_ else int(outcome == UP), i] += chance
                    if forced[i] and outcome != UP:
                        if_up[i] += chance
            _advance(state)
