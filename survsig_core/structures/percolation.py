"""Connectivity and supply as percolation: edges open, and the cluster at the sources grows."""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.system import NEVER_FAILS, System


class Percolation(NamedTuple):
    """Works when the nodes that open edges join to the last node weigh at least `needed`.

    The last node stands for all sources, and has an edge to each.
    """

    ends: Ints  # (edges, 2)
    needs: Ints  # (edges, 3): the components that must work for it to be open, or NEVER_FAILS
    weight: Floats  # (nodes + 1,)
    needed: float


def percolation(
    system: System, sources: Ints, weighed: Ints, weights: Floats | float, needed: float
) -> Percolation | None:
    """None if some link conducts one way only."""
    if system.directed:
        return None
    ends = np.r_[system.links, np.c_[sources, np.full(len(sources), system.nodes)]]
    own = np.r_[system.link_component, np.full(len(sources), NEVER_FAILS)]
    needs = np.c_[own, np.r_[system.node_component, NEVER_FAILS][ends]]
    weight = np.zeros(system.nodes + 1)
    weight[weighed] = weights
    return Percolation(ends.astype(np.int32), needs.astype(np.int32), weight, float(needed))
