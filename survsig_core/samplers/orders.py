"""Draws along a count axis."""

import numpy as np

from survsig_core.arrays import Ints, Words
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix


def random_orders(size: int, streams: Words) -> Ints:
    """Each component's place, from 1, in a random order for each stream: (size, streams)."""
    return _shuffle(mix(streams + np.arange(1, size + 1, dtype=np.uint64)[:, None] * GAMMA))


@kernel
def _shuffle(random: Words) -> Ints:
    """Fisher and Yates's shuffle, inside out: place i + 1 goes to any of the first i + 1."""
    places = np.zeros(random.shape, np.int32)
    for i in range(len(random)):
        for draw in range(random.shape[1]):
            j = (random[i, draw] >> np.uint64(24)) * np.uint64(i + 1) >> np.uint64(40)
            places[i, draw] = places[j, draw]
            places[j, draw] = i + 1
    return places
