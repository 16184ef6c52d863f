"""A structure given as a Python function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from survsig_core.arrays import Bools, Floats, Words
from survsig_core.structures.base import Structure, pack_bits
from survsig_core.structures.distinct import Distinct
from survsig_core.system import System


class Function(Structure):
    """Works when `works(node_up, link_up)` says so.

    With `batch`, `works(states)` answers for every row of (n, components) at once.
    """

    timed = True

    def __init__(
        self, system: System, works: Callable[..., Any], batch: bool = False, monotone: bool = False
    ) -> None:
        super().__init__(system)
        self.monotone = monotone  # on the word of its author
        self._works, self._batch = works, batch
        self._known = Distinct(self._solve)

    @property
    def cost(self) -> float:
        return 2e-5 + 1.5e-6 * (self.system.nodes + len(self.system.links))

    def evaluate(self, states: Words, count: int) -> Words:
        return pack_bits(self._known(states, count) > 0)

    def _solve(self, rows: Bools) -> Floats:
        if self._batch:
            return np.asarray(self._works(rows), float)
        nodes, links = self.system.node_component, self.system.link_component
        padded = np.c_[rows, np.ones(len(rows), bool)]  # for what never fails
        return np.array([bool(self._works(up[nodes], up[links])) for up in padded], float)
