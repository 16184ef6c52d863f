"""Systems that work while enough demand is served."""

from functools import cached_property

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import TIE, Structure
from survsig_core.structures.graph import weakest_cut
from survsig_core.structures.percolation import Percolation, percolation
from survsig_core.structures.reach import Reach
from survsig_core.system import System
from survsig_core.vectors import LANES, WORDS


class Supply(Structure):
    """Works when `threshold` of all demand is at working nodes that a working source reaches."""

    def __init__(self, system: System, sources: Ints, demand: Floats, threshold: float) -> None:
        super().__init__(system)
        self.sources = np.unique(sources)
        self.consumers = np.flatnonzero(demand > 0)
        self.demand = np.asarray(demand, float)[self.consumers]
        self.needed = (threshold - TIE) * float(self.demand.sum())
        self.tolerated = float(self.demand.sum()) - self.needed
        self._reach = Reach(system, self.sources)

    @property
    def cost(self) -> float:
        return float(self._reach.cost) + 1e-10 * len(self.consumers)

    def evaluate(self, states: Words, count: int) -> Words:
        return at_least(self.reached(states), self.demand, self.needed)

    def shortfall(self, states: Words, count: int) -> Floats:
        return _cut_off(self.reached(states), self.demand)[:count]

    def reached(self, states: Words) -> Words:
        return self._reach(states, self.consumers)

    @cached_property
    def percolation(self) -> Percolation | None:
        return percolation(self.system, self.sources, self.consumers, self.demand, self.needed)

    def _fewest_working(self, counted: Bools) -> int:
        """The largest consumers that meet the threshold, or a link to each of them."""
        system, is_counted = self.system, np.r_[counted, False]
        free = np.r_[self.sources, system.links[~is_counted[system.link_component]].ravel()]
        own = is_counted[system.node_component[self.consumers]]
        costly = own | ~np.isin(self.consumers, free)
        largest_first = np.sort(self.demand[costly])[::-1]
        served = self.demand[~costly].sum() + np.r_[0, np.cumsum(largest_first)]
        return int(np.searchsorted(served, self.needed * (1 - 1e-9)))

    def _fewest_failures(self, counted: Bools) -> int:
        """While no consumer is cut off, all demand is served."""
        pairs = [(self.sources, consumer) for consumer in self.consumers[:, None]]
        return weakest_cut(self.system, pairs, counted)


def at_least(reached: Words, demand: Floats, needed: float) -> Words:
    """In which states the `demand` of the rows that are set adds up to `needed`."""
    served = np.zeros((len(reached), WORDS, 64))
    _add_up(reached, np.uint64(0), demand, served)
    return np.packbits(served >= needed, bitorder="little").view(np.uint64).reshape(-1, WORDS)


def _cut_off(reached: Words, demand: Floats) -> Floats:
    lost = np.zeros((len(reached), WORDS, 64))
    _add_up(reached, ~np.uint64(0), demand, lost)
    return lost.reshape(len(reached) * LANES)


@kernel
def _add_up(rows: Words, flip: np.uint64, demand: Floats, sums: Floats) -> None:
    """For each state, the demand of the rows that are set or, with `flip`, of the others."""
    for block in range(len(rows)):
        for word in range(WORDS):
            own = sums[block, word]
            for i in range(len(demand)):
                bits, amount = rows[block, i, word] ^ flip, demand[i]
                if bits != 0:
                    for lane in range(64):
                        own[lane] += amount if bits >> np.uint64(lane) & np.uint64(1) else 0.0
