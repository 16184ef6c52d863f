"""Draws along a count axis."""

import numpy as np

from survsig_core.arrays import Ints, Words
from survsig_core.jit import kernel
from survsig_core.samplers.streams import GAMMA, mix_word


def random_orders(size: int, streams: Words) -> Ints:
    """Each component's place, from 1, in a random order for each stream: (size, streams)."""
    places = np.zeros((len(streams), size), np.int32)
    _shuffle(streams, places)
    return np.ascontiguousarray(places.T)


@kernel
def _shuffle(streams: Words, places: Ints) -> None:
    """Fisher and Yates's shuffle, inside out: place i + 1 goes to any of the first i + 1."""
    for draw in range(len(streams)):
        for i in range(places.shape[1]):
            random = mix_word(streams[draw] + np.uint64(i + 1) * GAMMA)
            j = (random >> np.uint64(24)) * np.uint64(i + 1) >> np.uint64(40)
            places[draw, i] = places[draw, j]
            places[draw, j] = i + 1
