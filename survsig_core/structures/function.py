"""A structure given as a Python function, and a spot check that it is monotone."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Words
from survsig_core.structures.base import Structure, pack_bits
from survsig_core.structures.distinct import Distinct
from survsig_core.system import System

CHECKS = 2000  # states that the spot check looks at
CHAIN = 100  # of them, at most this many along one order of repairs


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


class CounterExample(NamedTuple):
    """The system works in `state`, and fails once component `repaired` works too."""

    state: Bools
    repaired: int


def find_counter_example(structure: Structure) -> CounterExample | None:
    """Repair components in random orders, watching for a repair that brings the system down."""
    m = structure.system.components
    rng = np.random.default_rng(0)
    for _ in range(min(CHECKS // min(m + 1, CHAIN), 4**m)):
        rank = rng.permutation(m)
        inner = rng.choice(np.arange(1, m), min(m - 1, CHAIN - 2), replace=False)
        stops = np.unique(np.r_[0, inner, m])
        works = structure.works(rank < stops[:, None])
        for drop in np.flatnonzero(works[:-1] & ~works[1:]):
            good, bad = stops[drop], stops[drop + 1]
            while bad - good > 1:
                middle = (good + bad) // 2
                good, bad = (
                    (middle, bad) if structure.works(rank[None] < middle)[0] else (good, middle)
                )
            return CounterExample(rank < good, int(np.argmax(rank == good)))
    return None
