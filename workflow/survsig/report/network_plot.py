"""The network, coloured by type."""

import math
from collections import defaultdict

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from survsig.report import canvas
from survsig.report.canvas import Plot
from survsig.report.layout import Points, positions
from survsig.study import Study
from survsig_core.arrays import Ints

WIDTH = 9.6
PERFECT = "#a3adb7"
ROLES = {"sources": ("source", "s"), "targets": ("target", "D"), "terminals": ("terminal", "s")}
MOST_NAMED = 40  # nodes
MOST_DETAILED = 400  # links, for arcs and arrows
MOST_VECTOR = 3000  # nodes and links; more are drawn as an image


def network_plot(study: Study) -> Plot:
    drawing = Drawing(study)
    keys = drawing.keys()
    columns, foot = canvas.legend_shape([label for _, label in keys], WIDTH)
    tallest = 3.4 if len(study.network.nodes) < 15 else 6.4
    figure = canvas.blank(WIDTH, min(max(WIDTH * drawing.tallness, 1.8), tallest) + foot)
    drawing.onto(canvas.panel(figure, 0.1, foot + 0.05, 0.1, 0.25))
    canvas.legend(figure, keys, columns)
    return figure


class Drawing:
    """A network's dots and lines, with their sizes multiplied by `scale`."""

    def __init__(self, study: Study, scale: float = 1.0) -> None:
        self._study, network = study, study.network
        self.points = positions(network)
        self.routes = _routes(self.points, network.links)
        self.size = scale * min(max(85 / math.sqrt(len(network.nodes)), 2), 15)
        self.stroke = scale * min(max(22 / math.sqrt(len(network.links) + 1), 0.5), 2.4)
        self.crowded = len(self.points) + len(self.routes) > MOST_VECTOR
        self._most_named = MOST_NAMED * scale**2
        self._marks = [*self._types(), *self._roles()]

    @property
    def tallness(self) -> float:
        """Height over width, up to 1."""
        spread = np.append(self.points, self.routes[~np.isnan(self.routes)])
        height, width = float(np.ptp(spread.imag)), float(np.ptp(spread.real))
        return height / width if height < width else 1.0

    def keys(self) -> list[tuple[Artist, str]]:
        return [(_key(mark), label) for mark, label in self._marks]

    def onto(self, axes: Axes) -> None:
        """Coloured by type."""
        self._draw(axes, [mark for mark, _ in self._marks])
        _name_nodes(axes, self._study, self.points, self.size, self._most_named)

    def backdrop(self, axes: Axes, hue: str) -> list[tuple[Artist, str]]:
        """In one colour, for others to draw on. Returns the key to its sources and targets."""
        lines, dots = (
            _lines(self.routes, hue, self.stroke),
            _dots(self.points, hue, self.size * 0.6),
        )
        lines.set_zorder(1)
        dots.set(zorder=1.5 if self.size < 5 else 3, markeredgewidth=0)
        roles = self._roles()
        for ring, _ in roles:
            ring.set(markeredgecolor=canvas.MUTED, markeredgewidth=0.7, zorder=1.8)
        self._draw(axes, [lines, dots, *(ring for ring, _ in roles)])
        return [(_key(ring), label) for ring, label in roles]

    def place_of(self, nodes: Ints, links: Ints) -> complex:
        """The node or the middle of the link that is nearest to the centre of them all."""
        routes = self.routes[links, :-1]
        middles = (routes[:, routes.shape[1] // 2] + routes[:, (routes.shape[1] - 1) // 2]) / 2
        places = np.r_[self.points[nodes], middles]
        return complex(places[np.abs(places - places.mean()).argmin()])

    def _draw(self, axes: Axes, marks: list[Line2D]) -> None:
        for mark in marks:
            axes.add_line(mark).set_rasterized(self.crowded)
        axes.set_axis_off()
        axes.set_aspect("equal", adjustable="datalim")
        axes.margins(0.14 if len(self.points) < 15 else 0.05)
        axes.autoscale_view()
        if (one_way := self._study.network.only_forwards).any() and len(one_way) <= MOST_DETAILED:
            _arrows(axes, self.routes[one_way], self.stroke)

    def _types(self) -> list[tuple[Line2D, str]]:
        marks = []
        spare = {"node": np.ones(len(self.points), bool), "link": np.ones(len(self.routes), bool)}
        for k, kind in enumerate(self._study.types):
            members = np.concatenate(list(kind.covers))
            spare[kind.part][members] = False
            label, hue = f"{canvas.literal(kind.name)} ({len(kind.members):,})", canvas.colour(k)
            if kind.part == "node":
                marks.append((_dots(self.points[members], hue, self.size), label))
            else:
                marks.append((_lines(self.routes[members], hue, self.stroke * 1.2), label))
        if spare["node"].any():
            dots = _dots(self.points[spare["node"]], PERFECT, self.size * 0.7)
            marks.append((dots, "node that never fails"))
        if spare["link"].any():
            lines = _lines(self.routes[spare["link"]], PERFECT, self.stroke * 0.8)
            marks.append((lines, "link that never fails"))
        return marks

    def _roles(self) -> list[tuple[Line2D, str]]:
        marks = []
        for role, members in self._study.structure.roles.items():
            if len(members) < len(self.points) or role != "terminals":
                label, marker = ROLES.get(role, (role, "s"))
                size = self.size + (6 if len(members) < 30 else 2.5)
                ring = _dots(self.points[members], "none", size)
                ring.set(marker=marker, markeredgecolor=canvas.INK, markeredgewidth=1, zorder=4)
                marks.append((ring, label))
        return marks


def _routes(points: Points, links: Ints) -> Points:
    """Each link's points, and a gap to lift the pen. Parallel links bow apart, if they are few."""
    start, end = points[links[:, :1]], points[links[:, 1:]]
    gap = np.full_like(start, complex(np.nan, np.nan))
    if len(links) > MOST_DETAILED:
        return np.hstack([start, end, gap])
    bundles = defaultdict(list)
    for i, (a, b) in enumerate(links.tolist()):
        bundles[min(a, b), max(a, b)].append(i)
    bow = np.zeros((len(links), 1))
    for bundle in bundles.values():
        bow[bundle, 0] = (np.arange(len(bundle)) - (len(bundle) - 1) / 2) / max(len(bundle) - 1, 2)
    bow[links[:, 0] > links[:, 1]] *= -1
    part = np.linspace(0, 1, 21)
    return np.hstack([start + (end - start) * (part + 2j * bow * part * (1 - part)), gap])


def _dots(points: Points, hue: str, size: float) -> Line2D:
    dots = Line2D(points.real, points.imag, linestyle="", marker="o", markersize=size, zorder=3)
    dots.set(markerfacecolor=hue, markeredgecolor="white", markeredgewidth=size / 12 * (size > 3))
    return dots


def _lines(routes: Points, hue: str, width: float) -> Line2D:
    path, layer = routes.ravel(), 1 if hue == PERFECT else 2
    return Line2D(path.real, path.imag, color=hue, linewidth=width, zorder=layer)


def _key(mark: Line2D) -> Artist:
    key = Line2D([], [])
    key.update_from(mark)
    key.set(markersize=7, linewidth=2, transform=None, clip_box=None)
    return key


def _arrows(axes: Axes, routes: Points, stroke: float) -> None:
    step = routes[:, 13] - routes[:, 11]
    at, way = routes[step != 0, 12], step[step != 0] / np.abs(step[step != 0])
    axes.quiver(
        *(at.real, at.imag, way.real, way.imag),
        color=canvas.MUTED,
        pivot="middle",
        units="inches",
        scale=16 / stroke,
        width=stroke / 90,
        headwidth=4,
        headlength=5.5,
        headaxislength=5,
        zorder=2.5,
    )


def _name_nodes(axes: Axes, study: Study, points: Points, size: float, most: float) -> None:
    """Name every node of a small network, and a few sources and targets in a large one."""
    few = [members for members in study.structure.roles.values() if len(members) <= 8]
    ringed = {node for members in few for node in members.tolist()}
    named = range(len(points)) if len(points) <= most else ringed
    backing = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
    for node in sorted(named):
        axes.annotate(
            canvas.literal(study.network.nodes[node]),
            (points[node].real, points[node].imag),
            (0, size / 2 + (9 if node in ringed else 2)),
            textcoords="offset points",
            ha="center",
            va="bottom",
            fontsize=9,
            color=canvas.INK,
            bbox=backing,
            zorder=5,
        )
