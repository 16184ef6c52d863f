"""The least shedding under DC power flow, as a linear program for HiGHS."""

from typing import Any

import numpy as np

from survsig_core.arrays import Bools, Floats
from survsig_core.structures.capacities import FlowNetwork

SCALE = 1024.0  # for amounts that are shares of all demand, since HiGHS's tolerances are absolute
_OPTIONS = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


def least_shedding(net: FlowNetwork, reactance: Floats, up: Bools) -> float:
    """Solve one state from scratch. `up` ends with a value for what never fails.

    The variables are each bus's shedding, output and angle, and each working link's flow. A
    failed line takes its angle constraint with it.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    working = up[net.link_rows].all(axis=1)
    ends, limits, reactance = net.ends[working], net.limits[working], reactance[working]
    buses, links, lines = len(net.demand), len(ends), np.flatnonzero(~np.isnan(reactance))
    capacity = np.bincount(net.unit_bus, net.unit_capacity * up[net.unit_rows].all(axis=1), buses)
    places = (np.repeat(np.arange(links), 2), ends.ravel().astype(np.int64))
    across = sparse.csr_array((np.tile([1.0, -1.0], links), places), (links, buses))
    drop = sparse.csr_array(
        (-reactance[lines], (np.arange(len(lines)), lines)), (len(lines), links)
    )
    each, free = sparse.eye_array(buses), np.full(buses, np.inf)
    laws: Any = [[each, each, None, -across.T], [None, None, across[lines], drop]]
    lower = np.r_[np.zeros(2 * buses), -free, -limits[:, 1]]
    upper = np.r_[net.demand, capacity, free, limits[:, 0]]
    for method in ("highs-ds", "highs-ipm"):
        found = linprog(  # type: ignore[call-overload]
            1.0 * (np.arange(len(lower)) < buses),
            A_eq=sparse.block_array(laws),
            b_eq=SCALE * np.r_[net.demand, np.zeros(len(lines))],
            bounds=SCALE * np.c_[lower, upper],
            method=method,
            options=_OPTIONS,
        )
        if found.status == 0:
            return float(found.fun) / SCALE
    raise ArithmeticError(f"HiGHS could not solve a state's DC power flow: {found.message}")
