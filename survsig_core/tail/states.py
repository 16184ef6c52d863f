"""States held as rows that list their failed components, in any order and perhaps twice."""

from collections.abc import Iterator

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import Structure, batch_size, blank_states, unpack
from survsig_core.vectors import LANES

NOTHING = -1  # fills a row up
SLICED = 5e-9  # seconds a component, below which a structure must be deciding whole blocks at once
_ONE, _BITS, _LANES = np.uint64(1), np.uint64(64), np.uint64(LANES)


class Evaluator:
    """Evaluates rows, and counts them."""

    def __init__(self, structure: Structure) -> None:
        self.structure, self.evaluations = structure, 0

    def fails(self, rows: Ints) -> Bools:
        found = [~unpack(self.structure.evaluate(s, n), n) for s, n in self._batches(rows)]
        return np.concatenate([np.zeros(0, bool), *found])

    def undecided(self, rows: Ints) -> Bools:
        """Which of the rows the structure cannot decide. `fails` counts those as failed."""
        if self.structure.decides:
            return np.zeros(len(rows), bool)
        found = [unpack(self.structure.judge(s, n)[1], n) for s, n in self._batches(rows)]
        return np.concatenate([np.zeros(0, bool), *found])

    def shortfall(self, rows: Ints) -> Floats:
        return np.concatenate([self.structure.shortfall(s, n) for s, n in self._batches(rows)])

    def minimal_cuts(self, rows: Ints) -> list[Ints]:
        """Failed states of a monotone structure, after each repair that leaves them failed."""
        rows = rows.copy()
        for column in range(rows.shape[1]):
            kept = rows[:, column].copy()
            rows[:, column] = NOTHING
            rows[:, column] = np.where(self.fails(rows), NOTHING, kept)
        return [np.sort(row[row != NOTHING]) for row in rows]

    def _batches(self, rows: Ints) -> Iterator[tuple[Words, int]]:
        self.evaluations += len(rows)
        components = self.structure.system.components
        size = batch_size(components)
        for start in range(0, len(rows), size):
            some = np.ascontiguousarray(rows[start : start + size], np.int32)
            states = blank_states(components, len(some))
            states[:] = ~np.uint64(0)
            _lay(some, states)
            yield states, len(some)


def row_cost(structure: Structure, length: float) -> float:
    """Nominal seconds to make a row of that length and evaluate it."""
    return structure.cost + 5e-8 + 3e-9 * length


def least_batch(structure: Structure) -> int:
    """Fewer states than this cost as much as this many."""
    return LANES if structure.cost < SLICED * (structure.system.components + 100) else 1


def padded(rows: list[Ints]) -> Ints:
    """Rows of any lengths as one array."""
    table = np.full((len(rows), max(map(len, rows), default=0)), NOTHING, np.int32)
    for place, row in zip(table, rows, strict=True):
        place[: len(row)] = row
    return table


@kernel
def _lay(rows: Ints, states: Words) -> None:
    for state in range(len(rows)):
        lane = np.uint64(state)
        block, word, others = lane // _LANES, lane % _LANES // _BITS, ~(_ONE << lane % _BITS)
        for column in range(rows.shape[1]):
            if rows[state, column] >= 0:
                states[block, np.uint64(rows[state, column]), word] &= others
