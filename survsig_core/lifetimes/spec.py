"""Checked reading of the table that describes a lifetime."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Independent, Lifetime
from survsig_core.spelling import suggest


class LifetimeError(ValueError):
    """A description of a lifetime that cannot be right."""


class Interval(NamedTuple):
    """A parameter known to lie between two values, which may be equal."""

    low: float
    high: float

    @property
    def wide(self) -> bool:
        return self.low < self.high

    @property
    def middle(self) -> float:
        return self.low + (self.high - self.low) / 2

    @property
    def ends(self) -> tuple[float, ...]:
        return (self.low, self.high) if self.wide else (self.low,)

    def record(self) -> float | list[float]:
        return [self.low, self.high] if self.wide else self.low


def is_number(value: object) -> bool:
    """Whether `value` is a finite number, and not a truth value."""
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


@dataclass(frozen=True)
class Spec:
    """One lifetime's table, and the way to build those that are nested in it."""

    table: Mapping[str, Any]
    build: Callable[[object], Lifetime]

    def allow(self, *keys: str) -> None:
        for key in self.table:
            if key != "dist" and key not in keys:
                raise LifetimeError(
                    f'unknown key "{key}": {self.table["dist"]} takes {", ".join(keys)}'
                    + suggest(key, keys)
                )

    def value(self, key: str, default: object = None) -> Any:
        value = self.table.get(key, default)
        if value is None:
            raise LifetimeError(f'{self.table["dist"]} needs "{key}"')
        return value

    def interval(self, key: str, default: float | None = None) -> Interval:
        value = self.value(key, default)
        pair = value if is_list(value) else (value, value)
        if len(pair) != 2 or not all(map(is_number, pair)):
            raise LifetimeError(
                f'"{key}" must be a finite number or an interval [low, high], not {value!r}'
            )
        if pair[0] > pair[1]:
            raise LifetimeError(f'the interval of "{key}" must be [low, high], not {value!r}')
        return Interval(float(pair[0]), float(pair[1]))

    def positive(self, key: str, default: float | None = None) -> Interval:
        interval = self.interval(key, default)
        if interval.low <= 0:
            raise LifetimeError(f'"{key}" must be positive, not {self.table[key]!r}')
        return interval

    def numbers(self, key: str) -> Floats:
        """A list of numbers, none of them negative."""
        values = self.value(key)
        if not is_list(values):
            raise LifetimeError(f'"{key}" must be a list of numbers, not {values!r}')
        for place, value in enumerate(values, start=1):
            if not is_number(value) or value < 0:
                raise LifetimeError(
                    f'item {place} of "{key}" must be a finite number, 0 or more, not {value!r}'
                )
        return np.array(values, dtype=float)

    def distribution(self, key: str, value: object) -> Independent:
        """The lifetime `value`, found under `key`."""
        try:
            lifetime = self.build(value)
        except LifetimeError as error:
            raise LifetimeError(f'in "{key}": {error}') from None
        if not isinstance(lifetime, Independent):
            raise LifetimeError(f'"{key}" takes distributions, not test data')
        return lifetime
