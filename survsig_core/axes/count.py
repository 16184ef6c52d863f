"""The axis of exchangeable components: how many of them work."""

import math

import numpy as np

from survsig_core import samplers
from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.axes.base import Axis
from survsig_core.lifetimes.base import Lifetime, Side, from_hazard
from survsig_core.lifetimes.counts import all_but_one, binomial


class CountAxis(Axis):
    """At index l, any l of the m components are as likely to be the working ones as any others."""

    label = "number working"

    def __init__(self, size: int) -> None:
        self.size, self.coordinate = size, np.arange(size + 1)

    @property
    def adjacent(self) -> Bools:
        return self.coordinate > 0

    def most_working(self, index: Ints) -> Ints:
        return index

    def most_failed(self, index: Ints) -> Ints:
        return self.size - index

    def states(self, index: Ints) -> Floats:
        table = np.array([*(float(math.comb(self.size, i)) for i in range(40)), math.inf])
        return table[np.minimum(np.minimum(index, self.size - index), 40)]

    def draw(self, streams: Words) -> Ints:
        return samplers.random_orders(self.size, streams)

    def chosen(self, index: Ints) -> Ints:
        return index

    def classes(self) -> list[tuple[int, float]]:
        return [(self.size, 1.0)]

    def weights(
        self, lifetime: Lifetime, times: Floats, side: Side, rounding: Side = Side.BEST
    ) -> Floats:
        return lifetime.working(self.size, times, side)

    def weights_at(self, hazard: Floats, rounding: Side) -> Floats:
        return binomial(self.size, *from_hazard(hazard))

    def least(self, lifetime: Lifetime, times: Floats) -> Floats:
        return lifetime.least(self.size, times)

    def slope(self, lifetime: Lifetime, times: Floats, rounding: Side = Side.BEST) -> Floats:
        others = all_but_one(self.weights(lifetime, times, Side.BEST))
        return -self.size * np.diff(others, axis=1, prepend=0, append=0)
