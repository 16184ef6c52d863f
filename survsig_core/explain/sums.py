"""Sums over weighted states, which come out the same however the states are grouped."""

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from survsig_core.arrays import Floats, Ints, Words
from survsig_core.jit import kernel

DIGITS, BASE = 4, 2.0**30  # a value of about 1 or less is cut into integers, whose sums are exact
DOWN, UNSURE, FREQUENCY, SHORTFALL = range(4)  # the columns of the whole system


@dataclass(frozen=True)
class Columns:
    """What is summed. After the whole system's columns come one of each kind for each component.

    A component *restores* a state if the system is down with it failed and up with it repaired,
    and *upsets* it in the opposite case. It is *open* if one of the two is undecided.
    """

    components: int
    consumers: int

    def __len__(self) -> int:
        return self.cut_off.stop

    @property
    def restores(self) -> range:
        return range(SHORTFALL + 1, SHORTFALL + 1 + self.components)

    @property
    def upsets(self) -> range:
        return range(self.restores.stop, self.restores.stop + self.components)

    @property
    def open(self) -> range:
        return range(self.upsets.stop, self.upsets.stop + self.components)

    @property
    def cut_off(self) -> range:
        return range(self.open.stop, self.open.stop + self.consumers)


class Tally:
    """Adds values and their squares, in fixed point."""

    def __init__(self, columns: int) -> None:
        self._sums = np.zeros((columns, 2 * DIGITS), np.int64)

    def add(self, columns: Ints | int, values: Floats) -> None:
        _add(self._sums, np.zeros(len(values), np.int64) + columns, np.asarray(values, float))

    def add_cut_off(self, first: int, reached: Words, weights: Floats) -> None:
        """Add each state's weight for each consumer that it does not reach, from column `first`."""
        _add_cut_off(self._sums[first:], reached, weights)

    def rows(self) -> Ints:
        """The columns that are not empty: each one's number, and its digits."""
        used = np.flatnonzero(self._sums.any(axis=1))
        return np.column_stack([used, self._sums[used]])


def totals(rows: Ints, columns: int) -> tuple[Floats, Floats]:
    """The sums of the values, and of their squares, from the rows of any number of tallies."""
    sums = np.zeros((columns, 2 * DIGITS), np.int64)
    np.add.at(sums, rows[:, 0], rows[:, 1:])
    values, squares = np.zeros((2, columns))
    for digit in reversed(range(DIGITS)):
        values = (values + sums[:, digit]) / BASE
        squares = (squares + sums[:, DIGITS + digit]) / BASE
    return values, squares


@kernel
def _cut_up(value: float, digits: Ints) -> None:
    square = value * value
    for i in range(DIGITS):
        value, square = value * BASE, square * BASE
        digits[i], digits[DIGITS + i] = int(value), int(square)
        value, square = value - digits[i], square - digits[DIGITS + i]


@kernel
def _add(sums: Ints, columns: Ints, values: Floats) -> None:
    digits = np.empty(2 * DIGITS, np.int64)
    for i in range(len(values)):
        if values[i] > 0:
            _cut_up(values[i], digits)
            for digit in range(2 * DIGITS):
                sums[columns[i], digit] += digits[digit]


@kernel
def _add_cut_off(sums: Ints, reached: Words, weights: Floats) -> None:
    digits = np.zeros((64, 2 * DIGITS), np.int64)
    for first in range(0, len(weights), 64):
        block, word, lanes = first // 512, first % 512 // 64, min(64, len(weights) - first)
        ready = False
        for consumer in range(reached.shape[1]):
            bits = ~reached[block, consumer, word] & ~np.uint64(0) >> np.uint64(64 - lanes)
            if bits and not ready:
                for lane in range(lanes):
                    _cut_up(weights[first + lane], digits[lane])
                ready = True
            while bits:
                lane = trailing_zeros(bits)
                for digit in range(2 * DIGITS):
                    sums[consumer, digit] += digits[lane, digit]
                bits &= bits - np.uint64(1)
