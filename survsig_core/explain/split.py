"""Failed states of one moment from splitting, where plain ones fail too seldom.

Let shocks arrive in a Poisson number whose mean is the sum of the hazards, and let each hit a
component in proportion to its hazard. The components that are hit are then a state of the moment.
So the failed states of each level of `survsig_core.tail.splitting`, weighted by the chance of so
many shocks, are the moment's failed states.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, pdtrc, xlogy

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.explain.cuts import flatten, shrink
from survsig_core.explain.moment import Moment
from survsig_core.explain.samples import PLAIN, PURPOSE, SPLIT, Design, Observer
from survsig_core.explain.states import Evaluator, sizes, stacked, tidy
from survsig_core.explain.sums import totals
from survsig_core.tail.levels import MOST_SHOCKS, Levels
from survsig_core.tail.splitting import Route, descend

NEGLECTED = 1e-6  # of the probability of failure, at most, lies above the top level
SHRUNK = 32  # states of a replication give new cuts


class Replication(NamedTuple):
    values: Floats  # by `Columns`, for the failed states that the design leaves to splitting
    total: float  # the probability of all failed states
    cuts: Ints  # flattened


def lowest_top(moment: Moment, probability: float) -> int:
    """A number of shocks that is next to never exceeded, beside that probability of failure."""
    beyond = pdtrc(np.arange(MOST_SHOCKS + 1), moment.hazard.sum())
    return int((beyond > NEGLECTED * probability).sum())


def replicate(
    evaluate: Evaluator,
    design: Design,
    route: Route,
    population: int,
    known: float,
    seed: int,
    number: int,
) -> Replication:
    """`known` is a rough probability of failure, beside which light states are thinned out."""
    moment, shocks = design.moment, design.moment.hazard.sum()
    rng = np.random.default_rng([seed, PURPOSE, SPLIT, design.number, number])
    found, total = [], 0.0
    for level in descend(evaluate, Levels.of_shocks(moment.hazard), route, population, rng):
        n = level.failures
        weights = level.weights * np.exp(xlogy(n, shocks) - shocks - gammaln(n + 1))
        total += float(weights.sum())
        kept, weights = _thinned(weights, max(total, known) / population / 8, rng)
        states = tidy(level.rows[kept])
        left = (sizes(states) > design.depth) & ~design.known.within(states)
        if left.any():
            found.append((states[left], weights[left]))
    observer = Observer(design, evaluate)
    if not found:
        return Replication(np.zeros(len(observer.columns)), total, np.zeros(0, np.int32))
    states, weights = stacked([s for s, _ in found]), np.concatenate([w for _, w in found])
    likeliest = np.argsort(rng.gumbel(size=len(states)) + np.log(weights))[::-1][:SHRUNK]
    cuts = flatten(shrink(evaluate, moment, states[likeliest]))
    kept, weights = _thinned(weights, total / population, rng)
    observer.add(tidy(states[kept]), weights / total, np.flatnonzero(kept))
    values = totals(observer.tally.rows(), len(observer.columns))[0] * total
    units = design.units(PLAIN, observer.columns, evaluate.structure.demand)
    return Replication(values * units, total, cuts)


def _thinned(weights: Floats, least: float, rng: np.random.Generator) -> tuple[Bools, Floats]:
    """Keep a light state only by chance, and then with the weight `least`. The mean is the same."""
    kept = weights > least * rng.random(len(weights))
    return kept, np.maximum(weights[kept], least)
