"""The [[types]] tables, and the system that they make of a network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part
from survsig.schema import Table
from survsig.study.failing import parse_components
from survsig.study.groups import Grouping, groups_of, parse_group, parse_valves
from survsig.study.lifetimes import Lifetime
from survsig.study.selection import Scope
from survsig.study.values import Values
from survsig.text import some
from survsig_core.arrays import Floats, Ints
from survsig_core.axes.shock import ShockAxis
from survsig_core.lifetimes.components import Components
from survsig_core.system import NEVER_FAILS, Groups, System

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
    group: str | None = None
    valves: Any = None
    sheet: str | None = None  # of the valves' workbook


@dataclass(frozen=True, eq=False)
class ComponentType:
    name: str
    part: Part
    members: Ints  # each component's position among the nodes or links; of a group, its first
    components: Components  # how they fail
    values: Values  # reads their attributes
    group: Grouping | None = None
    valves: Ints | None = None  # (valves, 2): a link, and the node next to which it sits
    prefix: str = ""  # of its groups' ids

    @property
    def covers(self) -> Sequence[Ints] | Ints:
        """The nodes or links that each component consists of."""
        return self.values.covers

    def labels(self, network: Network) -> list[tuple[str, str]]:
        """Each component's part, which is node, link or group, and its id."""
        ids = network.nodes if self.part == "node" else network.link_ids
        names = self.group.names if self.group else [None] * len(self.members)
        return [
            (self.part, ids[i]) if name is None else ("group", self.prefix + name)
            for i, name in zip(self.members.tolist(), names, strict=True)
        ]

    def describe(self, network: Network, component: int) -> str:
        """Such as "node a", "link a-b" or "trench T1"."""
        if self.group and (name := self.group.names[component]) is not None:
            return f"{self.group.attribute} {name}"
        return network.describe(self.part, self.members[component])

    def identity(self) -> tuple[object, ...]:
        """Which components it has, and what each takes down."""
        plain = (self.name, self.part, self.members.tolist())
        if self.group is None and self.valves is None:
            return plain
        valves = None if self.valves is None else self.valves.tolist()
        return (*plain, [cover.tolist() for cover in self.covers], valves)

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
        picked = np.sort(np.concatenate(self.group.covers)) if self.group else self.members
        record: dict[str, Any] = {"name": self.name, f"{self.part}s": picked.tolist()}
        if self.group:
            record["group"] = self.group.attribute
        if self.valves is not None:
            record["valves"] = self.valves.ravel().tolist()
        return record | self.components.record()


def parse_types(given: object, scope: Scope, where: str) -> tuple[ComponentType, ...]:
    tables = [given] if isinstance(given, Mapping) else given
    if isinstance(tables, str) or not isinstance(tables, Sequence) or not tables:
        raise InputError(
            f'{where}: give at least one [[types]] table, such as name = "node", nodes = "all"'
        )
    types = tuple(_parse_type(table, i, scope, where) for i, table in enumerate(tables, start=1))
    network, names = scope.network, set()
    owners = {"node": np.full(len(network.nodes), -1), "link": np.full(len(network.links), -1)}
    for k, kind in enumerate(types):
        if kind.name in names:
            raise InputError(f'{where}: two types are called "{kind.name}"')
        names.add(kind.name)
        if kind.group:
            continue
        earlier = owners[kind.part][kind.members]
        if earlier.max() >= 0:
            first = earlier[earlier >= 0].min()
            both = kind.members[earlier == first]
            more = f" (as are {len(both) - 1:,} more)" if len(both) > 1 else ""
            raise InputError(
                f"{where}: {network.describe(kind.part, both[0])} is in two types, "
                f'"{types[first].name}" and "{kind.name}"{more}'
            )
        owners[kind.part][kind.members] = k
    without = [f'"{kind.name}"' for kind in types if kind.lifetime is None]
    if 0 < len(without) < len(types):
        raise InputError(
            f"{where}: no lifetime is given for {some(without)}; give one for every type, "
            "or for none to get only the signature"
        )
    return _told_apart(types)


def _told_apart(types: tuple[ComponentType, ...]) -> tuple[ComponentType, ...]:
    """If groups of two types have one name, each group's id starts with its type's."""
    names = [name for kind in types if kind.group for name in kind.group.names if name is not None]
    if len(set(names)) == len(names):
        return types
    return tuple(replace(kind, prefix=f"{kind.name}/") for kind in types)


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
    group = valves = None
    if table.group is not None:
        group = parse_group(table.group, part, members, scope, f"{where} group")
        members = np.array([cover[0] for cover in group.covers])
    if table.valves is not None:
        valves = parse_valves(table.valves, table.sheet, scope, f"{where} valves")
    elif table.sheet is not None:
        raise InputError(f'{where}: "sheet" goes with valves; that of life data goes in lifetime')
    values = Values(scope.network, part, group.covers if group else members[:, None])
    components = parse_components(dict(table), values, scope, where)
    return ComponentType(table.name, part, members, components, values, group, valves)


def build_system(network: Network, types: Sequence[ComponentType]) -> System:
    numbers = {
        "node": np.full(len(network.nodes), NEVER_FAILS),
        "link": np.full(len(network.links), NEVER_FAILS),
    }
    start = 0
    for kind in types:
        if kind.group is None:
            numbers[kind.part][kind.members] = start + np.arange(len(kind.members))
        start += len(kind.members)
    sizes = tuple(len(kind.members) for kind in types)
    system = System(network.links, network.directed, numbers["node"], numbers["link"], sizes)
    if network.one_way:
        system = replace(system, directed=True, two_way=~network.only_forwards)
    axes = {
        k: ShockAxis(kind.exposure) for k, kind in enumerate(types) if kind.exposure is not None
    }
    return replace(system, groups=_groups(network, types), shock_axes=axes)


def _groups(network: Network, types: Sequence[ComponentType]) -> Groups | None:
    """What components take down besides the one node or link that they may be."""
    taken, members, first_component, first_group = [], [], 0, 0
    for kind in types:
        if kind.group or kind.valves is not None:
            own = groups_of(network, kind.part, kind.covers, kind.valves)
            taken.append(own.taken + np.array([first_component, first_group]))
            members.append(own.members + np.array([first_group, 0]))
            first_group += int(own.members[:, 0].max()) + 1
        first_component += len(kind.members)
    return Groups(np.concatenate(taken), np.concatenate(members)) if taken else None
