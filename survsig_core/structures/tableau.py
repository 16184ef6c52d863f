"""A dual simplex method for few constraints, which are added as they are found to be broken.

It minimises a cost, 0 or more for each variable, over 0 <= x <= upper. Each constraint adds a
variable of its own, for its value, and a row of the tableau. The caller checks the result itself,
and `lower_bound` holds whatever went wrong on the way.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.jit import kernel

SMALLEST_PIVOT = 1e-9
SLACK = 1e-12  # by which a bound may be missed; values are of the order of 1
MOST_PIVOTS = 200  # for one new constraint


class Tableau(NamedTuple):
    """`table[r, j]` is how the variable `basic[r]` moves with the variable `free[j]`."""

    value: Floats  # (variables + most,)
    lower: Floats
    upper: Floats
    given: Floats  # (most, variables): the constraints as they came
    table: Floats  # (most, variables)
    basic: Ints  # (most,)
    free: Ints  # (variables,): each stands at one of its bounds...
    way: Floats  # ...which it may leave upwards (1), downwards (-1), or not at all (0)
    price: Floats  # ...at this cost
    ratio: Floats  # scratch
    candidates: Ints  # scratch


def tableau(variables: int, most: int) -> Tableau:
    """Room for at most so many constraints."""
    value, lower, upper = np.zeros((3, variables + most))
    given, table = np.empty((2, most, variables))
    way, price, ratio = np.zeros((3, variables))
    free, candidates = np.zeros((2, variables), np.uint32)
    basic = np.zeros(most, np.uint32)
    return Tableau(value, lower, upper, given, table, basic, free, way, price, ratio, candidates)


@kernel
def begin(t: Tableau, cost: Floats) -> None:
    """Start with no constraints. The variables must be 0, and their `upper` set."""
    for j in range(len(cost)):
        t.free[j], t.way[j], t.price[j] = j, t.upper[j] > 0, cost[j]


@kernel
def constrain(t: Tableau, row: int, room_below: float, room_above: float) -> bool:
    """Let `given[row] @ x` fall or rise by at most so much, and optimise again. False if stuck."""
    n = len(t.free)
    given, new = t.given[row], t.table[row]
    now = 0.0
    for j in range(n):
        now += given[j] * t.value[j]
        new[j] = given[t.free[j]] if t.free[j] < n else 0.0
    for r in range(row):
        factor = given[t.basic[r]] if t.basic[r] < n else 0.0
        if factor != 0:
            for j in range(n):
                new[j] += factor * t.table[r, j]
    t.basic[row], t.value[n + row] = n + row, now
    t.lower[n + row], t.upper[n + row] = now - room_below, now + room_above
    for _ in range(MOST_PIVOTS):
        leaving, worst = -1, SLACK
        for r in range(row + 1):
            v = t.basic[r]
            excess = max(t.lower[v] - t.value[v], t.value[v] - t.upper[v])
            if excess > worst:
                leaving, worst = r, excess
        if leaving < 0:
            return True
        if not _pivot(t, row + 1, leaving):
            break
    return False


@kernel
def _pivot(t: Tableau, rows: int, leaving: int) -> bool:
    """Bring a basic variable to the bound that it broke, moving the cheapest free ones first."""
    v, line, ratio, candidates = t.basic[leaving], t.table[leaving], t.ratio, t.candidates
    sign = 1.0 if t.value[v] < t.lower[v] else -1.0
    bound = t.lower[v] if sign > 0 else t.upper[v]
    count = 0
    for j in range(len(line)):
        candidates[count] = j
        count += sign * t.way[j] * line[j] > SMALLEST_PIVOT
    for i in range(count):
        ratio[i] = abs(t.price[candidates[i]] / line[candidates[i]])
    while count:
        best, least = 0, ratio[0]
        for i in range(1, count):
            if ratio[i] < least:
                best, least = i, ratio[i]
        j = candidates[best]
        w, needed = t.free[j], abs((bound - t.value[v]) / line[j])
        span = t.upper[w] - t.lower[w]
        suffices = (needed - span) * abs(line[j]) <= SLACK
        step = t.way[j] * (needed if suffices else span)
        for r in range(rows):
            t.value[t.basic[r]] += t.table[r, j] * step
        if suffices:
            t.value[w] += step
            t.value[v], t.way[j] = bound, sign * (t.upper[v] > t.lower[v])
            _exchange(t, rows, leaving, j)
            return True
        t.value[w], t.way[j] = t.upper[w] if step > 0 else t.lower[w], -t.way[j]
        count -= 1
        candidates[best], ratio[best] = candidates[count], ratio[count]
    return False


@kernel
def _exchange(t: Tableau, rows: int, leaving: int, entering: int) -> None:
    line = t.table[leaving]
    scale = -1 / line[entering]
    line[entering] = -1
    for j in range(len(line)):
        line[j] *= scale
    for r in range(rows + 1):
        other = t.table[r] if r < rows else t.price
        factor = other[entering]
        if r != leaving and factor != 0:
            other[entering] = 0
            for j in range(len(line)):
                other[j] += factor * line[j]
    t.basic[leaving], t.free[entering] = t.free[entering], t.basic[leaving]


@kernel
def lower_bound(t: Tableau, rows: int, cost: Floats) -> float:
    """A bound on the least of `cost @ x`, by weak duality from the constraints as they came."""
    n, reduced = len(cost), t.ratio
    for j in range(n):
        reduced[j] = cost[j]
    bound = 0.0
    for column in range(n):
        v = t.free[column]
        if v >= n:
            dual = 0.0
            for r in range(rows):
                dual += cost[t.basic[r]] * t.table[r, column] if t.basic[r] < n else 0.0
            bound += dual * (t.lower[v] if dual > 0 else t.upper[v])
            given = t.given[v - n]
            for j in range(n):
                reduced[j] -= dual * given[j]
    for j in range(n):
        if reduced[j] < (0.0 if t.upper[j] < np.inf else -SLACK):
            bound += reduced[j] * t.upper[j]
    return bound
