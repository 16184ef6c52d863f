"""The times at which sampled lives are looked at."""

from collections.abc import Sequence

import numpy as np

from survsig_core.answers.ages import panel_edges, round_times, usual_time
from survsig_core.arrays import Bools, Floats
from survsig_core.direct.populations import outline
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.components import Components, chances_at

TABLE = 3 << 20  # components times grid times, within the limits below
FINE = (256, 4096)  # times in a monotone system's grid, which costs only their logarithm
FEW = 48  # times that any other system gets beside the asked ones, since each costs an evaluation
MOST_BREAKS = 100


def coarse_times(types: Sequence[Components], monotone: bool) -> Floats:
    """From 0 until every component that ever fails has failed, whatever the structure."""
    if all(kind.fixed for kind in types):
        return np.zeros(1)
    logs = np.log(panel_edges(outline(types), most_breaks=1)[1:])
    places = np.linspace(0, len(logs) - 1, 126 if monotone else FEW)
    return np.append(0, np.exp(np.interp(places, range(len(logs)), logs)))


def default_times(types: Sequence[Components], coarse: Floats, down: Floats) -> Floats:
    """Round times that span the fall of R(t), given a pilot's share `down` at the coarse times."""
    if len(coarse) == 1:
        return coarse
    changes = coarse[1:][np.diff(down) != 0]
    return round_times(float(changes[-1]) if len(changes) else usual_time(coarse, outline(types)))


def fine_times(
    types: Sequence[Components], coarse: Floats, down: Floats, asked: Floats, monotone: bool
) -> Floats:
    """The asked times, and others that are close together where the pilot's lives ended."""
    times = [coarse, asked]
    if len(coarse) > 1:
        count = _count(types) if monotone else FEW
        end = default_times(types, coarse, down)[-1]
        start = min(asked.min(where=asked > 0, initial=np.inf), end / 1000)
        moved = np.cumsum(np.abs(np.diff(down, prepend=down[0]))[1:] + 1e-3 / len(coarse))
        shares = np.linspace(0, moved[-1], count // 2)
        breaks = outline(types).breaks()
        breaks = breaks[:: len(breaks) // (MOST_BREAKS if monotone else FEW // 4) + 1]
        times += [
            np.exp(np.interp(shares, moved, np.log(coarse[1:]))),
            np.geomspace(start, 4 * end, count // 4),
            np.linspace(0, 1.5 * end, count // 4),
            np.outer(breaks, [1 - 1e-12, 1]).ravel(),
        ]
    return np.unique(np.concatenate(times))


def size(types: Sequence[Components], asked: int, monotone: bool) -> int:
    """About how many times the fine grid will have."""
    if all(kind.fixed for kind in types):
        return 1 + asked
    return asked + (126 + _count(types) if monotone else 2 * FEW)


def failure_table(types: Sequence[Components], times: Floats, side: Side) -> Floats:
    """Each component's distribution function, (components, times), in single precision."""
    components = sum(kind.size for kind in types)
    table = np.empty((components, len(times)), np.float32)
    step = max(1, (1 << 16) // components)
    for first in range(0, len(times), step):
        table[:, first : first + step] = chances_at(types, times[first : first + step], side).cdf
    return np.maximum.accumulate(table, axis=1, out=table)


def lasting(types: Sequence[Components], coarse: Floats) -> Bools:
    """The components that may outlive the coarse times by enough to matter to a mean."""
    sf = chances_at(types, coarse[-1:], Side.HIGH).sf[:, 0]
    return sf > 0 if len(coarse) == 1 else np.asarray(sf * coarse[-1] > 1e-6 * coarse[1])


def _count(types: Sequence[Components]) -> int:
    return int(np.clip(TABLE // sum(kind.size for kind in types), *FINE))
