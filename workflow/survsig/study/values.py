"""A value for each component of a type, from an attribute of the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from pydantic import Field

from survsig.errors import InputError
from survsig.network import Network, Part, as_number
from survsig.schema import Number, Table
from survsig.text import shorten
from survsig_core.arrays import Ints
from survsig_core.lifetimes.spec import NOT_NEGATIVE, Column, Rule, is_number, names_attribute


class _Reference(Table):
    attribute: str
    per: Number = Field(1.0, gt=0)
    values: Any = None  # as a stored study holds them


@dataclass(frozen=True, eq=False)
class Values:
    network: Network
    part: Part
    covers: Sequence[Ints] | Ints  # the nodes or links of each component

    def number_or_column(self, key: str, given: Any, where: str) -> float | Column:
        if names_attribute(given):
            return self.column(key, given, NOT_NEGATIVE, where)
        if not is_number(given) or given < 0:
            raise InputError(
                f'{where}: "{key}" should be a number, 0 or more, or the name of an attribute, '
                f"not {shorten(repr(given))}"
            )
        return float(given)

    def column(self, key: str, given: object, rule: Rule, where: str) -> Column:
        """`given` is an attribute's name, or a table with that and a number to divide it by."""
        where = f"{where} {key}"
        table = _Reference.parse({"attribute": given} if isinstance(given, str) else given, where)
        name, count = table.attribute, len(self.covers)
        if table.values is not None:
            stored = table.values if isinstance(table.values, list) else []
            if len(stored) != count or not all(_obeys(value, rule) for value in stored):
                raise InputError(f'{where}: "values" should be {count} numbers, {rule.words}')
            return Column(name, np.array(stored, float), table.per)
        cells = self.network.values(self.part, name, where)
        found = [self._one(cells, members, name, rule, table.per, where) for members in self.covers]
        file = self.network.origin(self.part, name)
        if blank := [i for i, value in enumerate(found) if value is None]:
            others = f" (nor for {len(blank) - 1:,} more of the type)" * (len(blank) > 1)
            raise InputError(
                f'{where}: there is no "{name}" for {self.describe(blank[0])} in '
                f"{file}{others}; fill it in, or leave such {self.part}s out of "
                "this type"
            )
        return Column(name, np.array(found, float), table.per)

    def describe(self, component: int) -> str:
        return self.network.describe(self.part, int(self.covers[component][0]))

    def _one(
        self, cells: list[Any], members: Ints, name: str, rule: Rule, per: float, where: str
    ) -> float | None:
        """The value on which all of a component's members agree, if they have any."""
        found: dict[float, int] = {}
        file = self.network.origin(self.part, name)
        member = partial(self.network.describe, self.part)
        for i in members.tolist():
            if (cell := cells[i]) is None or cell != cell or cell == "":
                continue
            number = None if isinstance(cell, bool | np.bool_) else as_number(cell)
            if number is None or not _obeys(number / per, rule):
                wanted = "a finite number" if number is None else rule.words
                raise InputError(
                    f'{where}: "{name}" of {member(i)} in {file} should be '
                    f"{wanted}, not {shorten(repr(cell) if number is None else str(cell))}"
                )
            found.setdefault(number / per + 0.0, i)
        if len(found) > 1:
            first, second, *_ = (f"{cells[i]} for {member(i)}" for i in found.values())
            raise InputError(
                f'{where}: a group is one component, with one "{name}", but {file} '
                f"has {first} and {second}; give the group's own value to one or all of its members"
            )
        return next(iter(found), None)


def _obeys(value: Any, rule: Rule) -> bool:
    return is_number(value) and bool(rule.least <= value <= rule.most)
