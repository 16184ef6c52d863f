"""Water networks that work while a pressure-driven solution delivers enough of the demand."""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.structures.base import Structure, pack, pack_bits, to_rows, unpack
from survsig_core.structures.distinct import Distinct
from survsig_core.structures.reach import Reach
from survsig_core.structures.supply import Supply
from survsig_core.system import System


class Solver(Protocol):
    """A hydraulic model of the system's network at one moment."""

    @property
    def demand(self) -> Floats:
        """Of each node. An inflow is negative."""

    @property
    def sources(self) -> Ints:
        """The nodes of fixed head."""

    @property
    def conducts(self) -> Bools:
        """The links that may be open."""

    @property
    def one_way(self) -> Bools:
        """The links that let no water flow backwards."""

    def shortfall(self, wet: Bools, usable: Bools) -> float:
        """The demand not delivered with only these nodes and links. NaN if no solution is found."""


class Pressure(Structure):
    """Works when `threshold` of all demand is delivered.

    No more is delivered than the sources reach, which settles many states without a solution.
    """

    monotone = False
    objection = "closing a pipe can raise the pressure elsewhere"
    decides = False

    def __init__(self, system: System, solver: Solver, threshold: float) -> None:
        super().__init__(system)
        self._solver, conducts = solver, solver.conducts
        pipes = replace(
            system,
            links=system.links[conducts],
            link_component=system.link_component[conducts],
            directed=True,
            two_way=~solver.one_way[conducts],
        )
        inflows = np.flatnonzero(solver.demand < 0)
        feeders = np.r_[solver.sources, inflows]
        self._connected = Supply(pipes, feeders, solver.demand, threshold)
        self._fed, self._headed = Reach(pipes, feeders), None
        if len(inflows):
            self._headed = Reach(replace(pipes, directed=False, two_way=None), solver.sources)
        self._conducts = conducts
        self.consumers, self.demand = self._connected.consumers, self._connected.demand
        self.tolerated = self._connected.tolerated
        self._known = Distinct(self._solve)

    @property
    def cost(self) -> float:
        return 3e-5 + 7e-7 * (self.system.nodes + len(self.system.links))

    def evaluate(self, states: Words, count: int) -> Words:
        return self.judge(states, count)[0]

    def judge(self, states: Words, count: int) -> tuple[Words, Words]:
        possible = unpack(self._connected.evaluate(states, count), count)
        shortfall = np.full(count, np.inf)
        shortfall[possible] = self._known(states, count, possible)
        return pack_bits(shortfall <= self.tolerated), pack_bits(np.isnan(shortfall))

    def shortfall(self, states: Words, count: int) -> Floats:
        return self._known(states, count)

    def reached(self, states: Words) -> Words:
        return self._connected.reached(states)

    def _solve(self, rows: Bools) -> Floats:
        system, (tail, head) = self.system, self.system.links.T
        nodes = np.r_[np.arange(system.nodes), 0]  # `to_rows` drops the last
        fed = to_rows(self._fed(pack(rows), nodes), len(rows))
        headed = to_rows(self._headed(pack(rows), nodes), len(rows)) if self._headed else fed
        found = np.empty(len(rows))
        for i, up in enumerate(rows):
            working, wet = np.append(up, True)[system.link_component], fed[i] & headed[i]
            found[i] = self._solver.shortfall(wet, working & wet[tail] & wet[head])
            if self._headed and (alone := fed[i] & ~wet).any():
                links = working & self._conducts & alone[tail] & alone[head]
                found[i] -= self._from_inflows(alone, links)
        return np.maximum(found, 0)

    def _from_inflows(self, nodes: Bools, links: Bools) -> float:
        """What is delivered in pieces that have an inflow, but no reservoir or tank.

        Their pressure rises until the inflow is used up. If it never is, there is no solution,
        and the solver would force the rest through the shut links into other pieces.
        """
        size, demand = self.system.nodes, self._solver.demand * nodes
        joined = coo_array((np.ones(links.sum()), tuple(self.system.links[links].T)), (size, size))
        piece = connected_components(joined, directed=False)[1]
        offered, asked = (np.bincount(piece, side.clip(0)) for side in (-demand, demand))
        return float(np.minimum(offered, asked).sum())
