"""The axis of exchangeable components: how many of them work."""

import math

import numpy as np

from survsig_core import samplers
from survsig_core.arrays import Floats, Ints, Words
from survsig_core.axes.base import Axis
from survsig_core.lifetimes.base import Lifetime, Side
from survsig_core.lifetimes.counts import all_but_one


class CountAxis(Axis):
    """At index l, any l of the m components are as likely to be the working ones as any others."""

    label = "number working"

    def __init__(self, size: int) -> None:
        self.size, self.coordinate = size, np.arange(size + 1)

    def most_working(self, index: Ints) -> Ints:
        return index

    def most_failed(self, index: Ints) -> Ints:
        return self.size - index

    def states(self, index: Ints) -> Floats:
        table = np.array([*(float(math.comb(self.size, i)) for i in range(40)), math.inf])
        return table[np.minimum(np.minimum(index, self.size - index), 40)]

    def draw(self, streams: Words) -> Ints:
        return samplers.random_orders(self.size, streams)

    def weights(self, lifetime: Lifetime, times: Floats, side: Side) -> Floats:
        return lifetime.working(self.size, times, side)

    def least(self, lifetime: Lifetime, times: Floats) -> Floats:
        return lifetime.least(self.size, times)

    def slope(self, lifetime: Lifetime, times: Floats) -> Floats:
        others = all_but_one(self.weights(lifetime, times, Side.BEST))
        return -self.size * np.diff(others, axis=1, prepend=0, append=0)
