"""An EPANET model at one hour, in the terms of a `Network`, for `kind = "pressure"`."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from survsig.errors import InputError
from survsig.study.epanet_project import DIRECTIONAL, Project
from survsig_core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """Arrays follow `nodes` and `links`, and the model's other links are shut.

    It travels as text, and each process that needs the solver opens its own.
    """

    model: str  # an input file's text
    nodes: Sequence[str]
    links: Sequence[str]
    minimum: float
    required: float
    hour: float
    where: str
    _lock: threading.Lock = field(default_factory=threading.Lock, init=False)

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        given = (self.model, self.nodes, self.links, self.minimum, self.required, self.hour)
        return type(self), (*given, self.where)

    @cached_property
    def _project(self) -> Project:
        project = Project(self.model, self.where)
        project.hold(self.minimum, self.required, round(3600 * self.hour))
        for link in set(range(1, len(project.types))) - set(project.find("link", self.links)):
            project.shut_for_good(link)
        return project

    @cached_property
    def _node_index(self) -> Ints:
        """EPANET counts from 1, which leaves 0 for a node that only a node table knows."""
        return np.array(self._project.find("node", self.nodes))

    @cached_property
    def _link_index(self) -> Ints:
        index = np.array(self._project.find("link", self.links))
        if not index.all() or len(set(index.tolist())) < len(index):
            raise InputError(f"{self.where}: each link must be one link of the EPANET file")
        return index

    @cached_property
    def demand(self) -> Floats:
        """What each node asks for at the hour. An inflow is negative."""
        return np.asarray(self._project.demand[self._node_index])

    @property
    def sources(self) -> Ints:
        """The reservoirs and tanks."""
        return np.flatnonzero(self._node_index > self._project.junctions)

    @property
    def conducts(self) -> Bools:
        """The links that are open at the hour, or that a control on pressure may open."""
        project = self._project
        return np.array([i in project.open or i in project.controls for i in self._link_index])

    @property
    def one_way(self) -> Bools:
        """The links through which the solver lets no water flow backwards."""
        return np.array([self._project.is_one_way(i) for i in self._link_index], bool)

    @property
    def directional(self) -> Bools:
        """The pumps, check valves and pressure valves, whatever their status."""
        return np.isin(np.array(self._project.types)[self._link_index], DIRECTIONAL)

    @property
    def unit(self) -> str:
        return self._project.unit

    def shortfall(self, wet: Bools, usable: Bools) -> float:
        """The demand not delivered, or NaN if the solver does not converge.

        `wet` are the nodes to be solved, and `usable` the working links between them.
        """
        with self._lock:
            project = self._project
            dry, shut = self._node_index[~wet], self._link_index[~usable]
            with project.without(dry.tolist(), shut.tolist()):
                if not project.solve():
                    return np.nan
                delivered = project.delivered(self.required)[self._node_index]
        return float((np.maximum(self.demand, 0) - delivered * wet).sum())
