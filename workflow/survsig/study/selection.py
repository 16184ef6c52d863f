"""Picking nodes and links: "all", a list of ids, or a table of attribute values."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from survsig.errors import InputError
from survsig.network import Network, Part, as_id, as_number
from survsig.schema import Number, Table, Whole
from survsig.text import counted, some
from survsig_core.arrays import Bools, Ints
from survsig_core.spelling import suggest
from survsig_core.system import System

_DEGREES = ("min_degree", "max_degree")


class _Range(Table):
    min: Number | None = None
    max: Number | None = None


class _Degrees(Table):
    min_degree: Whole = Field(0, ge=0)
    max_degree: Whole | None = Field(None, ge=0)


@dataclass(frozen=True)
class Positions:
    """A selection that is already made, as a stored study holds it."""

    values: list[int]


@dataclass
class Scope:
    """What the tables of a study refer to, and where their warnings go."""

    network: Network
    base: Path
    warnings: list[str] = field(default_factory=list)
    system: System = field(init=False)  # once the types have been read

    def select(self, part: Part, given: object, where: str) -> Ints:
        """Positions in the network, in its order. Picking nothing is an error."""
        if isinstance(given, Positions):
            return np.array(given.values, np.int64)
        count = len(self.network.nodes if part == "node" else self.network.links)
        if isinstance(given, str) and given.lower() == "all":
            picked: Ints = np.arange(count)
        elif isinstance(given, Mapping) and not hasattr(given, "data"):  # not a view of networkx
            picked = np.flatnonzero(self._matching(part, given, count, where))
        elif isinstance(given, Iterable) and not isinstance(given, str):
            picked = self._listed(part, list(given), where)
        else:
            picked = self._listed(part, [given], where)
        if not len(picked):
            raise InputError(f"{where}: this picks no {part} of {self.network.where}")
        return picked

    def _listed(self, part: Part, items: list[Any], where: str) -> Ints:
        network = self.network
        if [str(item).lower() for item in items] == ["all"] and items[0] not in network.index:
            raise InputError(f'{where}: for every {part} write "all", without brackets')
        if part == "node":
            found = [network.find(item, where) for item in items]
            if clash := next(filter(None, map(network.clash, items)), None):
                self.warnings.append(f"{where}: {clash}")
        else:
            found = [i for item in items for i in network.find_links(item, where)]
        return np.unique(np.array(found, np.int64))

    def _matching(self, part: Part, table: Mapping[Any, Any], count: int, where: str) -> Bools:
        if not table:
            raise InputError(f'{where}: the table is empty; write "all" for every {part}')
        rules = {as_id(key): value for key, value in table.items()}
        picked = np.ones(count, bool)
        if part == "node":
            picked &= self._by_degree(rules, where)
        ranges = {}
        for name, wanted in rules.items():
            if part == "node" and name.lower() in _DEGREES:
                continue
            unknown = part == "node" and name not in self.network.attribute_names(part)
            if unknown and "deg" in name.lower() and (hint := suggest(name, _DEGREES)):
                raise InputError(f'{where}: unknown key "{name}"{hint}')
            if isinstance(wanted, Mapping):
                ranges[name] = _Range.parse(wanted, f"{where} {name}")
            else:
                picked &= self._equal(part, name, wanted, where)
        for name, limits in ranges.items():
            picked &= self._in_range(part, name, limits, picked, where)
        return picked

    def _by_degree(self, rules: Mapping[str, Any], where: str) -> Bools:
        limits = _Degrees.parse({k: v for k, v in rules.items() if k.lower() in _DEGREES}, where)
        degrees = self.network.degrees
        most = degrees.max() if limits.max_degree is None else limits.max_degree
        picked = (degrees >= limits.min_degree) & (degrees <= most)
        if not picked.any():
            raise InputError(
                f"{where}: no node has such a degree; those of {self.network.where} are "
                + some(np.unique(degrees).tolist(), 12)
            )
        return np.asarray(picked)

    def _in_range(self, part: Part, name: str, limits: _Range, among: Bools, where: str) -> Bools:
        numbers = self.network.numbers(part, name, where)
        if blank := np.flatnonzero(np.isnan(numbers) & among).tolist():
            self.warnings.append(
                f'{where}: left out {counted(len(blank), part)} with no "{name}", '
                f"such as {self.network.describe(part, blank[0])}"
            )
        low = -np.inf if limits.min is None else limits.min
        return (numbers >= low) & (numbers <= (np.inf if limits.max is None else limits.max))

    def _equal(self, part: Part, name: str, wanted: Any, where: str) -> Bools:
        values = self.network.values(part, name, where)
        keys = [None if value is None else comparable(value) for value in values]
        spellings: dict[object, set[str]] = {}
        for key, value in zip(keys, values, strict=True):
            if key is not None:
                spellings.setdefault(key, set()).add(str(value))
        choices = list(wanted) if isinstance(wanted, list | tuple | set) else [wanted]
        for choice in choices:
            key = comparable(choice)
            if key not in spellings:
                known = sorted(set().union(*spellings.values()))
                hint = suggest(str(choice), known) if isinstance(key, str) else ""
                raise InputError(
                    f'{where}: no {part} has {name} = "{choice}"'
                    + (hint or f"; the values are {some(known, 12)}")
                )
            if isinstance(key, str) and len(spellings[key]) > 1:
                self.warnings.append(
                    f"{where}: {some(sorted(spellings[key]))} count as one value of {name}"
                )
        accepted = set(map(comparable, choices))
        return np.array([key in accepted for key in keys], bool)


def comparable(value: object) -> float | str:
    """Numbers compare as numbers, truth values as 0 and 1, and text in any letter case."""
    text = unicodedata.normalize("NFKC", as_id(value)).casefold().rstrip(".")
    if text in ("true", "false"):
        return float(text == "true")
    number = as_number(value)
    return text if number is None else number
