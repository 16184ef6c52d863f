"""Systems that work while certain nodes are connected."""

from functools import cached_property

import numpy as np

from survsig_core.arrays import Bools, Ints, Words
from survsig_core.structures.base import Structure
from survsig_core.structures.graph import minimum_cut, path_costs, weakest_cut
from survsig_core.structures.percolation import Percolation, percolation
from survsig_core.structures.reach import Reach
from survsig_core.system import System


class Connectivity(Structure):
    """Works when a working source reaches a working target."""

    def __init__(self, system: System, sources: Ints, targets: Ints) -> None:
        super().__init__(system)
        self.sources, self.targets = np.unique(sources), np.unique(targets)
        self._reach = Reach(system, self.sources)

    @property
    def cost(self) -> float:
        return float(self._reach.cost)

    def evaluate(self, states: Words, count: int) -> Words:
        return np.asarray(np.bitwise_or.reduce(self._reach(states, self.targets), axis=1))

    @cached_property
    def percolation(self) -> Percolation | None:
        return percolation(self.system, self.sources, self.targets, 1, 1)

    def _fewest_working(self, counted: Bools) -> int:
        return int(path_costs(self.system, self.sources, counted)[self.targets].min())

    def _fewest_failures(self, counted: Bools) -> int:
        return minimum_cut(self.system, self.sources, self.targets, counted)


class Terminals(Structure):
    """Works when all terminals work and each reaches every other."""

    def __init__(self, system: System, terminals: Ints) -> None:
        super().__init__(system)
        self.terminals = np.unique(terminals)
        directions = (False, True) if system.directed else (False,)
        self._reaches = [Reach(system, self.terminals[:1], reverse) for reverse in directions]

    @property
    def cost(self) -> float:
        return float(sum(reach.cost for reach in self._reaches))

    def evaluate(self, states: Words, count: int) -> Words:
        reached = np.concatenate([reach(states, self.terminals) for reach in self._reaches], axis=1)
        return np.asarray(np.bitwise_and.reduce(reached, axis=1))

    @cached_property
    def percolation(self) -> Percolation | None:
        return percolation(self.system, self.terminals[:1], self.terminals, 1, len(self.terminals))

    def _fewest_working(self, counted: Bools) -> int:
        """The dearest path, or the terminals themselves and a link for each that needs one."""
        system, is_counted = self.system, np.r_[counted, False]
        path = int(path_costs(system, self.terminals[:1], counted)[self.terminals].max())
        has_free_link = np.isin(self.terminals, system.links[~is_counted[system.link_component]])
        links = min(int((~has_free_link).sum()), len(self.terminals) - 1)
        return max(path, int(is_counted[system.node_component[self.terminals]].sum()) + links)

    def _fewest_failures(self, counted: Bools) -> int:
        ring = np.c_[self.terminals, np.roll(self.terminals, 1)]  # any cut parts some neighbours
        return weakest_cut(self.system, [(pair[:1], pair[1:]) for pair in ring], counted)
