"""What sampled lives leave behind, and the mean life that follows from it."""

import math
from dataclasses import dataclass

import numpy as np

from survsig_core.answers.life import Bounded
from survsig_core.arrays import Floats, Ints
from survsig_core.lifetimes.base import Side

SIDES = (Side.BEST, Side.LOW, Side.HIGH)  # the rows of `Counts.failed`, if it has three


@dataclass(frozen=True, eq=False)
class Counts:
    """In how many of some sampled lives the system is down, at each of some times."""

    times: Floats  # increasing, from 0
    samples: int
    failed: Ints  # (sides, times)
    undecided: Ints  # (times,): of the central side's failures
    endless: bool  # whether the system may outlive all the times, however seldom

    def row(self, side: Side) -> Ints:
        return np.asarray(self.failed[SIDES.index(side) % len(self.failed)])

    def mean_life(self, confidence: float) -> Bounded:
        """For a monotone system. A life that ends between two times counts as either in bounds."""
        before = np.append(0, self.times[:-1])
        lives = {Side.BEST: (before + self.times) / 2, Side.LOW: before, Side.HIGH: self.times}
        ends = []
        for side, life in lives.items():
            shares = np.diff(self.row(side), prepend=0) / self.samples
            if self.row(side)[-1] < self.samples and (self.endless or side is Side.HIGH):
                ends.append(math.inf)
                continue
            mean = float(shares @ life)
            deviation = math.sqrt(shares @ (life - mean) ** 2)
            reach = float(life[shares > 0].max(initial=0)) - mean if side is Side.HIGH else mean
            ends.append(mean + side.value * self._margin(deviation, reach, confidence))
        return Bounded(ends[0], max(ends[1], 0.0), math.inf if self.endless else ends[2])

    def mean_working(self, slack: Floats, confidence: float) -> Bounded:
        """For any system, the area under R(t), where R(t) may also be off by `slack`.

        The trapezoid rule's error is taken as its change when every other time is left out.
        """
        works = 1 - self.failed[0] / self.samples
        if self.endless and works[-1] > 0:
            return Bounded(math.inf, math.inf if works[-1] > slack[-1] else 0.0, math.inf)

        def area(heights: Floats, which: Ints | slice = slice(None)) -> float:
            return float(np.trapezoid(heights[which], self.times[which]))

        mean, fewer = area(works), np.union1d(np.arange(0, len(works), 2), len(works) - 1)
        reach = float(self.times[works > 0].max(initial=0))
        margin = self._margin(area(np.sqrt(works * (1 - works))), reach, confidence)
        margin += abs(mean - area(works, fewer)) + area(slack)
        upper = mean + margin + area(self.undecided / self.samples)
        return Bounded(mean, max(mean - margin, 0.0), math.inf if self.endless else upper)

    def _margin(self, deviation: float, reach: float, confidence: float) -> float:
        """Student's, and what a few more lives that are `reach` from the mean would add."""
        from scipy.special import stdtrit

        if self.samples < 2:
            return math.inf
        t = float(stdtrit(self.samples - 1, (1 + confidence) / 2))
        return t * deviation / math.sqrt(self.samples - 1) + (t * t + 2) / 3 * reach / self.samples
