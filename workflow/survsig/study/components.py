"""The [[types]] tables, and the system that they make of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part
from survsig.schema import Table
from survsig.study.lifetimes import Lifetime, lifetime_record, parse_lifetime
from survsig.study.selection import Scope
from survsig.text import some
from survsig_core.arrays import Ints
from survsig_core.system import NEVER_FAILS, System

MOST_TYPES = 30  # NumPy broadcasts over at most 32 axes

# A type's name is a dimension of the store and a column of its export, beside these.
RESERVED = (
    *("phi", "complement", "hits", "samples", "origin", "lower", "upper"),
    *("error", "share", "replicates", "group", "beneath", "time"),
)


class _TypeTable(Table):
    name: str
    nodes: Any = None
    links: Any = None
    lifetime: Any = None


@dataclass(frozen=True, eq=False)
class ComponentType:
    name: str
    part: Part
    members: Ints  # positions among the network's nodes or links
    lifetime: Lifetime | None

    def record(self) -> dict[str, Any]:
        lifetime = None if self.lifetime is None else lifetime_record(self.lifetime)
        return {"name": self.name, f"{self.part}s": self.members.tolist(), "lifetime": lifetime}


def parse_types(given: object, scope: Scope, where: str) -> tuple[ComponentType, ...]:
    tables = [given] if isinstance(given, Mapping) else given
    if isinstance(tables, str) or not isinstance(tables, Sequence) or not tables:
        raise InputError(
            f'{where}: give at least one [[types]] table, such as name = "node", nodes = "all"'
        )
    if len(tables) > MOST_TYPES:
        raise InputError(f"{where}: {len(tables)} types are more than the limit of {MOST_TYPES}")
    types = tuple(_parse_type(table, i, scope, where) for i, table in enumerate(tables, start=1))
    for i, second in enumerate(types):
        for first in types[:i]:
            if first.name == second.name:
                raise InputError(f'{where}: two types are called "{first.name}"')
            both = np.intersect1d(first.members, second.members)
            if first.part == second.part and len(both):
                more = f" (as are {len(both) - 1:,} more)" if len(both) > 1 else ""
                raise InputError(
                    f"{where}: {scope.network.describe(first.part, both[0])} is in two types, "
                    f'"{first.name}" and "{second.name}"{more}'
                )
    without = [f'"{kind.name}"' for kind in types if kind.lifetime is None]
    if 0 < len(without) < len(types):
        raise InputError(
            f"{where}: no lifetime is given for {some(without)}; give one for every type, "
            "or for none to get only the signature"
        )
    return types


def _parse_type(given: object, number: int, scope: Scope, study: str) -> ComponentType:
    name = given.get("name") if isinstance(given, Mapping) else None
    where = f'{study}, type "{name}"' if isinstance(name, str) else f"{study}, type {number}"
    table = _TypeTable.parse(given, where)
    if not table.name.strip():
        raise InputError(f"{study}, type {number}: the name is blank")
    if table.name in RESERVED:
        raise InputError(f"{where}: the name is taken by the results ({', '.join(RESERVED)})")
    if (table.nodes is None) == (table.links is None):
        raise InputError(f'{where}: give either "nodes" or "links"')
    part: Part = "node" if table.links is None else "link"
    members = scope.select(part, getattr(table, f"{part}s"), f"{where} {part}s")
    lifetime = table.lifetime
    if lifetime is not None:
        lifetime = parse_lifetime(lifetime, f"{where} lifetime", scope.base)
    return ComponentType(table.name, part, members, lifetime)


def build_system(network: Network, types: Sequence[ComponentType]) -> System:
    numbers = {
        "node": np.full(len(network.nodes), NEVER_FAILS),
        "link": np.full(len(network.links), NEVER_FAILS),
    }
    start = 0
    for kind in types:
        numbers[kind.part][kind.members] = start + np.arange(len(kind.members))
        start += len(kind.members)
    sizes = tuple(len(kind.members) for kind in types)
    return System(network.links, network.directed, numbers["node"], numbers["link"], sizes)
