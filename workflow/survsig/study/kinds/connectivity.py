"""kind = "connectivity": from sources to targets, or between terminals."""

from typing import Any

from survsig.errors import InputError
from survsig.schema import Table
from survsig.study.kinds.base import Kind
from survsig.study.selection import Scope
from survsig.text import some
from survsig_core import structures
from survsig_core.system import System


class _Keys(Table):
    sources: Any = None
    targets: Any = None
    terminals: Any = None


class ConnectivityKind(Kind):
    kind = "connectivity"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        given = {key: value for key, value in _Keys.parse(table, where) if value is not None}
        if list(given) not in (["sources", "targets"], ["terminals"]):
            raise InputError(f'{where}: give either "sources" and "targets", or "terminals"')
        self.roles = {key: scope.select("node", given[key], f"{where} {key}") for key in given}

    def build(self, system: System) -> "structures.Structure":
        if "terminals" in self.roles:
            return structures.Terminals(system, self.roles["terminals"])
        return structures.Connectivity(system, self.roles["sources"], self.roles["targets"])

    def describe(self) -> str:
        if "terminals" not in self.roles:
            return (
                f"a working source ({some(self.ids('sources'))}) "
                f"reaches a working target ({some(self.ids('targets'))})"
            )
        if len(self.roles["terminals"]) == len(self.network.nodes):
            return "all nodes work and are connected"
        return f"all terminals ({some(self.ids('terminals'))}) work and are connected"

    def intact_fault(self) -> str | None:
        if "terminals" not in self.roles:
            reached = self.network.reached(self.roles["sources"])[self.roles["targets"]]
            return None if reached.any() else "no source reaches a target"
        terminals = self.roles["terminals"]
        joined = self.network.reached(terminals[:1]) & self.network.reached(terminals[:1], True)
        apart = [self.network.nodes[i] for i in terminals if not joined[i]]
        return f"{self.ids('terminals')[0]} is not connected with {some(apart)}" if apart else None
