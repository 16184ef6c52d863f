"""kind = "python": the user's own function says which states work."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from survsig.errors import InputError
from survsig.network import Attributes, Network
from survsig.schema import Flag, Table
from survsig.study.digest import Inventory, digest
from survsig.study.kinds.base import Kind
from survsig.study.selection import Scope
from survsig.study.user_calls import Caller
from survsig.study.user_code import StoredFunction, UserCode, user_code
from survsig.text import locate, shorten, some
from survsig_core import structures
from survsig_core.system import System


class _Keys(Table):
    function: Any
    setup: Any = None
    data: Any = ()
    batch: Flag = False
    monotone: Flag = False


class PythonKind(Kind):
    kind = "python"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        self.where, self._scope = where, scope
        keys = _Keys.parse(table, where)
        self.batch, self.monotone = keys.batch, keys.monotone
        self.code: UserCode
        self.setup: UserCode | None = None
        if isinstance(keys.function, StoredFunction):
            self.code, self.digest = keys.function, keys.function.digest
            return
        self.code = user_code(keys.function, scope.base, where, "function")
        network = self.network  # the function may read any attribute
        reads_reactance = b"reactance" in self.code.text or keys.setup is not None
        links = _identifying_attributes(network, reads_reactance)
        seen = (network.node_attributes, links, network.link_ids)
        parts = [self.code.digest, Inventory().describe(seen)]
        if keys.setup is not None:
            self.setup = user_code(keys.setup, scope.base, where, "setup")
            parts.append(self.setup.digest)
        parts += _data_digests(keys.data, scope.base, where)
        self.digest = digest(parts + ["batch"] * self.batch)

    @classmethod
    def restore(cls, record: dict[str, Any], scope: Scope, where: str) -> Self:
        function = StoredFunction(record["function"], record["digest"])
        return cls({"function": function, "monotone": record.get("monotone", False)}, scope, where)

    @cached_property
    def _caller(self) -> Caller:
        if self.batch and self._scope.system.groups is not None:
            raise InputError(
                f"{self.where}: batch = true cannot be combined with a type's group or valves; "
                "take the state as a graph"
            )
        packed = self.code.pack(), self.setup.pack() if self.setup else None
        labels = self.code.label, self.setup.label if self.setup else ""
        return Caller(self.network, packed, labels, self.where, self.digest)

    def build(self, system: System) -> "structures.Structure":
        works = self._caller.ask_all if self.batch else self._caller.ask
        return structures.Function(system, works, self.batch, self.monotone)

    def describe(self) -> str:
        return f"the function {self.code.label} says so"

    def intact_fault(self) -> str | None:
        network, fault = self.network, f"{self.code.label} returns False"
        if self.batch:
            intact = np.ones((1, self._scope.system.components), bool)
            return None if self._caller.ask_all(intact)[0] else fault
        if self._caller.ask(np.ones(len(network.nodes), bool), np.ones(len(network.links), bool)):
            return None
        ids = some([repr(network.given.get(node, node)) for node in network.nodes], 3)
        return f"{fault} (it sees the nodes as {ids})"

    def record(self) -> dict[str, Any]:
        declared = {"monotone": True} if self.monotone else {}
        return {"function": self.code.label, "digest": self.digest} | declared

    def identity(self) -> object:
        return self.digest


def _identifying_attributes(network: Network, reactance: bool) -> Sequence[Attributes]:
    """Those of the links, less what format 1 lacked, so that a study keeps its digest.

    One-way marks and MATPOWER's capacities follow from other attributes, and reactances count
    where the code names them.
    """
    later = {"epanet": {"one_way"}, "matpower": {"capacity"}}.get(network.format, set())
    if network.format == "matpower" and not reactance:
        later |= {"reactance", "dc_reactance", "one_way"}
    later = {name for name in later if network.origin("link", name) == network.where}
    if not later:
        return network.link_attributes
    return [{k: v for k, v in row.items() if k not in later} for row in network.link_attributes]


def _data_digests(names: object, base: Path, where: str) -> list[str]:
    """Of the content of each file, so that moving or copying it changes nothing."""
    names = [names] if isinstance(names, str | Path) else names
    if not isinstance(names, list | tuple) or not all(isinstance(n, str | Path) for n in names):
        raise InputError(f'{where}: "data" should be a list of files, not {shorten(repr(names))}')
    found = []
    for path in (locate(name, base) for name in names):
        try:
            with path.open("rb") as file:
                found.append(hashlib.file_digest(file, "sha256").hexdigest())
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f'{where}: "data": cannot read {path}: {cause}') from None
    return found
