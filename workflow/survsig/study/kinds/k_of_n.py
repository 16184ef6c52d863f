"""kind = "k_of_n": at least k of some nodes, links and other structures work."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pydantic import Field

from survsig.errors import InputError
from survsig.network import Part
from survsig.schema import Table, Whole, lower_keys
from survsig.study.kinds.base import Kind
from survsig.study.selection import Positions, Scope
from survsig.text import counted, shorten, some
from survsig_core import structures
from survsig_core.lifetimes.spec import is_list
from survsig_core.system import System

PARTS: tuple[Part, ...] = ("node", "link")


class _Keys(Table):
    k: Whole = Field(ge=1)
    of: Any


class KOfNKind(Kind):
    kind = "k_of_n"

    def __init__(
        self,
        table: dict[str, Any],
        scope: Scope,
        where: str,
        read_structure: Callable[[Any, Scope, str], Kind],
    ) -> None:
        super().__init__(table, scope, where)
        keys = _Keys.parse(table, where)
        self.k = keys.k
        self.parts: dict[Part, list[int]] = {"node": [], "link": []}
        self.inner: list[Kind] = []
        items = [keys.of] if isinstance(keys.of, Mapping) else keys.of
        if not is_list(items) or not len(items):
            raise InputError(
                f'{where}: "of" should list items, such as [{{ nodes = ["a", "b"] }}], '
                f"not {shorten(repr(items))}"
            )
        for number, item in enumerate(items, start=1):
            place = f"{where} of, item {number}"
            if callable(item) or "kind" in (given := _item(item, place)):
                self.inner.append(read_structure(item, scope, place))
                continue
            for part in PARTS:
                if (key := f"{part}s") in given:
                    self.parts[part] += scope.select(part, given[key], f"{place} {key}").tolist()
        self.items = len(self.inner) + sum(map(len, self.parts.values()))
        if self.k > self.items:
            raise InputError(
                f'{where}: "k" is {self.k}, and "of" holds only {counted(self.items, "item")}'
            )
        for part, listed in self.parts.items():
            positions, times = np.unique(np.array(listed, int), return_counts=True)
            for i in positions[times > 1][:1]:
                scope.warnings.append(
                    f"{where} of: {self.network.describe(part, i)} is in several items, "
                    "and counts once for each"
                )
        for role in dict.fromkeys(role for kind in self.inner for role in kind.roles):
            named = [kind.roles[role] for kind in self.inner if role in kind.roles]
            self.roles[role] = np.unique(np.concatenate(named))
        self.follows_links = any(kind.follows_links for kind in self.inner)

    @staticmethod
    def table_of(record: dict[str, Any]) -> dict[str, Any]:
        """The table that a `record` stands for. Its structures are still records."""
        parts = {key: Positions(record[key]) for key in ("nodes", "links")}
        return {"k": record["k"], "of": [parts, *record["of"]]}

    def build(self, system: System) -> "structures.Structure":
        nodes, links = (np.array(self.parts[part], np.int64) for part in PARTS)
        inner = [kind.build(system) for kind in self.inner]
        return structures.KOfN(system, self.k, nodes, links, inner)

    def describe(self) -> str:
        names = {"node": self.network.nodes, "link": self.network.link_ids}
        listed = [
            f"{counted(len(positions), part)} ({some([names[part][i] for i in positions])})"
            for part, positions in self.parts.items()
            if positions
        ]
        if not self.inner:
            return f"at least {self.k:,} of {' and '.join(listed)} {'work' + 's' * (self.k == 1)}"
        items = [f"[{kind.describe()}]" for kind in self.inner]
        items += [f"one for each that works of {words}" for words in listed]
        verb = "hold" + "s" * (self.k == 1)
        return (
            f"at least {self.k:,} of {counted(self.items, 'condition')} {verb}: {', '.join(items)}"
        )

    def intact_fault(self) -> str | None:
        faults = self._faults()
        if (working := self.items - len(faults)) >= self.k:
            return None
        return f"k is {self.k:,}, and {working:,} of the items can work: {'; '.join(faults)}"

    def warnings(self) -> list[str]:
        found = [warning for kind in self.inner for warning in kind.warnings()]
        if self.intact_fault() is None:
            words = "an item of k_of_n does not work even when nothing has failed"
            found += [f"{words}: {fault}" for fault in self._faults()]
        return found

    def _faults(self) -> list[str]:
        return [fault for kind in self.inner if (fault := kind.intact_fault())]

    def record(self) -> dict[str, Any]:
        inner = [{"kind": kind.kind} | kind.record() for kind in self.inner]
        return {"k": self.k, "nodes": self.parts["node"], "links": self.parts["link"], "of": inner}

    def identity(self) -> object:
        parts = [sorted(self.parts[part]) for part in PARTS]
        return [self.k, *parts, [[kind.kind, kind.identity()] for kind in self.inner]]


def _item(item: object, where: str) -> dict[str, Any]:
    given = lower_keys(item, where) if isinstance(item, Mapping) else {}
    if "kind" not in given and not (given and given.keys() <= {"nodes", "links"}):
        raise InputError(
            f'{where}: an item is {{ nodes = ... }}, {{ links = ... }}, or a table with a "kind", '
            f"not {shorten(repr(item))}"
        )
    return given
