"""Where in time a system's reliability can change, judged from its lifetimes alone."""

import math

import numpy as np

from survsig_core.answers.population import Population
from survsig_core.arrays import Floats, Ints
from survsig_core.axes.base import Axis
from survsig_core.axes.shock import ShockAxis
from survsig_core.lifetimes.base import Chances, Lifetime, Side, from_hazard

DECADES = range(-30, 41)  # of time, in the user's unit
STRIDE = 5.0  # standard deviations by which the numbers working may move within one panel
PER_E_FOLD = 0.7  # what a growth of time by the factor e counts as, where nothing else moves


def panel_edges(population: Population, most_breaks: int) -> Floats:
    """Times from 0 on, between which R(t) is smooth and gentle whatever the signature.

    A binomial moves by one standard deviation when 2 sqrt(m) arcsin sqrt(F) does by one.
    """
    times = _decades(population)
    places = _places(population, times)
    while True:
        turns, odds = np.abs(np.diff(places))
        moves = np.sqrt(_counts(population) @ turns**2).max(axis=0)
        steps = moves + np.maximum(PER_E_FOLD * np.diff(np.log(times)), odds.max(axis=(0, 1)) / 6)
        (coarse,) = np.nonzero((steps > STRIDE / 4) & (times[1:] > times[:-1] * (1 + 1e-9)))
        if not len(coarse):
            break
        middles = np.sqrt(times[coarse] * times[coarse + 1])
        times = np.insert(times, coarse + 1, middles)
        places = np.insert(places, coarse + 1, _places(population, middles), axis=-1)
    travelled = np.append(0, np.cumsum(np.minimum(steps, STRIDE / 4)))
    marks = np.linspace(0, travelled[-1], math.ceil(travelled[-1] / STRIDE) + 1)
    edges = np.exp(np.interp(marks, travelled, np.log(times)))
    breaks = population.breaks()
    breaks = breaks[:: max(1, math.ceil(len(breaks) / most_breaks))]
    return np.unique(np.concatenate([[0.0], edges, breaks[breaks < edges[-1]]]))


def component_times(population: Population) -> Floats:
    """Times that suit any structure: from the first failure to the last, evenly in their count."""
    edges = panel_edges(population, most_breaks=1)[1:]
    times = np.exp(np.interp(np.arange(0, len(edges) - 1, 0.1), range(len(edges)), np.log(edges)))
    _, cdf = _chances(population, times)
    failed = _counts(population) @ cdf[0]
    moving = (failed > failed[0] + 0.02) & (failed < failed[-1] - 0.02)
    times = times[moving] if moving.any() else times
    return np.append(0.0, times[:: math.ceil(len(times) / 100)])


def usual_time(times: Floats, population: Population) -> float:
    """For a system whose R(t) is flat: the middle of the `times` from `panel_edges`.

    Where some components last for ever, those run on to absurd values, and the others decide.
    """
    if times[-1] < 10.0 ** (DECADES.stop - 2):
        return float(np.median(times))
    decades = 10.0 ** np.array(DECADES)
    failed = _counts(population) @ _chances(population, decades)[1][0]
    moved = failed - failed[0]
    return float(decades[np.argmax(moved >= moved[-1] / 2)]) if moved[-1] > 0 else 1.0


def round_times(horizon: float) -> Floats:
    """Between 21 and 51 evenly spaced round times, from 0 to `horizon` or just past it."""
    power = math.floor(math.log10(horizon / 50))
    step = next(step for step in (1, 2, 5, 10) if step * 10.0**power * 50 >= horizon)
    count = math.ceil(horizon / (step * 10.0**power) / 5) * 5
    return np.array([float(f"{i * step}e{power}") for i in range(count + 1)])


def _counts(population: Population) -> Ints:
    """The components in each class: those of one type that have roughly the same exposure."""
    return np.array([count for axis in population.axes for count, _ in axis.classes()])


def _chances(population: Population, times: Floats) -> tuple[Floats, Floats]:
    """S and F of one component, each (sides, classes, times), with the central side first."""
    sides = [Side.BEST, Side.LOW, Side.HIGH] if population.imprecise else [Side.BEST]
    pairs = list(zip(population.axes, population.lifetimes, strict=True))
    both = np.array([[c for pair in pairs for c in _by_class(*pair, times, s)] for s in sides])
    return both[:, :, 0], both[:, :, 1]


def _by_class(axis: Axis, lifetime: Lifetime, times: Floats, side: Side) -> list[Chances]:
    if not isinstance(axis, ShockAxis):
        return [lifetime.chances(times, side)]
    hazard = axis.hazard(lifetime, times, side)
    with np.errstate(over="ignore"):
        return [from_hazard(exposure * hazard) for _, exposure in axis.classes()]


def _decades(population: Population) -> Floats:
    """Powers of ten, from before the first failure until what still works adds nothing to a mean.

    The search climbs, because some distributions are slow or undefined at absurdly late times.
    """
    sizes = _counts(population)
    for top in range(0, DECADES.stop, 4):
        times = np.array([10.0**power for power in range(DECADES.start, top + 1)])
        sf, cdf = _chances(population, times)
        failed = (sizes @ (cdf - cdf[..., :1])).max(axis=0)
        first = max(int(np.count_nonzero(failed <= 1e-4)) - 1, 0)
        spent = (sizes @ sf).max(axis=0) * times <= 1e-8 * times[first]
        spent[: first + 1] = False
        if spent.any():
            return times[first : spent.argmax() + 1]
    return times[min(first, len(times) - 2) :]


def _places(population: Population, times: Floats) -> Floats:
    """How far each type has got: as an angle, and as log odds, which follow it into the tails."""
    sf, cdf = _chances(population, times)
    return np.array([2 * np.arctan2(cdf**0.5, sf**0.5), np.log((cdf + 1e-10) / (sf + 1e-10))])
