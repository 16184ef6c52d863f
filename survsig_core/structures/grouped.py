"""Any structure, in a system whose components take several nodes and links down at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import Structure, aligned
from survsig_core.system import NEVER_FAILS, System
from survsig_core.vectors import WORDS, load, store


class Grouped(Structure):
    """Works when `inner` does, whose components are the single nodes and links that can fail.

    Such a node or link is called a part here. It works while all components that take it down do.
    """

    def __init__(self, system: System, build: Callable[[System], Structure]) -> None:
        super().__init__(system)
        assert system.groups is not None
        taken, members = system.groups
        own = np.r_[system.node_component, system.link_component]
        single = np.flatnonzero(own != NEVER_FAILS)
        alone = members[:, 0].max() + 1 + np.arange(len(single))  # each is a group of one
        self._taken = np.r_[taken, np.c_[own[single], alone]]
        members = np.r_[members, np.c_[alone, single]]
        members = members[np.isin(members[:, 0], self._taken[:, 1])]
        parts, numbers = np.unique(members[:, 1], return_inverse=True)
        self._members = np.c_[members[:, 0], numbers]
        self._groups = int(members[:, 0].max()) + 1

        number = np.full(len(own), NEVER_FAILS)
        number[parts] = np.arange(len(parts))
        nodes, links = np.split(number, [system.nodes])
        plain = replace(system, sizes=(len(parts),), shock_axes={}, groups=None)
        self.inner = inner = build(replace(plain, node_component=nodes, link_component=links))
        self.monotone, self.objection, self.decides = inner.monotone, inner.objection, inner.decides
        self.timed = inner.timed
        self.consumers, self.demand, self.tolerated = inner.consumers, inner.demand, inner.tolerated

    @property
    def cost(self) -> float:
        return self.inner.cost + 1e-11 * (len(self._taken) + len(self._members))

    def parts(self, states: Words) -> Words:
        """The same states, as `inner` sees them."""
        groups = _joined(states, self._taken, self._groups)
        return _joined(groups, self._members, self.inner.system.components)

    def cheapest(self, costs: Floats) -> Ints:
        """For each part, the component of least cost among those that take it down."""
        chosen = np.arange(len(costs))
        for pairs in (self._taken, self._members):
            takers = chosen[pairs[:, 0]]
            order = np.argsort(costs[takers], kind="stable")
            taken, first = np.unique(pairs[order, 1], return_index=True)
            chosen = np.zeros(taken[-1] + 1, np.int64)
            chosen[taken] = takers[order[first]]
        return chosen

    def evaluate(self, states: Words, count: int) -> Words:
        return self.inner.evaluate(self.parts(states), count)

    def judge(self, states: Words, count: int) -> tuple[Words, Words]:
        return self.inner.judge(self.parts(states), count)

    def shortfall(self, states: Words, count: int) -> Floats:
        return self.inner.shortfall(self.parts(states), count)

    def reached(self, states: Words) -> Words:
        return self.inner.reached(self.parts(states))

    def _fewest_working(self, counted: Bools) -> int:
        """Each part that must work, among those that a counted component takes, needs one."""
        return self._fewest_to_cover(counted, self.inner.fewest_working(self._taken_by(counted)))

    def _fewest_failures(self, counted: Bools) -> int:
        return self._fewest_to_cover(counted, self.inner.fewest_failures(~self._taken_by(~counted)))

    def _taken_by(self, components: Bools) -> Bools:
        """The parts that some of these components take down."""
        groups = self._taken[components[self._taken[:, 0]], 1]
        parts = self._members[np.isin(self._members[:, 0], groups), 1]
        return np.isin(np.arange(self.inner.system.components), parts)

    def _fewest_to_cover(self, counted: Bools, parts: int) -> int:
        """How many counted components it takes to hold so many parts, if the largest are chosen."""
        sizes = np.bincount(self._members[:, 0])[self._taken[:, 1]]
        held = np.bincount(self._taken[:, 0], sizes, len(counted))[counted]
        return int(np.searchsorted(np.r_[0, np.cumsum(np.sort(held)[::-1])], parts))


def _joined(states: Words, pairs: Ints, rows: int) -> Words:
    """States of so many rows. Row b works where row a does, for all pairs (a, b)."""
    joined = aligned(len(states), rows + 1, WORDS)
    joined[:] = ~np.uint64(0)
    _join(states, pairs, joined)
    return joined


@kernel
def _join(states: Words, pairs: Ints, joined: Words) -> None:
    for block in range(len(states)):
        up, out = states[block], joined[block]
        for i in range(len(pairs)):
            store(out, pairs[i, 1], load(out, pairs[i, 1]) & load(up, pairs[i, 0]))
