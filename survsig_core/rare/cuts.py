"""A proved lower bound on the unreliability: the probability that one cut fails."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from survsig_core.arrays import Bools
from survsig_core.rare.problem import Problem

MOST_FLOW_WORK = 500_000  # flows times links


def log_cut_bound(problem: Problem) -> float:
    """ln P(every link of the likeliest cut between terminals fails).

    With very many terminals only the least well linked are tried. Any cut is still a bound.
    """
    strength = np.bincount(problem.links.ravel(), problem.rates.repeat(2))
    *others, strongest = problem.terminals[np.argsort(strength[problem.terminals], kind="stable")]
    whole = np.rint(problem.rates * (2**29 / problem.rates.sum())).astype(np.int32)
    tail, head = problem.links.T.astype(np.int32)
    shape = (problem.nodes, problem.nodes)
    capacity = csr_array((np.r_[whole, whole], (np.r_[tail, head], np.r_[head, tail])), shape)
    least = math.inf
    for terminal in others[: max(1, MOST_FLOW_WORK // (len(tail) + 2000))]:
        side = _near_side(capacity, int(terminal), int(strongest))
        least = min(least, float(problem.rates[side[tail] != side[head]].sum()))
    return -least


def _near_side(capacity: csr_array, source: int, sink: int) -> Bools:
    """The source's side of a minimum cut."""
    spare = (capacity - maximum_flow(capacity, source, sink).flow) > 0
    side = np.zeros(capacity.shape[0], bool)
    side[breadth_first_order(spare, source, return_predecessors=False)] = True
    return side
