"""Random numbers that are a pure function of the seed and of what they are for.

A stream is a 64-bit key, and its i-th number is the SplitMix64 finaliser of key + i * GAMMA
(Steele, Lea and Flood 2014, doi:10.1145/2660193.2660195). An entry's i-th number seeds the SFC64
generator of its i-th state, so any sample can be drawn alone. Stored runs are topped up from these
streams: changing them is a format change.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from survsig_core.arrays import Ints, Words
from survsig_core.jit import kernel
from survsig_core.vectors import spread

GAMMA = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
ENTRY_STATES, SWEEP_ORDERS, ENTRY_SHOCKS = 1, 2, 12  # purposes


def keys(seed: int, purpose: int, coordinates: Iterable[Ints]) -> Words:
    """One stream for each position of the coordinate arrays."""
    key = np.random.SeedSequence([seed, purpose]).generate_state(1, np.uint64).astype(np.uint64)
    for coordinate in coordinates:
        key = mix(key + (coordinate.astype(np.uint64) + np.uint64(1)) * GAMMA)
    return key


def mix(z: Words) -> Words:
    z = (z ^ z >> np.uint64(30)) * _FIRST
    z = (z ^ z >> np.uint64(27)) * _SECOND
    return z ^ z >> np.uint64(31)


@kernel
def mix_word(z: np.uint64) -> np.uint64:
    """`mix`, on one word."""
    z = (z ^ z >> np.uint64(30)) * _FIRST
    z = (z ^ z >> np.uint64(27)) * _SECOND
    return z ^ z >> np.uint64(31)


@kernel
def mix_vector(z: Any) -> Any:
    """`mix`, on the eight words of a vector."""
    z = (z ^ z >> spread(30)) * spread(_FIRST)
    z = (z ^ z >> spread(27)) * spread(_SECOND)
    return z ^ z >> spread(31)


@kernel
def start_generator(key: Any) -> Any:
    """Eight SFC64 generators, for the many numbers that one sample needs: they never multiply."""
    key = mix_vector(key)
    return key, mix_vector(key + spread(GAMMA)), mix_vector(key + spread(GAMMA) + spread(GAMMA))


@kernel
def advance(generator: Any, step: np.uint64) -> Any:
    """The generators' next numbers and next state, as in `numpy.random.SFC64`."""
    a, b, c = generator
    random = a + b + spread(step)
    turned = c << spread(24) | c >> spread(40)
    return random, (b ^ b >> spread(11), c + (c << spread(3)), turned + random)
