"""A network with capacities, in the form that the kernels of `flow` and `dc` need."""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.system import System


class Capacities(NamedTuple):
    """What can be fed in, carried and taken out. Infinity is unlimited."""

    demand: Floats  # (nodes,)
    supply: Floats  # (nodes,): 0 where there is no source
    carried: Floats  # (links,)


class FlowNetwork(NamedTuple):
    """Buses, the links between them, and the units that feed them.

    A source with no demand at the end of one link, such as a generating unit, becomes a unit at
    the other end. Every other node is a bus, with a unit if it is a source. A link or unit works
    when its three `rows` in a batch of states do: a link's own, and those of its ends.
    """

    demand: Floats  # (buses,)
    link: Ints  # (links,): the position in the system
    ends: Ints  # (links, 2)
    limits: Floats  # (links, 2): the capacity from the first end, and from the second
    link_rows: Ints  # (links, 3)
    unit_bus: Ints  # (units,)
    unit_capacity: Floats  # at most all demand
    unit_rows: Ints  # (units, 3)


def flow_network(system: System, capacities: Capacities) -> FlowNetwork:
    demand, supply, carried = (np.asarray(values, float) for values in capacities)
    link = np.flatnonzero(system.links[:, 0] != system.links[:, 1])
    ends = system.links[link]
    limits = np.c_[carried, np.where(system.one_way, 0.0, carried)][link]
    node_row = system.node_component % (system.components + 1)
    rows = np.c_[system.link_component[link] % (system.components + 1), node_row[ends]]

    degree = np.bincount(ends.ravel(), minlength=system.nodes)
    at_leaf = ((degree == 1) & (supply > 0) & (demand == 0))[ends]
    stub, side = np.nonzero(at_leaf & ~at_leaf[:, ::-1])
    leaves = ends[stub, side]
    is_bus = ~np.isin(np.arange(system.nodes), leaves)
    number, fed = np.cumsum(is_bus) - 1, np.flatnonzero(is_bus & (supply > 0))
    kept = is_bus[ends].all(axis=1)
    unit_capacity = np.r_[supply[fed], np.minimum(supply[leaves], limits[stub, side])]
    return FlowNetwork(
        demand[is_bus],
        link[kept],
        indices(number[ends[kept]]),
        np.ascontiguousarray(limits[kept]),
        indices(rows[kept]),
        indices(number[np.r_[fed, ends[stub, 1 - side]]]),
        np.minimum(unit_capacity, demand.sum()),
        indices(np.r_[np.repeat(node_row[fed, None], 3, axis=1), rows[stub]]),
    )


def indices(values: Ints) -> Ints:
    """Unsigned, so that kernels need not look out for negative ones."""
    return np.ascontiguousarray(values, np.uint32)
