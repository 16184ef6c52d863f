"""Populations that answer from a diagram or from sampled lives, and ask nothing of a signature."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig_core.answers.life import Life
from survsig_core.answers.population import Population, Survival
from survsig_core.answers.questions import Question
from survsig_core.arrays import Floats
from survsig_core.axes.count import CountAxis
from survsig_core.block import binomial_interval
from survsig_core.direct.counts import Counts
from survsig_core.exact.stored import Diagram
from survsig_core.explain.diagram import birnbaum
from survsig_core.lifetimes.base import Chances, Independent, Side
from survsig_core.lifetimes.components import Components, chances_at
from survsig_core.reduction import Estimate, is_unresolved
from survsig_core.tail.moments import Moments

AT_ONCE = 1 << 17  # components times times


@dataclass(frozen=True)
class _Mean(Independent):
    """The lifetime of a component that is picked at random from a type."""

    kind: Components

    @property
    def imprecise(self) -> bool:
        return self.kind.imprecise

    def chances(self, times: Floats, side: Side) -> Chances:
        some = (
            np.mean(self.kind.chances(part, side), axis=1) for part in _parts([self.kind], times)
        )
        return Chances(*np.hstack(list(some)))

    def breaks(self) -> Floats:
        assert self.kind.baseline is not None
        return self.kind.baseline.breaks()

    def record(self) -> dict[str, Any]:
        return self.kind.record()


def outline(types: Sequence[Components], monotone: bool = True) -> Population:
    """Exchangeable components that fail over the same span of time. It only places times."""
    return Population(tuple(CountAxis(k.size) for k in types), tuple(map(_Mean, types)), monotone)


@dataclass(frozen=True, kw_only=True)
class Solved(Population):
    """Components of any independent lifetimes, on a diagram. The rest is their `outline`."""

    types: tuple[Components, ...]
    diagram: Diagram

    @property
    def shape(self) -> tuple[int, ...]:
        """That of a signature which costs as much to sum."""
        return (len(self.diagram.moves) // 10 + sum(self.sizes),)

    def reliability(self, times: Floats) -> Question[Survival]:
        yield from ()
        central = low = high = self._at(times, Side.BEST)
        if self.imprecise and self.monotone:
            low, high = self._at(times, Side.LOW), self._at(times, Side.HIGH)
        elif self.imprecise:
            shift = np.multiply.outer([-1, 1], imprecision(self.types, times))
            low, high = np.clip([central + shift, central - shift], 0, 1)
        estimate = Estimate(central[0], low[0], high[0], central[1], high[1], low[1])
        return Survival(times, estimate, np.zeros(len(times), bool))

    def importance(self, times: Floats) -> Question[Floats]:
        """The sum of the components' own. Exposures weigh them as a shock axis does."""
        yield from ()
        sf, cdf = chances_at(self.types, times)
        own = birnbaum(self.diagram, sf, cdf)
        found, stop = np.empty((len(self.types), len(times))), 0
        for k, kind in enumerate(self.types):
            rows = slice(stop, stop := stop + kind.size)
            weights = np.ones_like(sf[rows])
            if kind.weights is not None:
                weights = kind.weights[:, None] * np.maximum(sf[rows], 1e-300)
            total = np.maximum(weights.sum(axis=0), np.finfo(float).tiny)
            found[k] = kind.size * (weights / total * own[rows]).sum(axis=0)
        return np.array([found] * 3)

    def _at(self, times: Floats, side: Side) -> Floats:
        some = (chances_at(self.types, part, side) for part in _parts(self.types, times))
        return np.hstack([self.diagram.probabilities(*chances) for chances in some])


@dataclass(frozen=True, kw_only=True)
class Sampled(Population):
    """Components whose lives were sampled. The rest is their `outline`."""

    types: tuple[Components, ...]
    counts: Counts
    default_times: Floats
    confidence: float
    moments: Moments | None = None  # where few or no lives had ended

    def reliability(self, times: Floats) -> Question[Survival]:
        yield from ()
        return self.survival(times)

    def survival(self, times: Floats) -> Survival:
        (_, lower, upper), (down, least, most) = self._counted(times)[0], self.central(times)
        if not self.imprecise:
            lower, upper = least, most
        elif self.monotone:
            outer = np.array([down, lower, upper])
            lower = np.minimum(self._sharpened(outer, times, Side.HIGH)[1], down)
            upper = np.maximum(self._sharpened(outer, times, Side.LOW)[2], down)
        elif self.moments is not None:
            slack, known = imprecision(self.types, times), np.isin(times, self.moments.times)
            lower, upper = np.where(
                known, np.clip([least - slack, most + slack], 0, 1), [lower, upper]
            )
        estimate = Estimate(1 - down, 1 - upper, 1 - lower, down, lower, upper)
        return Survival(times, estimate, is_unresolved(down, most))

    def central(self, times: Floats) -> Floats:
        """The unreliability and its bounds at the central lifetimes: (3, times)."""
        return self._sharpened(self._counted(times)[1], times, Side.BEST)

    def _sharpened(self, found: Floats, times: Floats, side: Side) -> Floats:
        if self.moments is None:
            return found
        return self.moments.sharpen(found, times, side, self.confidence, self.monotone)

    def _counted(self, times: Floats) -> tuple[Floats, Floats]:
        """The unreliability with its bounds, for all allowed lifetimes and for the central ones.

        Clopper-Pearson bounds. Off the grid, they hold whatever happens between its times.
        """
        counts, n, grid = self.counts, self.counts.samples, self.counts.times
        before = np.searchsorted(grid, times, side="right") - 1
        after = np.minimum(np.searchsorted(grid, times), len(grid) - 1)
        unknown = times > grid[-1] if self.monotone else times != grid[before]
        after = after if self.monotone else before
        slack = np.zeros(len(times))
        slack[unknown] = _distance(self.types, times[unknown], grid[before[unknown]])
        if self.imprecise and not self.monotone:
            slack += imprecision(self.types, times)

        trials = np.full(len(times), n)

        def bounds(least: Any, most: Any) -> Floats:
            lower = binomial_interval(least, trials, self.confidence)[0]
            upper = binomial_interval(most, trials, self.confidence)[1]
            certain = _certain(self.types, times, (least == most) & (most % n == 0))
            lower, upper = np.where(certain, most / n, [lower, upper])
            return np.array([lower - slack * (not self.monotone), upper + slack]).clip(0, 1)

        surely = counts.row(Side.HIGH) - counts.undecided
        lower, upper = bounds(surely[before], counts.row(Side.LOW)[after])
        down = np.clip(np.interp(times, grid, counts.failed[0]) / n, lower, upper)
        least, most = lower, upper
        if self.imprecise:
            least = binomial_interval(counts.failed[0][before], trials, self.confidence)[0]
            most = binomial_interval(counts.failed[0][after], trials, self.confidence)[1]
        central = [down, np.maximum(least, lower), np.minimum(most, upper)]
        return np.array([down, lower, upper]), np.array(central)

    def life(self) -> Question[Life]:
        yield from ()
        counts = self.counts
        if self.monotone:
            mean = counts.mean_life(self.confidence)
        else:
            slack = imprecision(self.types, counts.times)
            mean = counts.mean_working(slack, self.confidence)
        return Life(mean, counts.times, self.survival(counts.times).estimate)


def imprecision(types: Sequence[Components], times: Floats) -> Floats:
    """No allowed lifetimes move any event's probability further from the central one's."""
    vague, found = [kind for kind in types if kind.imprecise], []
    for part in _parts(types, times) if vague else ():
        low, central, high = (chances_at(vague, part, side) for side in Side)
        found.append(np.maximum(_apart(low, central), _apart(high, central)).sum(axis=0))
    return np.minimum(np.concatenate(found), 1) if found else np.zeros(len(times))


def _distance(types: Sequence[Components], times: Floats, earlier: Floats) -> Floats:
    """At least the probability that any component fails between two times."""
    found = [np.empty(0)]
    for now, then in zip(_parts(types, times), _parts(types, earlier), strict=True):
        sides = list(Side) if any(kind.imprecise for kind in types) else [Side.BEST]
        gaps = [_apart(chances_at(types, now, s), chances_at(types, then, s)) for s in sides]
        found.append(np.max(gaps, axis=0).sum(axis=0))
    return np.concatenate(found)


def _apart(a: Chances, b: Chances) -> Floats:
    return np.abs(np.where(a.cdf < 0.5, a.cdf - b.cdf, a.sf - b.sf))


def _certain(types: Sequence[Components], times: Floats, among: Any) -> Any:
    """At which of some of the times every component is surely up or surely down."""
    certain = among.copy()
    for kind in types:
        for side in (Side.LOW, Side.HIGH) if kind.imprecise else (Side.BEST,):
            chances = (kind.chances(part, side) for part in _parts([kind], times[certain]))
            sure = [(np.minimum(*both) == 0).all(axis=0) for both in chances]
            certain[certain] = np.concatenate([np.empty(0, bool), *sure])
    return certain


def _parts(types: Sequence[Components], times: Floats) -> Iterator[Floats]:
    step = max(1, AT_ONCE // sum(kind.size for kind in types))
    return (times[first : first + step] for first in range(0, len(times), step))
