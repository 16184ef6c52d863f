"""The network, with components coloured by criticality and consumers by risk."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap, PowerNorm
from matplotlib.ticker import FuncFormatter

from survsig.answers.explanation import Components, Consumers, Explanation
from survsig.report import canvas, formatting
from survsig.report.canvas import Plot
from survsig.report.leaders import most_critical
from survsig.report.network_plot import WIDTH, Drawing
from survsig.study import Study
from survsig_core.arrays import Floats, Ints

MARGIN = 1.55  # inches on each side, for the names of the most critical
FOOT = 0.85  # inches, for the scales
GREY = "#c3cad1"
FAINT = 0.002  # of a scale's top: what is below stays grey


def criticality_plot(study: Study, explanation: Explanation) -> Plot:
    drawing, components = Drawing(study, scale=0.8), explanation.components
    tallest = 3.7 if len(study.network.nodes) < 15 else 6.6
    height = min(max((WIDTH - 2 * MARGIN) * drawing.tallness, 3.7), tallest)
    figure = canvas.blank(WIDTH, height + FOOT + 0.1)
    axes = canvas.panel(figure, MARGIN, FOOT, MARGIN, 0.1)
    keys = drawing.backdrop(axes, GREY)
    scales = {}
    if (criticality := np.nan_to_num(np.abs(components.criticality))).any():
        scales["criticality of a component"] = _components(axes, drawing, components, criticality)
    if explanation.consumers is not None and explanation.consumers.cut_off.any():
        scales["chance that a consumer is cut off"] = _consumers(
            axes, drawing, explanation.consumers
        )
    for place, (title, scale) in enumerate(scales.items()):
        _colour_bar(figure, scale, title, left=0.5 + 3.7 * place)
    if keys:
        canvas.legend(figure, keys, 1, centre=0.9)
    _name_the_most_critical(axes, drawing, components)
    return figure


def _scale(name: str, palest: float, values: Floats) -> ScalarMappable:
    """By the square root, so that a component a hundredth as critical as the worst still shows."""
    colours = ListedColormap(colormaps[name](np.linspace(palest, 1, 256)))
    return ScalarMappable(PowerNorm(0.5, 0, float(values.max())), colours)


def _components(axes: Axes, drawing: Drawing, table: Components, values: Floats) -> ScalarMappable:
    scale = _scale("YlOrRd", 0.25, values)
    links, value = _largest(table.links, values, len(drawing.routes))
    widths = 1.2 * drawing.stroke + (2.2 + drawing.stroke / 2) * np.sqrt(value / values.max())
    routes = [np.c_[route.real, route.imag] for route in drawing.routes[links, :-1]]
    lines = LineCollection(routes, colors=scale.to_rgba(value), linewidths=widths, zorder=2)
    lines.set(capstyle="round", rasterized=drawing.crowded)
    axes.add_collection(lines, autolim=False)
    nodes, value = _largest(table.nodes, values, len(drawing.points))
    sizes = drawing.size + 5 * np.sqrt(value / values.max())
    _discs(axes, drawing, nodes, sizes, scale.to_rgba(value), layer=3.5)
    return scale


def _consumers(axes: Axes, drawing: Drawing, table: Consumers) -> ScalarMappable:
    """Discs beneath the network, so that a node can show both its risk and its criticality."""
    scale = _scale("Blues", 0.15, table.cut_off)
    nodes, value = _largest(tuple(table.node[:, None]), table.cut_off, len(drawing.points))
    sizes = 1.3 * drawing.size + (3 + drawing.size) * np.sqrt(value / value.max())
    _discs(axes, drawing, nodes, sizes, scale.to_rgba(value), layer=0.5)
    return scale


def _largest(covers: tuple[Ints, ...], values: Floats, count: int) -> tuple[Ints, Floats]:
    """The nodes or links worth colouring, each with the largest value on it, in rising order."""
    largest = np.zeros(count)
    np.maximum.at(largest, np.concatenate(covers), np.repeat(values, list(map(len, covers))))
    order = np.argsort(largest)
    order = order[largest[order] > FAINT * values.max()]
    return order, largest[order]


def _discs(
    axes: Axes, drawing: Drawing, nodes: Ints, sizes: Floats, colours: Floats, layer: float
) -> None:
    at = drawing.points[nodes]
    discs = axes.scatter(at.real, at.imag, sizes**2, colours, linewidths=0, zorder=layer)
    discs.set_rasterized(drawing.crowded)


def _colour_bar(figure: Plot, scale: ScalarMappable, title: str, left: float) -> None:
    height = figure.get_size_inches()[1]
    bar = canvas.panel(figure, left, 0.3, WIDTH - left - 3, height - 0.42)
    top = scale.get_clim()[1] or 1.0
    ticks = [0, *(float(f"{top * share:.1g}") for share in (0.08, 0.35)), top]
    shown = FuncFormatter(lambda value, _: formatting.number(value, 2))
    figure.colorbar(scale, bar, orientation="horizontal", ticks=ticks, format=shown)
    bar.set_title(title, fontsize=9, color=canvas.INK, pad=4)
    bar.spines[:].set_visible(False)


def _name_the_most_critical(axes: Axes, drawing: Drawing, table: Components) -> None:
    """In the margins, where no density of nodes can hide a name, with a line to each."""
    rows = most_critical(table)
    at = np.array([drawing.place_of(table.nodes[row], table.links[row]) for row in rows], complex)
    axes.apply_aspect()
    x, y = (axes.transData + axes.transAxes.inverted()).transform(np.c_[at.real, at.imag]).T
    gap = 0.36 / (axes.get_position().height * axes.figure.bbox.height / axes.figure.dpi)
    for right in (False, True):
        side = [i for i in np.argsort(y, kind="stable") if (x[i] > 0.5) == right]
        for i, level in zip(side, _spread(y[side], gap), strict=True):
            axes.annotate(
                _caption(i + 1, table, rows[i]),
                (at[i].real, at[i].imag),
                (1.01 if right else -0.01, level),
                textcoords="axes fraction",
                ha="left" if right else "right",
                va="center",
                fontsize=9,
                color=canvas.INK,
                arrowprops={
                    "arrowstyle": "-",
                    "color": canvas.MUTED,
                    "linewidth": 0.6,
                    "linestyle": (0, (4, 2)),
                    "relpos": (0 if right else 1, 0.5),
                    "shrinkB": 0,
                },
                zorder=4,
            )
    rings = axes.scatter(at.real, at.imag, max(7, drawing.size * 0.6) ** 2, linewidths=0.7)
    rings.set(facecolor="none", edgecolor=canvas.INK, zorder=4)


def _caption(rank: int, table: Components, row: int) -> str:
    own, label, kind = str(table.id[row]), table.label[row], table.type[row]
    name = f"{kind} {own}" if len(own) + len(kind) < 17 else own
    lines = [f"{rank}. {canvas.literal(name, 17)}", canvas.literal(label, 22)]
    return "\n".join(lines[: 1 + (label != own)])


def _spread(levels: Floats, gap: float) -> Floats:
    """Rising levels between 0 and 1, moved so that neighbours are at least `gap` apart."""
    steps = gap * np.arange(len(levels))
    up = np.maximum.accumulate(levels - steps)
    down = np.minimum.accumulate((levels - steps)[::-1])[::-1]
    return np.asarray(np.clip((up + down) / 2, gap / 2, 1 + gap / 2 - gap * len(levels)) + steps)
