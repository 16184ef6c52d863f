"""Bounds that hold wherever each component's q lies between its best and its worst."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.explain.moment import Moment


def leeway(best: Moment, worst: Moment) -> float:
    """The factor by which a state can be likelier than at `worst`, or less likely than at `best`.

    Only its working components can make it so, each by (1 - best q) / (1 - worst q) at most.
    """
    differ = best.q < worst.q
    with np.errstate(divide="ignore", over="ignore"):
        return float(np.exp((np.log1p(-best.q[differ]) - np.log1p(-worst.q[differ])).sum()))


def widened(
    central: Floats, best: Floats, worst: Floats, factor: float = 1.0, most: float = np.inf
) -> Floats:
    """Of the mean of something that is never negative, and never above `most`.

    Each is value, lower and upper bound. A mean that grows with every q needs no `factor`. Any
    other takes the `leeway`.
    """
    upper = worst[2] * factor if factor < np.inf else np.full_like(worst[2], np.inf)
    lower = np.minimum(central[1], best[1] / factor)
    return np.array([central[0], lower, np.maximum(central[2], np.minimum(upper, most))])
