"""The one step of the reduction that a matrix product cannot do."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.jit import kernel


@kernel
def largest_product(left: Floats, values: Floats, right: Floats) -> Floats:
    """For each row r, the largest left[r, a] * values[a, b] * right[r, b]. None is negative."""
    largest = np.zeros(len(left))
    best = np.empty(values.shape[1])
    for row in range(len(left)):
        best[:] = 0
        for a in range(values.shape[0]):
            weight = left[row, a]
            for b in range(values.shape[1]):
                best[b] = max(best[b], weight * values[a, b])
        for b in range(values.shape[1]):
            largest[row] = max(largest[row], best[b] * right[row, b])
    return largest
