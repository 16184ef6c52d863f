"""Calling a user's structure function, and saying what went wrong in it."""

import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Network, Part
from survsig.study.user_code import failure
from survsig.text import counted, first_of, shorten
from survsig_core.arrays import Bools, Ints

SHOWN = 8  # failed nodes and links that a message names
KEPT = 4  # results of set-ups, in a process that serves one study after another

_prepared: dict[tuple[str, bytes], object] = {}
_preparing = threading.Lock()


@dataclass(frozen=True, eq=False)
class Caller:
    """Asks a packed function about states: all at once as an array, or each as a new graph."""

    network: Network
    packed: tuple[bytes, bytes | None]  # the function and its set-up
    labels: tuple[str, str]
    where: str
    digest: str  # of both, and of their data

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @cached_property
    def _function(self) -> Callable[..., object]:
        function: Callable[..., object] = pickle.loads(self.packed[0])
        return function

    @cached_property
    def _extra(self) -> tuple[object, ...]:
        """What the set-up returned, if there is one. It runs once in each process."""
        if (setup := self.packed[1]) is None:
            return ()
        key = (self.digest, self.network.links.tobytes() + repr(self.network.nodes).encode())
        with _preparing:
            if key not in _prepared:
                sizes = len(self.network.nodes), len(self.network.links)
                graph = self._graph(*(np.ones(size, bool) for size in sizes))
                try:
                    _prepared[key] = pickle.loads(setup)(graph)
                except (Exception, SystemExit) as error:
                    raise InputError(f"{self.where}: {self.labels[1]} {failure(error)}") from error
                for old in list(_prepared)[:-KEPT]:
                    del _prepared[old]
            return (_prepared[key],)

    @cached_property
    def _parts(self) -> tuple[Any, list[Any], list[Any], Ints]:
        """The class of graph, its nodes and edges with their attributes, and each edge's link."""
        import networkx as nx

        network = self.network
        ids = [network.given.get(node, node) for node in network.nodes]
        links = [
            (ids[a], ids[b], attributes | {"id": name})
            for (a, b), name, attributes in zip(
                network.links.tolist(), network.link_ids, network.link_attributes, strict=True
            )
        ]
        back = np.flatnonzero(~network.only_forwards & bool(network.one_way))  # arcs of their own
        edges = links + [(links[i][1], links[i][0], links[i][2]) for i in back]
        directed = network.directed or network.one_way
        classes = (nx.DiGraph, nx.MultiDiGraph) if directed else (nx.Graph, nx.MultiGraph)
        nodes = list(zip(ids, network.node_attributes, strict=True))
        return classes[network.pairs < len(links)], nodes, edges, np.r_[: len(links), back]

    def _graph(self, node_up: Bools, link_up: Bools) -> Any:
        new_graph, nodes, edges, link = self._parts
        graph = new_graph()
        graph.add_nodes_from(compress(nodes, node_up.tolist()))
        usable = link_up & node_up[self.network.links].all(axis=1)
        graph.add_edges_from(compress(edges, usable[link].tolist()))
        return graph

    def ask(self, node_up: Bools, link_up: Bools) -> bool:
        name, function, extra = f"{self.where}: {self.labels[0]}", self._function, self._extra
        graph = self._graph(node_up, link_up)
        try:
            answer = function(graph, *extra)
        except (Exception, SystemExit) as error:
            hint = "; failed nodes are not in the graph" * (not node_up.all())
            raise InputError(
                f"{name} {failure(error)} ({self._state(node_up, link_up)}{hint})"
            ) from error
        if not isinstance(answer, int | np.bool_ | np.integer) or answer not in (0, 1):
            raise InputError(
                f"{name} should return True or False, not {shorten(repr(answer))} "
                f"({self._state(node_up, link_up)})"
            )
        return bool(answer)

    def ask_all(self, states: Bools) -> Bools:
        name, function, extra = f"{self.where}: {self.labels[0]}", self._function, self._extra
        given = f"it was given {counted(len(states), 'state')} of {states.shape[1]:,} components"
        try:
            answer = function(states.copy(), *extra)
            answers = np.asarray(answer)
        except (Exception, SystemExit) as error:
            raise InputError(f"{name} {failure(error)} ({given})") from error
        whole = answers.dtype.kind in "biu" and np.isin(answers, (0, 1)).all()
        if answers.shape != (len(states),) or not whole:
            raise InputError(
                f"{name} should return True or False for each state, not an array of "
                f"{answers.dtype} with shape {answers.shape}: {shorten(repr(answer), 40)} ({given})"
            )
        return answers.astype(bool)

    def _state(self, node_up: Bools, link_up: Bools) -> str:
        failed: list[tuple[Part, int]] = [("node", int(i)) for i in np.flatnonzero(~node_up)]
        failed += [("link", int(i)) for i in np.flatnonzero(~link_up)]
        names = [self.network.describe(*one) for one in failed[:SHOWN]]
        return f"failed: {first_of(names, len(failed))}" if failed else "nothing had failed"
