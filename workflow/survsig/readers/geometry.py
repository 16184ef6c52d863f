"""Lengths and nearness on a map, in degrees of longitude and latitude or in a projection."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, product

import numpy as np

from survsig_core.arrays import Floats, Ints

Position = tuple[float, float]

EARTH = 6_371_008.8  # mean radius in metres
SAME = 0.01  # metres; positions that are nearer differ only by rounding
NEAR = 1.0  # metres; a gap that does not show on a map
MOST_PAIRS = 200_000_000  # of loose ends and line segments that are compared


class Plane:
    """GeoJSON is in degrees, unless the file names a projection or its numbers are too large."""

    def __init__(self, positions: Sequence[Position], crs: str) -> None:
        points = np.array(positions)
        projected = bool(re.search(r"EPSG\W+(?!4\d{3}\b)\d", crs))
        self.degrees = not projected and bool((np.abs(points) <= (360, 90)).all())
        self.unit = "metres" if self.degrees else "the unit of the coordinates"
        metre = math.radians(EARTH)
        east = metre * math.cos(math.radians(points[:, 1].mean()))
        self._scale = (east, metre) if self.degrees else (1.0, 1.0)
        extent = float(np.ptp(points * self._scale, axis=0).max())
        self._near = min(NEAR, extent / 1000)  # a sketch may be smaller than a metre
        self._same = self._near * SAME / NEAR or SAME

    def length(self, path: Sequence[Position]) -> float:
        """Along great circles, if in degrees."""
        return sum(_arc(a, b) if self.degrees else math.dist(a, b) for a, b in pairwise(path))

    def merge(self, positions: Iterable[Position]) -> dict[Position, Position]:
        """For each position, the first one that is the same but for rounding."""
        cells: dict[tuple[int, int], Position] = {}
        spots = {}
        for position in dict.fromkeys(positions):
            x, y = (int(c * s // self._same) for c, s in zip(position, self._scale, strict=True))
            around = map(cells.get, product((x, x - 1, x + 1), (y, y - 1, y + 1)))
            spots[position] = next(filter(None, around), None) or cells.setdefault((x, y), position)
        return spots

    def beside_lines(
        self, spots: list[Position], owners: Ints, paths: list[list[Position]]
    ) -> list[Position]:
        """The spots that are near a path other than their own, which `owners` gives."""
        a, b = (
            np.array([p for path in paths for p in path[part]]) * self._scale
            for part in (slice(-1), slice(1, None))
        )
        path_of = np.repeat(np.arange(len(paths)), [len(path) - 1 for path in paths])
        low, high = np.minimum(a, b) - self._near, np.maximum(a, b) + self._near
        found = []
        for spot, owner in zip(spots[: MOST_PAIRS // len(a)], owners.tolist(), strict=False):
            point = np.multiply(spot, self._scale)
            close = np.flatnonzero((low[:, 0] <= point[0]) & (point[0] <= high[:, 0]))
            close = close[(low[close, 1] <= point[1]) & (point[1] <= high[close, 1])]
            close = close[path_of[close] != owner]
            stub = owner >= 0 and self.length(paths[owner]) < 2 * self._near
            if len(close) and not stub and _distances(point, a[close], b[close]).min() < self._near:
                found.append(spot)
        return found


def _distances(point: Floats, a: Floats, b: Floats) -> Floats:
    """From a point to each segment."""
    step = b - a
    along = ((point - a) * step).sum(axis=1) / np.maximum((step**2).sum(axis=1), 1e-300)
    return np.asarray(np.linalg.norm(a + along.clip(0, 1)[:, None] * step - point, axis=1))


def _arc(a: Position, b: Position) -> float:
    (x, y), (u, v) = (map(math.radians, position) for position in (a, b))
    half = math.sin((v - y) / 2) ** 2 + math.cos(y) * math.cos(v) * math.sin((u - x) / 2) ** 2
    return 2 * EARTH * math.asin(min(math.sqrt(half), 1))
