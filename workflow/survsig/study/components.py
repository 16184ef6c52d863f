"""The [[types]] tables, and the system that they make of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part
from survsig.schema import Table
from survsig.study.failing import parse_components
from survsig.study.lifetimes import Lifetime
from survsig.study.selection import Scope
from survsig.study.values import Values
from survsig.text import some
from survsig_core.arrays import Floats, Ints
from survsig_core.lifetimes.components import Components
from survsig_core.system import NEVER_FAILS, System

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
    exposure: Any = None
    age: Any = None
    mttr: Any = None


@dataclass(frozen=True, eq=False)
class ComponentType:
    name: str
    part: Part
    members: Ints  # positions among the network's nodes or links
    components: Components  # how they fail
    values: Values  # reads their attributes

    @property
    def lifetime(self) -> Lifetime | None:
        """Unless the components are `unequal`, each survives with this S(t) ** its `exposure`."""
        return self.components.baseline

    @property
    def exposure(self) -> Floats | None:
        return self.components.weights

    @property
    def unequal(self) -> str | None:
        """Why the type has no signature, if it has none."""
        own = self.components.unequal
        return own and f'each component of type "{self.name}" has its own {own}'

    def record(self) -> dict[str, Any]:
        members = {"name": self.name, f"{self.part}s": self.members.tolist()}
        return members | self.components.record()


def parse_types(given: object, scope: Scope, where: str) -> tuple[ComponentType, ...]:
    tables = [given] if isinstance(given, Mapping) else given
    if isinstance(tables, str) or not isinstance(tables, Sequence) or not tables:
        raise InputError(
            f'{where}: give at least one [[types]] table, such as name = "node", nodes = "all"'
        )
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
    values = Values(scope.network, part, members[:, None])
    components = parse_components(dict(table), values, scope, where)
    return ComponentType(table.name, part, members, components, values)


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
