"""The coefficients behind the default model's tables.

The logarithm of the slope of each table is a smooth curve, which makes the table monotone without
constraints, and treats a narrow transition like a wide one. Coefficients are scaled so that their
prior is standard normal. A term's row holds its offset, its steepness, the curve of its link, and
the curve of each type's damage.
"""

import numpy as np
from scipy import special

from survsig_core.arrays import Floats, Ints
from survsig_core.surrogate.factors import NO_DAMAGE, Factors
from survsig_core.surrogate.observations import Observations

WAVES = 8  # cosines in the log slope of a type's damage
OFFSET, STEEPNESS = 5.0, 2.0  # prior standard deviations, the second of a logarithm
KNOTS = np.concatenate([[-1e9], np.linspace(-10, 10, 201), [1e9]])  # the ends are never reached
_STEPS = np.diff(KNOTS)
_BUMPS = 0.4 * np.exp(-0.5 * ((KNOTS[:-1] + _STEPS / 2)[:, None] - np.arange(-5, 6)) ** 2)


class Family:
    """Turns rows of coefficients into tables, for one shape of signature."""

    def __init__(self, data: Observations) -> None:
        self.shape = data.shape
        self._bases = [_slope_basis(length - 1) for length in data.shape]
        # Damage is measured against a point amid the transition, so that steepening the
        # transition does not also move it.
        middle = np.average(data.points, axis=0, weights=data.phi * (1 - data.phi) + 1e-6)
        self._origin = np.minimum(middle.astype(int), np.array(data.shape) - 2)
        self._cuts = np.cumsum([2, _BUMPS.shape[1], *(basis.shape[1] for basis in self._bases)])

    def row(self, offset: float = 0, steepness: float = 0, tilt: Floats | float = 0) -> Floats:
        """A straight term. `tilt` raises or lowers the damage of each type as a whole."""
        row = np.zeros(self._cuts[-1])
        row[:2] = offset / OFFSET, steepness / STEEPNESS
        row[self._cuts[1:-1]] = tilt
        return row

    def factors(self, rows: Floats, owners: Ints) -> Factors:
        damage, knots, links = [], [], []
        for row in rows:
            link, *tables = (table for table, _ in self._tables(row))
            unit = sum(table[level] for table, level in zip(tables, self._origin, strict=True))
            damage.append(np.concatenate(tables) / unit)
            knots.append((KNOTS - OFFSET * row[0]) / np.exp(STEEPNESS * row[1]))
            links.append(link)
        return Factors(np.array(self.shape), *map(np.array, (damage, knots, links, owners)))

    def term(self, row: Floats, points: Ints) -> tuple[Floats, Floats]:
        """One term at some points, and its derivatives by coefficient."""
        (link, link_change), *tables = self._tables(row)
        pairs = list(zip(tables, np.vstack([self._origin, points]).T, strict=True))
        damage = np.sum([table[levels] for (table, _), levels in pairs], axis=0)
        damage += NO_DAMAGE * damage[0]
        shares = np.hstack([change[levels] for (_, change), levels in pairs]) / damage[:, None]
        steepness = np.exp(STEEPNESS * row[1])
        health = steepness * np.log(damage[0] / damage[1:])
        index = np.clip(health + OFFSET * row[0], -1e8, 1e8)
        cell = np.searchsorted(KNOTS, index) - 1
        near = np.maximum(cell, 1)  # measure from a finite knot, to keep the digits
        slope = np.diff(link)[cell] / _STEPS[cell]
        rise = slope * (index - KNOTS[near])
        jacobian = [
            OFFSET * slope,
            STEEPNESS * slope * health,
            link_change[near] + rise[:, None] * _BUMPS[cell],
            steepness * slope[:, None] * (shares[0] - shares[1:]),
        ]
        return link[near] + rise, np.column_stack(jacobian)

    def _tables(self, row: Floats) -> list[tuple[Floats, Floats]]:
        _, bumps, *curves = np.split(row, self._cuts[:-1])
        tables = [_integrate(_BUMPS, _STEPS * np.exp(_BUMPS @ bumps), len(KNOTS) // 2)]
        for basis, curve in zip(self._bases, curves, strict=True):
            tables.append(_integrate(basis, -np.exp(basis @ curve), len(basis)))
        return tables


def _slope_basis(size: int) -> Floats:
    """Curves over the steps of one type. The logit spreads out the ends, where Phi bends most."""
    place = special.logit((np.arange(size) + 0.5) / size) / np.log(4 * size)  # within (-1, 1)
    order = np.arange(1, min(WAVES, size - 1) + 1)
    waves = 0.5 * np.cos(np.pi * order * (place[:, None] + 1) / 2) / order**1.5
    return np.column_stack([np.full(size, 2.0), 1.5 * place, waves])


def _integrate(basis: Floats, steps: Floats, origin: int) -> tuple[Floats, Floats]:
    """The table with these steps that is 0 at `origin`, and its derivatives by coefficient."""
    table = np.zeros((len(steps) + 1, basis.shape[1] + 1))
    terms = np.column_stack([steps, steps[:, None] * basis])
    table[origin + 1 :] = np.cumsum(terms[origin:], axis=0)
    table[:origin] = -np.cumsum(terms[:origin][::-1], axis=0)[::-1]
    return table[:, 0], table[:, 1:]
