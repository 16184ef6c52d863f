"""The one step of the reduction that a matrix product cannot do."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.jit import kernel


def largest_product(left: Floats, values: Floats, right: Floats) -> Floats:
    """For each row r, the largest left[r, a] * values[a, b] * right[r, b]. None is negative."""
    best = np.zeros(right.shape)
    _largest(left, values, best)
    return np.asarray((best * right).max(axis=1, initial=0))


@kernel
def _largest(left: Floats, values: Floats, best: Floats) -> None:
    for row in range(len(left)):
        own = best[row]
        for a in range(values.shape[0]):
            weight = left[row, a]
            for b in range(values.shape[1]):
                product = weight * values[a, b]
                own[b] = product if product > own[b] else own[b]
