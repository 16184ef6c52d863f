"""The system's life as a whole: its mean, and the times by which given shares have failed."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import legendre

from survsig_core.answers.ages import panel_edges, usual_time
from survsig_core.answers.population import Population
from survsig_core.answers.questions import Question, stacked
from survsig_core.arrays import Floats
from survsig_core.reduction import Estimate

# Lobatto's nodes, with the ends moved just inside, where a jump at a panel's edge cannot reach.
NODES = np.r_[1e-10 - 1, legendre.Legendre.basis(10).deriv().roots().real, 1 - 1e-10]
_COEFFICIENTS = np.linalg.inv(legendre.legvander(NODES, len(NODES) - 1))
WEIGHTS = 2 * _COEFFICIENTS[0]
ROUGHNESS = _COEFFICIENTS[-2:]  # the last two Legendre coefficients measure a panel's error
TOLERANCE = 1e-8


class Bounded(NamedTuple):
    """A figure with its bounds."""

    value: float
    lower: float
    upper: float


class Effort(NamedTuple):
    """How hard to refine. What is left of the numerical error goes into the bounds."""

    passes: int
    panels: int  # the most that one pass adds at breaks, or by splitting
    drawn: int  # points for a set of curves

    @classmethod
    def suiting(cls, entries: int) -> Self:
        if entries < 3e5:
            return cls(6, 200, 320)
        return cls(2, 20, 160) if entries < 3e7 else cls(1, 10, 90)


class Life(NamedTuple):
    """The mean life, and R(t) at increasing times that run from 0 until it has settled."""

    mean: Bounded
    times: Floats
    estimate: Estimate

    def quantile(self, share: float) -> Bounded:
        """The first time at which the unreliability reaches `share`."""
        central, early, late = self.crossings(share)
        return Bounded(central.value, early.lower, late.upper)

    def crossings(self, share: float) -> list[Bounded]:
        """Where the estimate, its lower and its upper bound get there, between two known times."""
        e = self.estimate
        curves = [
            (e.value, e.complement),
            (e.lower, e.complement_upper),
            (e.upper, e.complement_lower),
        ]
        return [_crossing(self.times, works, fails, share) for works, fails in curves]

    def horizon(self, population: Population | None = None) -> float:
        """A time by which R(t) has done nearly all the falling that it does."""
        working = self.estimate.value
        fall = working[0] - working.min()
        if fall < 1e-9:
            return (
                usual_time(self.times, population) if population else float(np.median(self.times))
            )
        return self.quantile(1 - working.min() - 0.003 * fall).value


def life(population: Population, shares: Sequence[float], effort: Effort) -> Question[Life]:
    """Integrate R(t) by adaptive panels, and close in on the quantiles at `shares`.

    The bounds of the mean are the integrals of R(t)'s bounds. That is valid however the errors
    at different times are correlated: the deviation of a sum is at most the sum of deviations.
    """
    edges = panel_edges(population, effort.panels)
    times, known = np.empty(0), np.empty((6, 0))
    wanted = np.append(_nodes(edges)[0], 0.0)
    for _ in range(effort.passes):
        survival = yield from population.reliability(wanted)
        times, order = np.unique(np.append(times, wanted), return_index=True)
        known = np.hstack([known, stacked(survival.estimate)])[:, order]
        mean, edges = _integrate(edges, times, known[:3], effort.panels)
        found = Life(mean, times, Estimate(*known))
        probes = [_probes(c, population) for share in shares for c in found.crossings(share)]
        wanted = np.setdiff1d(np.concatenate([_nodes(edges)[0].ravel(), *probes]), times)
        if not len(wanted):
            break
    return found


def _nodes(edges: Floats) -> tuple[Floats, Floats]:
    """The nodes' times, and dt/dx there: (panels, nodes). All panels but the first are in log t."""
    logs = np.log(edges[1:, None])
    half = np.diff(logs, axis=0) / 2
    later = np.exp(logs[:-1] + half * (1 + NODES))
    first = np.full(len(NODES), edges[1] / 2)
    return np.vstack([first * (1 + NODES), later]), np.vstack([first, later * half])


def _integrate(edges: Floats, times: Floats, curves: Floats, most: int) -> tuple[Bounded, Floats]:
    """The areas under R(t) and its bounds, and finer edges where these are not yet accurate."""
    nodes, stretch = _nodes(edges)
    heights = curves[:, np.searchsorted(times, nodes)]
    areas = ((heights * stretch) @ WEIGHTS).sum(axis=1)
    errors = np.abs((heights * stretch) @ ROUGHNESS.T).sum(axis=2)
    areas += [_beyond(edges[-1], nodes[-1], h[-1], a) for h, a in zip(heights, areas, strict=True)]
    lower, upper = areas[1] - errors[1].sum(), areas[2] + errors[2].sum()

    relative = (errors / np.maximum(areas, np.finfo(float).tiny)[:, None]).max(axis=0)
    if relative.sum() > TOLERANCE:
        worst = np.argsort(-relative)[: most // 4]
        worst = worst[relative[worst] > TOLERANCE / len(relative)]
        starts, stops = np.where(worst > 0, edges[worst], edges[1] / 1e4), edges[worst + 1]
        edges = np.union1d(edges, np.geomspace(starts, stops, 4, endpoint=False))
    return Bounded(float(areas[0]), max(float(lower), 0.0), float(upper)), edges


def _beyond(end: float, times: Floats, heights: Floats, area: float) -> float:
    """The area after `end`, if the curve goes on as the power of t that it has just been."""
    if heights[-1] == 0:
        return 0.0
    with np.errstate(divide="ignore"):
        power = float(np.log(heights[0] / heights[-1]) / np.log(times[-1] / times[0]))
    if power > 1 + 1e-6:
        return float(heights[-1] * (times[-1] / end) ** power * end / (power - 1))
    return 0.0 if heights[-1] * end < TOLERANCE * area else math.inf  # the first is rounding noise


def _crossing(times: Floats, works: Floats, fails: Floats, share: float) -> Bounded:
    reached = fails >= share if share <= 0.5 else works <= 1 - share
    if reached[0]:
        return Bounded(0.0, 0.0, 0.0)
    if not reached.any():
        return Bounded(math.inf, math.inf, math.inf)
    pair = slice(reached.argmax() - 1, reached.argmax() + 1)
    before, after = times[pair].tolist()
    with np.errstate(divide="ignore"):
        odds = np.log(fails[pair]) - np.log(works[pair])  # nearly straight against log t
    if before == 0 or not np.isfinite(odds).all():
        return Bounded(after, before, after)
    part = np.interp(math.log(share / (1 - share)), odds, [0, 1])
    return Bounded(min(before * (after / before) ** float(part), after), before, after)


def _probes(crossing: Bounded, population: Population) -> Floats:
    """Times that narrow a crossing: around the guess, evenly, and on both sides of any jump."""
    guess, before, after = crossing
    if not before < after * (1 - TOLERANCE / 100):
        return np.empty(0)
    if before == 0:
        return after * np.geomspace(1e-40, 0.5, 20)
    near = (after - before) * np.array([1e-2, 1e-4, 1e-7, 1e-10])
    breaks = population.breaks()
    breaks = breaks[(breaks >= before) & (breaks <= after)]
    breaks = breaks[:: len(breaks) // 8 + 1]
    probes = np.concatenate(
        [
            guess - near,
            guess + near,
            np.geomspace(before, after, 9)[1:-1],
            np.outer(breaks, [1 - 1e-14, 1, 1 + 1e-14]).ravel(),
        ]
    )
    return np.asarray(probes[(probes > before) & (probes < after)])
