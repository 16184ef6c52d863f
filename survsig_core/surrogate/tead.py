"""Choose entries as Behrensdorf et al. (2023) do: a grid, then Taylor expansion-based design.

A candidate scores D / max D + (1 - D / L) r / max r, where D is its distance to the nearest chosen
entry, r the error of the network's first-order expansion from there, and L the domain's diagonal.
Candidates stream past in small batches.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from survsig_core.arrays import Floats, Ints
from survsig_core.lattice import Box, Layout
from survsig_core.surrogate.ipm import least_squares
from survsig_core.surrogate.nrbf import Centers
from survsig_core.surrogate.observations import Observations

SETTLED = 1e-3  # a change in the weights that counts as none
BATCH = 4096
MOST_BATCHES = 32  # a domain that needs more is searched in this many random batches


def initial_entries(centers: Centers) -> Ints:
    """The entries of the domain nearest to a uniform grid: 5 a type, and fewer beyond 3 types."""
    types = len(centers.sizes)
    side = 5 if types <= 3 else 3 if types <= 5 else 2
    spans = zip(centers.box.start, centers.sizes, strict=True)
    grid = np.array(list(itertools.product(*(np.linspace(*span, side) for span in spans))))
    points = np.floor(grid + 0.5).astype(np.int64)
    while len(short := np.flatnonzero(~centers.holds(points))):
        # Squared distance is convex in each type, so the cheapest steps lead to the nearest entry.
        price = np.where(points[short] < centers.sizes, points[short] - grid[short], np.inf)
        points[short, price.argmin(axis=1)] += 1
    return np.unique(points, axis=0)


def has_settled(centers: Centers, data: Observations, rounds: Sequence[int]) -> bool:
    """The stopping rule, given how many entries there were after each round.

    It waits for an entry to every three weights. Before that, quiet rounds come by chance.
    """
    if len(rounds) < 3 or 3 * rounds[-1] < centers.kept.sum():
        return False
    weights = (least_squares(centers, data[:count]) for count in rounds[:-4:-1])
    return all(np.linalg.norm(a - b) < SETTLED for a, b in itertools.pairwise(weights))


def next_entries(centers: Centers, data: Observations, count: int, seed: int) -> Ints:
    """The best `count` candidates, each scored as if those before it had been added."""
    weights, chosen = least_squares(centers, data), data.points
    diagonal = max(float(np.linalg.norm(centers.sizes - centers.box.start)), 1.0)

    def candidates() -> Iterator[tuple[Ints, Floats]]:
        return _candidates(centers, weights, np.random.default_rng([seed, len(data)]))

    def score(measures: Floats, largest: Floats) -> Floats:
        distance, residual = measures / np.maximum(largest, 1e-300)[:, None]
        return np.where(distance > 0, distance + (1 - measures[0] / diagonal) * residual, -1.0)

    taylor = _Taylor(centers, weights, chosen)
    largest = np.max([taylor.measure(*batch).max(axis=1) for batch in candidates()], axis=0)
    points, values, scores = chosen[:0], np.zeros(0), np.zeros(0)
    for more, more_values in candidates():
        points, values = np.vstack([points, more]), np.append(values, more_values)
        scores = np.append(scores, score(taylor.measure(more, more_values), largest))
        best = np.argsort(-scores, kind="stable")[:BATCH]
        points, values, scores = points[best], values[best], scores[best]

    while scores.max() > 0:
        chosen = np.vstack([chosen, points[scores.argmax()]])
        if len(chosen) == len(data) + count:
            break
        measures = _Taylor(centers, weights, chosen).measure(points, values)
        scores = score(measures, measures.max(axis=1))
    return chosen[len(data) :]


class _Taylor:
    def __init__(self, centers: Centers, weights: Floats, chosen: Ints) -> None:
        self._chosen, self._tree = chosen, KDTree(chosen)
        self._values, self._slopes = centers.at(weights, chosen), centers.gradient(weights, chosen)

    def measure(self, points: Ints, values: Floats) -> Floats:
        """D and r, (2, points), given the network's values at the points."""
        distance, near = self._tree.query(points)
        rise = np.sum(self._slopes[near] * (points - self._chosen[near]), axis=1)
        return np.array([distance, np.abs(values - self._values[near] - rise)])


def _candidates(
    centers: Centers, weights: Floats, rng: np.random.Generator
) -> Iterator[tuple[Ints, Floats]]:
    """Batches of entries of the domain, and the network's values at them."""
    box = centers.box
    layout = Layout.fitting(box.shape, BATCH)
    if box.size <= MOST_BATCHES * BATCH:
        for part in map(layout.box, range(layout.count)):
            moved = Box(*(tuple(np.add(end, box.start)) for end in (part.start, part.stop)))
            inside = np.flatnonzero(sum(moved.axes()) >= centers.fewest)
            if len(inside):
                yield moved.points(inside), centers.on(weights[None], moved.axes()).ravel()[inside]
        return
    for _ in range(MOST_BATCHES):
        points = np.vstack([centers.sizes, box.points(rng.integers(box.size, size=BATCH))])
        points = points[centers.holds(points)]
        yield points, centers.at(weights, points)
