"""Where to draw each node. Positions are complex numbers, x + iy."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from survsig.network import Network, as_number
from survsig_core.arrays import Floats, Ints

Points = NDArray[np.complex128]

COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("lng", "lat"), ("x", "y"))
WORK = 1_200_000  # steps of breadth-first search; it decides how many pivots there are
ROUNDS = 60


@lru_cache(maxsize=1)  # a report draws its network twice
def positions(network: Network) -> Points:
    """The network's own coordinates, or else a layout that keeps neighbours close."""
    given = _given(network)
    return _computed(network) if given is None else given


def _given(network: Network) -> Points | None:
    """Coordinates from attributes. A few nodes may lack them, and go among their neighbours."""
    names = {name.lower(): name for name in network.attribute_names("node")}
    for pair in COORDINATES:
        if not names.keys() >= set(pair):
            continue
        rows = network.node_attributes
        x, y = (np.array([as_number(row.get(names[key])) for row in rows], float) for key in pair)
        known = ~np.isnan(x + y)
        if len(np.unique((x + 1j * y)[known])) < max(2, 0.6 * len(rows)):
            continue
        if pair[0] != "x":
            x *= max(math.cos(math.radians(y[known].mean())), 0.1)
        points = np.where(known, x + 1j * y, (x + 1j * y)[known].mean())
        own, other = np.vstack([network.links, network.links[:, ::-1]]).T
        for _ in range(0 if known.all() else ROUNDS):
            around = (points + _summed(own, points[other], len(points))) / (1 + network.degrees)
            points = np.where(known, points, around)
        return np.asarray(points)
    return None


def _computed(network: Network) -> Points:
    """Each connected piece on its own, then all of them in rows, the largest first."""
    neighbours: list[list[int]] = [[] for _ in network.nodes]
    for a, b in network.links.tolist():
        neighbours[a].append(b)
        neighbours[b].append(a)
    pieces: dict[int, list[int]] = {}
    for node, first in enumerate(network.pieces().tolist()):
        pieces.setdefault(first, []).append(node)
    pivots = min(max(WORK // (len(neighbours) + 2 * len(network.links)), 8), 250)

    drawn = []
    for nodes in sorted(pieces.values(), key=len, reverse=True):
        local = {node: i for i, node in enumerate(nodes)}
        piece = [sorted({local[b] for b in neighbours[a] if b != a}) for a in nodes]
        points = _stress(piece, pivots) if len(nodes) > 2 else np.arange(len(nodes)) + 0j
        points -= complex(points.real.min(), points.imag.max())
        drawn.append((nodes, points, points.real.max() + 1, 1 - points.imag.min()))

    room = max(drawn[0][2], math.sqrt(1.6 * sum(width * height for *_, width, height in drawn)))
    placed, x, top, bottom = np.zeros(len(neighbours), complex), 0.0, 0.0, 0.0
    for nodes, points, width, height in drawn:
        if x + width > room:
            x, top = 0.0, bottom
        placed[nodes] = points + complex(x, top)
        x, bottom = x + width, min(bottom, top - height)
    return placed


def _stress(neighbours: list[list[int]], most: int) -> Points:
    """Make distances on paper match those in the network, for links and to a few pivot nodes.

    Classical scaling on the pivots gives the start, and stress majorisation improves it.
    """
    count = len(neighbours)
    pivots, rows, nearest = [0], [], np.full(count, np.inf)
    for _ in range(min(most, count)):
        rows.append(_distances(neighbours, pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    distances = np.array(rows).T
    centred = distances**2 - (distances**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    points = centred @ (np.linalg.eigh(centred.T @ centred)[1][:, -2:] @ [1j, 1])
    points *= distances.max() / (2 * np.abs(points).max())
    points += 0.05 * np.exp(
        2.4j * np.arange(count)
    )  # parts nodes that the pivots cannot tell apart

    own = np.repeat(np.arange(count), [len(others) for others in neighbours])
    other = np.concatenate(neighbours)
    # A pivot speaks for the nodes nearest to it, or for as many as lie within half its distance.
    region = np.bincount(distances.argmin(axis=1), minlength=len(rows))
    weights = np.where(distances > 1, np.minimum(region, distances), 0) / (distances**2 + 1e-9)
    total = weights.sum(axis=1) + np.bincount(own)
    push, weights = (weights * distances).astype(np.float32), weights.astype(np.float32)
    for _ in range(ROUNDS):
        single = points.astype(np.complex64)
        anchors = single[pivots[:-1]]
        strength = push / (np.abs(single[:, None] - anchors) + np.float32(1e-6))
        pull = (weights - strength) @ anchors.view(np.float32).reshape(-1, 2) @ [1, 1j]
        along = points[own] - points[other]
        pull += _summed(own, points[other] + along / (np.abs(along) + 1e-6), count)
        points += 0.9 * ((pull + strength.sum(axis=1) * points) / total - points)
    points -= points.mean()
    points *= np.exp(-0.5j * np.angle((points**2).sum()))  # the longest side goes across
    return np.asarray(points if points[0].real < 0 else -points)


def _distances(neighbours: list[list[int]], source: int) -> Floats:
    steps, queue = [-1] * len(neighbours), [source]
    steps[source] = 0
    for node in queue:
        for other in neighbours[node]:
            if steps[other] < 0:
                steps[other] = steps[node] + 1
                queue.append(other)
    return np.array(steps, float)


def _summed(index: Ints, values: Points, count: int) -> Points:
    real, imaginary = (np.bincount(index, part, count) for part in (values.real, values.imag))
    return np.asarray(real + 1j * imaginary)
