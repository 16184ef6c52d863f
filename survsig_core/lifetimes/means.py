"""Mean lives of single components, where no formula gives them."""

import math
from collections.abc import Callable

import numpy as np

from survsig_core.arrays import Floats

STEP = 0.25  # decades between the times at which the curves are first looked at
NEGLIGIBLE = 1e-13


def areas(survival: Callable[[Floats], Floats], breaks: Floats) -> Floats:
    """The area under each of the curves `survival(times)`, (curves, times). It may be infinite."""
    from scipy.integrate import quad_vec

    # The search climbs, because some distributions are slow or undefined at absurdly late times.
    times, heights = np.empty(0), np.empty((len(survival(np.ones(1))), 0))
    for power in range(-32, 60, 4):
        more = 10 ** (power + np.arange(0, 4, STEP))
        times, heights = np.append(times, more), np.hstack([heights, more * survival(more)])
        if (heights[:, -1] <= NEGLIGIBLE * heights.max(axis=1)).all():
            break
    size = np.maximum(heights.max(axis=1), np.finfo(float).tiny)  # no more than the area
    (matter,) = np.nonzero((heights > NEGLIGIBLE * size[:, None]).any(axis=0))
    if not len(matter):
        return np.zeros(len(size))
    logs = np.log(times[matter[0] : matter[-1] + 2])
    breaks = np.unique(np.log(breaks[breaks > 0]))
    points = np.union1d(logs[::4], breaks[:: len(breaks) // 2000 + 1])

    def height(log: float) -> Floats:
        return np.asarray(math.exp(log) * survival(np.exp([log]))[:, 0] / size)

    found, _ = quad_vec(
        height, logs[0], logs[-1], 1e-11, 1e-11, "max", limit=len(points) + 200, points=points
    )
    # Beyond the last time, a curve goes on as the power of t that it has just been.
    with np.errstate(divide="ignore", invalid="ignore"):
        decay = np.log(heights[:, -2] / heights[:, -1]) / (STEP * math.log(10))
        beyond = np.where(decay > 1e-6, heights[:, -1] / decay, math.inf)
    return np.asarray(found * size + np.where(heights[:, -1] > NEGLIGIBLE * size, beyond, 0))
