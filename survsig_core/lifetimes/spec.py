"""Checked reading of the table that describes a lifetime."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.lifetimes.aliases import advice
from survsig_core.lifetimes.base import Independent, Lifetime, Side
from survsig_core.spelling import suggest


class LifetimeError(ValueError):
    """A description of a lifetime that cannot be right."""

    def __init__(self, message: str, component: int | None = None) -> None:
        super().__init__(message)
        self.component = component  # the one of the type for which it is wrong, if not for all


class Rule(NamedTuple):
    """The finite numbers that a parameter may be."""

    words: str
    least: float
    most: float = math.inf


ANY = Rule("a number", -math.inf)
POSITIVE = Rule("positive", math.ulp(0))
NOT_NEGATIVE = Rule("0 or more", 0)
PROBABILITY = Rule("from 0 to 1", 0, 1)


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


@dataclass(frozen=True, eq=False)
class Column:
    """A value for each component of a type. It stands in for an interval, as an array (m, 1)."""

    attribute: str  # that it came from
    values: Floats
    per: float = 1.0  # by which the attribute was divided

    wide = False

    @property
    def middle(self) -> Any:
        return self.values[:, None]

    @property
    def ends(self) -> tuple[Any, ...]:
        return (self.middle,)

    def record(self) -> dict[str, Any]:
        return {"attribute": self.attribute, "per": self.per, "values": self.values.tolist()}


Parameter = Interval | Column
Lookup = Callable[[str, Any, Rule], Column]  # from a key, and the attribute that it names


def at_side(parameter: Parameter, side: Side) -> Any:
    """The lower end, the middle or the upper end."""
    return parameter.middle if side is Side.BEST else parameter.ends[0 if side is Side.LOW else -1]


def names_attribute(value: object) -> bool:
    """Whether `value` is the name of an attribute, or a table with one. A quoted number is not."""
    if not isinstance(value, str):
        return isinstance(value, Mapping)
    return not re.fullmatch(r"[-+\d\s.,]*(\d[eE][-+]?\d+)?", value)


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
    lookup: Lookup | None = None  # for parameters that name an attribute

    def allow(self, *keys: str) -> None:
        for key in self.table:
            if key != "dist" and key not in keys:
                dist = self.table["dist"]
                hint = advice(dist, str(key), keys) or suggest(key, keys)
                raise LifetimeError(f'unknown key "{key}": {dist} takes {", ".join(keys)}{hint}')

    def either(self, usual: str, other: str) -> str:
        """Which of two ways to say one thing is given."""
        dist = self.table["dist"]
        if usual in self.table and other in self.table:
            raise LifetimeError(f'{dist} takes "{usual}" or "{other}", not both')
        if usual not in self.table and other not in self.table:
            raise LifetimeError(f'{dist} needs "{usual}" or "{other}"')
        return usual if usual in self.table else other

    def value(self, key: str, default: object = None) -> Any:
        value = self.table.get(key, default)
        if value is None:
            raise LifetimeError(f'{self.table["dist"]} needs "{key}"')
        return value

    def interval(self, key: str, rule: Rule = ANY, default: float | None = None) -> Interval:
        value = self.value(key, default)
        pair = value if is_list(value) else (value, value)
        if len(pair) != 2 or not all(map(is_number, pair)):
            raise LifetimeError(
                f'"{key}" must be a finite number or an interval [low, high], not {value!r}'
            )
        if pair[0] > pair[1]:
            raise LifetimeError(f'the interval of "{key}" must be [low, high], not {value!r}')
        if pair[0] < rule.least or pair[1] > rule.most:
            raise LifetimeError(f'"{key}" must be {rule.words}, not {value!r}')
        return Interval(float(pair[0]), float(pair[1]))

    def names_attribute(self, key: str) -> bool:
        return self.lookup is not None and names_attribute(self.table.get(key))

    def parameter(self, key: str, rule: Rule = ANY) -> Parameter:
        """A number, an interval, or each component's own value of an attribute."""
        if isinstance(given := self.value(key), Column):
            return given
        if self.lookup is not None and self.names_attribute(key):
            return self.lookup(key, given, rule)
        return self.interval(key, rule)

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
        if isinstance(value, Mapping) and "data" in value:
            raise LifetimeError(f'"{key}" takes distributions with given parameters, not a fit')
        try:
            lifetime = self.build(value)
        except LifetimeError as error:
            raise LifetimeError(f'in "{key}": {error}', error.component) from None
        if not isinstance(lifetime, Independent):
            raise LifetimeError(f'"{key}" takes distributions, not test data')
        return lifetime
