"""Systems that work while enough of some nodes, links and other structures do."""

from collections.abc import Sequence

import numpy as np

from survsig_core.arrays import Bools, Ints, Words
from survsig_core.structures.base import Structure
from survsig_core.structures.supply import at_least
from survsig_core.system import NEVER_FAILS, System


class KOfN(Structure):
    """Works when at least `k` of the nodes, links and structures work. Each listing counts."""

    def __init__(
        self, system: System, k: int, nodes: Ints, links: Ints, structures: Sequence[Structure]
    ) -> None:
        super().__init__(system)
        self.k, self.structures = k, tuple(structures)
        self._parts = np.r_[system.node_component[nodes], system.link_component[links]]
        self._items = len(self._parts) + len(structures)
        self.monotone = all(structure.monotone for structure in structures)
        self.decides = all(structure.decides for structure in structures)
        self.timed = any(structure.timed for structure in structures)
        self.objection = next((s.objection for s in structures if s.objection), None)

    @property
    def cost(self) -> float:
        return 3e-9 + 1e-10 * self._items + sum(structure.cost for structure in self.structures)

    def evaluate(self, states: Words, count: int) -> Words:
        return self._vote(states, [s.evaluate(states, count) for s in self.structures])

    def judge(self, states: Words, count: int) -> tuple[Words, Words]:
        """A vote is undecided only if the undecided structures could carry it."""
        judged = [structure.judge(states, count) for structure in self.structures]
        works = self._vote(states, [sure for sure, _ in judged])
        return works, self._vote(states, [sure | open_ for sure, open_ in judged]) & ~works

    def _vote(self, states: Words, working: Sequence[Words]) -> Words:
        items = np.concatenate([states[:, self._parts], *(w[:, None] for w in working)], axis=1)
        return at_least(np.ascontiguousarray(items), np.ones(self._items), float(self.k))

    def _fewest_working(self, counted: Bools) -> int:
        needs = [structure.fewest_working(counted) for structure in self.structures]
        return _fewest(self.k, self._parts, counted, needs)

    def _fewest_failures(self, counted: Bools) -> int:
        needs = [structure.fewest_failures(counted) for structure in self.structures]
        parts = self._parts[self._parts != NEVER_FAILS]
        return _fewest(self._items - self.k + 1, parts, counted, needs)


def _fewest(wanted: int, parts: Ints, counted: Bools, needs: list[int]) -> int:
    """At least so many counted components must turn for `wanted` items to. Other parts have.

    The structures may need the same components as each other and as the parts, so two bounds are
    left: the parts that are wanted even with all structures, and the dearest item that is wanted.
    """
    costly = np.r_[counted, False][parts]
    listings = np.sort(np.unique(parts[costly], return_counts=True)[1])[::-1]
    turned = len(needs) + (~costly).sum() + np.r_[0, np.cumsum(listings)]
    return max(
        int(np.searchsorted(turned, wanted)), sorted([*map(int, costly), *needs])[wanted - 1]
    )
