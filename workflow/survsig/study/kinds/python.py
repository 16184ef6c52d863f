"""kind = "python": the user's function of a networkx graph of what still works."""

import pickle
from collections.abc import Callable
from functools import cached_property
from itertools import compress
from typing import Any, Self

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part
from survsig.schema import Table
from survsig.study.digest import Inventory, digest
from survsig.study.kinds.base import Kind
from survsig.study.selection import Scope
from survsig.study.user_code import FileFunction, GivenFunction, StoredFunction, UserCode, failure
from survsig.text import shorten, some
from survsig_core import structures
from survsig_core.arrays import Bools
from survsig_core.system import System

SHOWN = 8  # failed components that a message names


class _Keys(Table):
    function: Any


class PythonKind(Kind):
    kind = "python"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        self.where = where
        function = _Keys.parse(table, where).function
        self.code: UserCode
        if isinstance(function, StoredFunction):
            self.code, self.digest = function, function.digest
            return
        if callable(function):
            self.code = GivenFunction(function, where)
        else:
            self.code = FileFunction(str(function), scope.base, where)
        network = self.network  # the function may read any attribute
        seen = (network.node_attributes, network.link_attributes, network.link_ids)
        self.digest = digest([self.code.digest, Inventory().describe(seen)])

    @classmethod
    def restore(cls, record: dict[str, Any], scope: Scope, where: str) -> Self:
        return cls({"function": StoredFunction(record["function"], record["digest"])}, scope, where)

    @cached_property
    def _works(self) -> "GraphFunction":
        return GraphFunction(self.network, self.code.pack(), f"{self.where}: {self.code.label}")

    def build(self, system: System) -> "structures.Structure":
        return structures.Function(system, self._works)

    def describe(self) -> str:
        return f"the function {self.code.label} says so"

    def intact_fault(self) -> str | None:
        network = self.network
        if self._works(np.ones(len(network.nodes), bool), np.ones(len(network.links), bool)):
            return None
        ids = some([repr(network.given.get(node, node)) for node in network.nodes], 3)
        return f"{self.code.label} returns False (it sees the nodes as {ids})"

    def record(self) -> dict[str, Any]:
        return {"function": self.code.label, "digest": self.digest}

    def identity(self) -> object:
        return self.digest


class GraphFunction:
    """Calls a packed function with a new graph for each state, which it is free to change."""

    def __init__(self, network: Network, packed: bytes, name: str) -> None:
        self.network, self.packed, self.name = network, packed, name

    def __reduce__(self) -> tuple[type[Self], tuple[Network, bytes, str]]:
        return type(self), (self.network, self.packed, self.name)

    @cached_property
    def _function(self) -> Callable[[Any], object]:
        function: Callable[[Any], object] = pickle.loads(self.packed)
        return function

    @cached_property
    def _parts(self) -> tuple[Any, list[Any], list[Any]]:
        """The class of graph, and its nodes and links with their attributes."""
        import networkx as nx

        network = self.network
        ids = [network.given.get(node, node) for node in network.nodes]
        links = [
            (ids[a], ids[b], attributes | {"id": name})
            for (a, b), name, attributes in zip(
                network.links.tolist(), network.link_ids, network.link_attributes, strict=True
            )
        ]
        classes = (nx.DiGraph, nx.MultiDiGraph) if network.directed else (nx.Graph, nx.MultiGraph)
        nodes = list(zip(ids, network.node_attributes, strict=True))
        return classes[network.pairs < len(links)], nodes, links

    def __call__(self, node_up: Bools, link_up: Bools) -> bool:
        new_graph, nodes, links = self._parts
        graph, function = new_graph(), self._function
        graph.add_nodes_from(compress(nodes, node_up.tolist()))
        usable = link_up & node_up[self.network.links].all(axis=1)
        graph.add_edges_from(compress(links, usable.tolist()))
        try:
            answer = function(graph)
        except (Exception, SystemExit) as error:
            hint = "; failed nodes are not in the graph" * (not node_up.all())
            raise InputError(
                f"{self.name} {failure(error)} ({self._state(node_up, link_up)}{hint})"
            ) from error
        if not isinstance(answer, int | np.bool_ | np.integer) or answer not in (0, 1):
            raise InputError(
                f"{self.name} should return True or False, not {shorten(repr(answer))} "
                f"({self._state(node_up, link_up)})"
            )
        return bool(answer)

    def _state(self, node_up: Bools, link_up: Bools) -> str:
        failed: list[tuple[Part, int]] = [("node", int(i)) for i in np.flatnonzero(~node_up)]
        failed += [("link", int(i)) for i in np.flatnonzero(~link_up)]
        names = [self.network.describe(*one) for one in failed[:SHOWN]]
        rest = f" and {len(failed) - SHOWN:,} more" * (len(failed) > SHOWN)
        return f"failed: {', '.join(names)}{rest}" if failed else "nothing had failed"
