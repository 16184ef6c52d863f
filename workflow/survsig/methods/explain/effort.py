"""How much `[explain]` spends on what. All seconds are nominal, so no clock changes a result."""

import math

from survsig.methods import diagram
from survsig.methods.base import Job
from survsig.methods.explain.steps import state_cost
from survsig_core.explain import few
from survsig_core.explain.moment import Moment

DEAR = 1e-3  # seconds a state, from which nothing is computed that the probability does not need
QUICK = 0.3  # that are spent without asking whether they pay
PAIRS = 15.0  # for all states with up to two failures
EXACT = 20.0  # for an answer without sampling error
EXTRA = 15.0  # for each source of samples, to sharpen more than the probability
SEARCH = 8.0  # for finding the likeliest cuts, where failure is rare
HOPELESS = 30.0  # for a source that cannot reach `rel_error`
MOST_ENUMERATED = 1 << 25  # states, whose outcomes are held at once


def price(job: Job) -> float:
    """Seconds a state for budgets. A user's function may cost anything, so it counts as dear."""
    return max(state_cost(job), DEAR * job.timed)


def is_dear(job: Job) -> bool:
    return price(job) >= DEAR


def reach(price: float, rel_error: float) -> float:
    """The most seconds for a source to reach `rel_error`: enough for plain states down to 5e-4."""
    return max(120.0, 2000 * price / rel_error**2)


def enumeration_seconds(job: Job, components: int, depth: int) -> float:
    states = few.count(components, depth)
    return states * price(job) if states <= MOST_ENUMERATED else math.inf


def way(job: Job, moment: Moment) -> str:
    """Enumeration if it is quick, else the diagram or enumeration if in reach, else sampling."""
    everything = enumeration_seconds(job, len(moment), len(moment))
    if everything > QUICK and not len(moment.shared):
        frontier = diagram.forecast(job, priced=2)
        if not frontier.evaluations and frontier.seconds <= EXACT:
            return "diagram"
    return "enumeration" if everything <= EXACT else "sampling"


def first_depth(job: Job, components: int, most: float = PAIRS) -> int:
    """All single failures are always enumerated, and as many more as are cheap."""
    depth = min(1, components)
    while depth < components:
        budget = most if depth == 1 and not is_dear(job) else min(most, QUICK)
        if enumeration_seconds(job, components, depth + 1) > budget:
            break
        depth += 1
    return depth
