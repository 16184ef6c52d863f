"""Where a sweep should look first, for a structure that says how far a state is from failing."""

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.lattice import Box
from survsig_core.samplers.streams import SWEEP_ORDERS, keys
from survsig_core.structures.base import Structure, pack

DRAWS = 16  # that measure each axis
LEAST_SLOPE = 1e-9


class Guide:
    """The margin, taken to fall by a fixed amount for each step down each axis.

    It depends on the structure alone, so a draw is searched alike in whichever task it falls.
    """

    def __init__(self, structure: Structure, box: Box, axis: int) -> None:
        system = structure.system
        tops = np.array(system.shape) - 1
        steps = np.maximum(tops // 8, 1)
        states = np.ones((1 + DRAWS * len(tops), system.components), bool)
        streams = keys(0, SWEEP_ORDERS, [np.arange(DRAWS)])
        for k, own in enumerate(system.axes):
            rows = states[1 + k * DRAWS :][:DRAWS]
            rows[:, system.component_type == k] = tops[k] - steps[k] >= own.draw(streams).T
        margins = structure.grade(pack(states), len(states))[1]
        lost = margins[0] - margins[1:].reshape(-1, DRAWS).mean(axis=1)
        slopes = np.maximum(lost / steps, LEAST_SLOPE)
        self.slope = float(slopes[axis])
        self._base = [1 if k == axis else n for k, n in enumerate(box.shape)]
        self._rises = slopes / self.slope
        across = self._rises[np.array(self._base) > 1]
        self.steep = bool(len(across) and across[-1] > 0.5)  # most neighbouring heights differ
        self._first = float(self._rises @ (tops - box.start) - margins[0] / self.slope)

    def height(self, column: Ints) -> Floats:
        """At which the margin of an average draw is 0, in each of these columns of the box."""
        return np.asarray(self._first - self._rises @ np.unravel_index(column, self._base))
