"""A network reduced to arrays, with the parts that can fail numbered as components."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Ints
from survsig_core.axes.base import Axis, shape_of
from survsig_core.axes.count import CountAxis
from survsig_core.axes.shock import ShockAxis

NEVER_FAILS = -1


class Groups(NamedTuple):
    """Sets of nodes and links that go down together, numbered from 0. They may overlap."""

    taken: Ints  # (pairs, 2): a component, and a group that it takes down
    members: Ints  # (pairs, 2): a group, and one of its nodes or links. Links count on from nodes


@dataclass(frozen=True, eq=False)
class System:
    """Nodes 0..n-1, links between them, and the component that each one is.

    Components are numbered type by type: the first `sizes[0]` are of type 0, and so on. Without
    `groups`, every component is exactly one node or one link, and structures count on that: only
    `Grouped` takes a system with groups. Links may be parallel or loops.
    """

    links: Ints  # (links, 2): the ends, from and to
    directed: bool  # whether any link conducts only from its first end
    node_component: Ints  # (nodes,): a component's number, or NEVER_FAILS
    link_component: Ints  # (links,)
    sizes: tuple[int, ...]  # m_k
    two_way: Bools | None = field(default=None, kw_only=True)  # the exceptions, if directed
    shock_axes: Mapping[int, ShockAxis] = field(default_factory=dict, kw_only=True)  # by type
    groups: Groups | None = field(default=None, kw_only=True)

    @property
    def nodes(self) -> int:
        return len(self.node_component)

    @property
    def components(self) -> int:
        return sum(self.sizes)

    @property
    def one_way(self) -> Bools:
        """Which links conduct only from their first end."""
        return np.full(len(self.links), self.directed) if self.two_way is None else ~self.two_way

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(self.shock_axes.get(k) or CountAxis(m) for k, m in enumerate(self.sizes))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the survival signature."""
        return shape_of(self.axes)

    @property
    def component_type(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)
