"""Systems that work while enough demand is served under DC power flow, shedding least.

A state goes through ever dearer tests. If a maximum flow cannot serve enough, neither can this.
Else `redispatch` tries to prove the least shedding, and HiGHS solves what is left.
"""

import numpy as np

from survsig_core.arrays import Bools, Floats, Words
from survsig_core.structures.base import Structure, pack_bits, unpack
from survsig_core.structures.capacities import Capacities
from survsig_core.structures.distinct import Distinct
from survsig_core.structures.flow import Flow
from survsig_core.structures.redispatch import Redispatch
from survsig_core.structures.shedding import least_shedding
from survsig_core.system import System

TIE = 1e-9  # of all demand: wider than that of other structures, as a linear program is less exact


class DC(Structure):
    """Works when `threshold` of all demand is served. A link's reactance is NaN if it has none."""

    monotone = False
    objection = "under DC power flow, opening a line can relieve another"

    def __init__(
        self, system: System, capacities: Capacities, reactance: Floats, threshold: float
    ) -> None:
        super().__init__(system)
        self.flow = Flow(system, capacities, threshold - TIE)  # never serves less
        self.consumers, self.demand = self.flow.consumers, self.flow.demand
        self.tolerated = self.flow.tolerated
        net = self.flow.network
        self._unit = unit = 2.0 ** np.round(np.log2(self.demand.sum()))  # divides without rounding
        self._net = net._replace(
            demand=net.demand / unit,
            limits=net.limits / unit,
            unit_capacity=net.unit_capacity / unit,
        )
        reactance = np.asarray(reactance, float)[net.link]
        sizes = np.abs(reactance[~np.isnan(reactance)])
        self._reactance = reactance / (np.median(sizes) if len(sizes) else 1.0)
        self._redispatch = Redispatch(self._net, self._reactance)
        self._known = Distinct(self._solve)

    @property
    def cost(self) -> float:
        return self.flow.cost + self._redispatch.cost

    def evaluate(self, states: Words, count: int) -> Words:
        works = unpack(self.flow.evaluate(states, count), count)
        works[works.copy()] = self._known(states, count, among=works) <= self.tolerated
        return pack_bits(works)

    def shortfall(self, states: Words, count: int) -> Floats:
        return self._known(states, count)

    def reached(self, states: Words) -> Words:
        return self.flow.reached(states)

    def _solve(self, rows: Bools) -> Floats:
        rows = np.c_[rows, np.ones(len(rows), bool)]
        shed = self._redispatch(rows)
        for state in np.flatnonzero(np.isnan(shed)):
            shed[state] = least_shedding(self._net, self._reactance, rows[state])
        shed *= self._unit
        return np.where(shed > TIE * self.demand.sum(), shed, 0.0)
