"""Put questions to a stored signature, in as few passes as bounded memory allows."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from survsig.store.signature import Signature
from survsig_core.answers.ages import round_times
from survsig_core.answers.life import Effort, Life, life
from survsig_core.answers.population import Population, Survival
from survsig_core.answers.questions import Question, solve, together
from survsig_core.arrays import Floats
from survsig_core.direct.populations import Sampled
from survsig_core.lattice import Layout

T = TypeVar("T")
WEIGHTS = 2**22  # numbers that the rows of one pass may hold
B_LIVES = (1, 10, 50)  # percent failed


def ask(signature: Signature, question: Question[T], confidence: float) -> T:
    most = most_rows(signature.layout)
    return solve(question, lambda rows: signature.reduce(rows).estimate(confidence), most)


def most_rows(layout: Layout) -> int:
    """Of weights, in one pass."""
    per_row = sum(layout.shape) + 2 * math.isqrt(math.prod(layout.chunks))
    room = WEIGHTS // 4 if layout.count == 1 else WEIGHTS  # one chunk is soon read again
    return min(max(room // per_row, 16), 8192)


def whole_life(population: Population, percents: tuple[float, ...] = ()) -> Question[Life]:
    if isinstance(population, Sampled):
        return population.life()
    return life(population, [percent / 100 for percent in percents], _effort(population.shape))


def or_round_times(population: Population, times: Floats | None) -> Question[Floats]:
    """`times`, or else round times that span the system's fall, which take a pass to find."""
    if times is not None:
        return times
    if isinstance(population, Sampled):
        return population.default_times
    found = yield from life(population, [], _effort(population.shape)._replace(passes=1))
    return round_times(found.horizon(population))


@dataclass(frozen=True)
class Findings:
    """All that a report shows about one set of lifetimes."""

    life: Life
    table: Survival  # at the study's times
    curve: Survival  # at enough times to draw
    importance_times: Floats
    importance: Floats


def findings(population: Population, times: Floats | None) -> Question[Findings]:
    """With `times`, a large signature is read once; without, twice."""
    lives = whole_life(population, B_LIVES)
    if isinstance(population, Sampled):  # it has no importance
        times = population.default_times if times is None else times
        drawn, grid = drawing_times(times, (0,)), population.counts.times
        if not population.monotone:
            drawn = grid[grid <= max(drawn[-1], grid[1])]
        tables = population.survival(times), population.survival(drawn)
        return Findings((yield from lives), *tables, np.empty(0), np.empty(0))
    if times is None:
        found = yield from lives
        return Findings(
            found, *(yield from _at(population, round_times(found.horizon(population))))
        )
    found, rest = yield from together(lives, _at(population, times))
    return Findings(found, *rest)


def drawing_times(times: Floats, shape: tuple[int, ...]) -> Floats:
    """Times up to the last of `times` that give smooth curves on linear and on log scales."""
    end, even = times.max() or 1.0, _effort(shape).drawn // 2
    first = times.min(where=times > 0, initial=end / 100)
    return np.union1d(np.linspace(0, end, even + 1), np.geomspace(first, end, even // 3))


def importance_times(times: Floats, shape: tuple[int, ...]) -> Floats:
    """Fewer than for R(t), since each costs two rows for each type."""
    each = _effort(shape).drawn // len(shape)
    return np.linspace(0, times.max() or 1.0, min(max(each, 8), 81))


def _at(
    population: Population, times: Floats
) -> Question[tuple[Survival, Survival, Floats, Floats]]:
    few = importance_times(times, population.shape)
    table, curve, importance = yield from together(
        population.reliability(times),
        population.reliability(drawing_times(times, population.shape)),
        population.importance(few),
    )
    return table, curve, few, importance


def _effort(shape: tuple[int, ...]) -> Effort:
    """To build one weight costs about as much as to sum a hundred entries."""
    return Effort.suiting(math.prod(shape) + 100 * sum(shape))
