"""A search for a repair that brings the system down."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools

CHECKS = 2000  # states that the spot check looks at
CHAIN = 100  # of them, at most this many along one order of repairs


class CounterExample(NamedTuple):
    """The system works in `state`, and fails once component `repaired` works too."""

    state: Bools
    repaired: int


def find_counter_example(
    m: int, works: Callable[[Bools], Bools], most: int | None = None
) -> CounterExample | None:
    """Repair m components in random orders, and look at the first `most` of the states passed.

    `works` gets them all at once, and then those that lie between two that disagree.
    """
    rng = np.random.default_rng(0)
    ranks, stops = [], []
    for _ in range(min(CHECKS // min(m + 1, CHAIN), 4**m)):
        ranks.append(rng.permutation(m))
        inner = rng.choice(np.arange(1, m), min(m - 1, CHAIN - 2), replace=False)
        stops.append(np.unique(np.r_[0, inner, m]))
    length, repaired = len(stops[0]), np.concatenate(stops)
    states = np.concatenate([rank < at[:, None] for rank, at in zip(ranks, stops, strict=True)])
    up = works(states[:most])
    drops = np.flatnonzero(up[:-1] & ~up[1:] & (np.arange(1, len(up)) % length > 0))
    if not len(drops):
        return None
    rank, good, bad = ranks[drops[0] // length], repaired[drops[0]], repaired[drops[0] + 1]
    if bad - good > 1:
        good += np.argmin(np.r_[works(rank < np.arange(good + 1, bad)[:, None]), False])
    return CounterExample(rank < good, int(np.argmax(rank == good)))
