"""Choose the next entries for the default model: spread over its transition, wherever that is.

While every entry seen is 0 or 1, the model's transition is the gap between them, so that each
round narrows the gap as a bisection would. The cost does not depend on the size of the lattice.
"""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.surrogate.factors import Factors
from survsig_core.surrogate.observations import Observations
from survsig_core.surrogate.training import anchored, train

ROUNDS = 15
POOL = 4096  # candidates of each kind in a round
RIVALS = 24  # an entry is the best of this many candidates; more would favour the edges
REACH = 2.8  # the transition is followed this far on the probit scale
EXPLORE = 12  # one entry in this many goes anywhere, in case the model is wrong
GOLDEN = (5**0.5 - 1) / 2  # its multiples fill an interval evenly


def default_entries(types: int) -> int:
    return 15 + 60 * types


def default_batch(entries: int) -> int:
    return -(-entries // ROUNDS)


def next_entries(
    data: Observations, count: int, is_open: Callable[[Ints], Bools], rng: np.random.Generator
) -> Ints:
    """Up to `count` new entries among those that `is_open` accepts; none when all are taken.

    Entries aim at levels of the model in turn. Among rivals near that level, they are by turns the
    farthest from all others and the one at which the model is least sure.
    """
    sizes, believed = np.array(data.shape) - 1, anchored(data)
    fit = train(believed, terms=2)
    model = fit.factors
    pool = np.vstack(
        [sizes, _crossings(model, rng), rng.integers(0, sizes + 1, (POOL, len(sizes)))]
    )
    flat = np.ravel_multi_index(tuple(pool.T), data.shape)
    first = np.unique(flat, return_index=True)[1]
    first = first[~np.isin(flat[first], np.ravel_multi_index(tuple(data.points.T), data.shape))]
    pool = pool[rng.permutation(first[is_open(pool[first])])]
    phi = model.at(pool)
    level = np.clip(special.ndtri(phi), -10, 10)
    noise = np.full(len(pool), believed.samples.max(where=believed.samples < np.inf, initial=1))
    doubt = fit.uncertainty(believed, Observations(data.shape, pool, phi, noise))

    chosen, left = data.points, np.arange(len(pool))
    for number in range(len(data), len(data) + min(count, len(pool))):
        if len(top := left[(pool[left] == sizes).all(axis=1)]):
            rivals = top  # one state, which the model takes to work
        elif number % EXPLORE == EXPLORE - 1:
            rivals = rng.choice(left, RIVALS)
        else:
            miss = np.abs(level[left] - REACH * (2 * (number * GOLDEN % 1) - 1))
            rivals = rng.choice(left[miss <= miss.min() + 0.3], RIVALS)
        if number % 2:
            merit = np.sum(doubt[rivals] ** 2, axis=1)
        else:
            places = (np.arcsin(np.sqrt(points / sizes)) for points in (pool[rivals], chosen))
            merit = cdist(*places).min(axis=1, initial=np.inf)
        best = rivals[merit.argmax()]
        chosen, left = np.vstack([chosen, pool[best]]), left[left != best]
        gain = 1 + doubt[best] @ doubt[best]  # Potter's update, for the entry as if observed
        doubt -= np.outer(doubt @ doubt[best], doubt[best] / (gain + np.sqrt(gain)))
    return chosen[len(data) :]


def _crossings(model: Factors, rng: np.random.Generator) -> Ints:
    """Where random rising paths from corner to corner reach random levels of the model."""
    sizes = model.shape - 1
    leads = rng.logistic(size=(POOL, len(sizes))) * np.exp(rng.uniform(-1.5, 1.2, (POOL, 1)))
    rounding = rng.random(leads.shape)
    levels = special.ndtr(rng.uniform(-REACH, REACH, POOL))

    def along(time: Floats) -> Ints:
        place = special.expit(time[:, None] + leads) * sizes + rounding
        return np.minimum(place.astype(np.int64), sizes)

    low, high = np.full(POOL, -60.0), np.full(POOL, 60.0)
    for _ in range(24):
        middle = (low + high) / 2
        above = model.at(along(middle)) > levels
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    return along(np.where(rng.random(POOL) < 0.5, low, high))
