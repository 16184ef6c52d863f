"""Plots of answers: against time, and the Samaniego signature."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from survsig.answers.tables import Importance, Reliability, Samaniego
from survsig.report import canvas
from survsig.report.canvas import Plot
from survsig_core.arrays import Floats

SIZE = (4.8, 3.4)
WIDE = 9.6
MOST_TYPES, LEADING_TYPES = 30, 10  # with more than the first, only the second are drawn
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def reliability_plot(table: Reliability) -> Plot:
    figure = canvas.blank(*SIZE)
    draw_reliability(_panel(figure), table)
    return figure


def draw_reliability(axes: Axes, table: Reliability) -> None:
    _chart(axes, "time", "reliability R(t)")
    _band(axes, table.time, table.reliability, table.lower, table.upper, canvas.colour(0))
    axes.set_xlim(0, table.time.max())
    if not 0.9 < table.lower.min() < 0.999:
        axes.set_ylim(-0.02, 1.02)


def unreliability_plot(table: Reliability) -> Plot:
    """Both scales are logarithmic. The line is dotted where the samples do not resolve it."""
    figure = canvas.blank(*SIZE)
    axes = _chart(_panel(figure), "time", "unreliability 1 \N{MINUS SIGN} R(t)")
    shown = table.time >= min(table.time.max() / 100, table.time[table.time > 0].min())
    time, value = table.time[shown], table.unreliability[shown]
    lower, upper = table.unreliability_lower[shown], table.unreliability_upper[shown]
    resolved = ~table.unresolved[shown]
    known = np.concatenate([upper[upper > 0], value[resolved & (value > 0)], [1.0]])
    floor = max(known.min() / (3 if resolved.all() else 100), 1e-300)
    top = min(1.0, upper.max() * 10) if upper.any() else 1.0

    hue = canvas.colour(3)
    lower, value, upper = np.maximum([lower, value, upper], floor / 100)
    axes.plot(time, value, color=hue, linewidth=1.2, linestyle=":")
    _band(axes, time, np.where(resolved, value, np.nan), lower, upper, hue)
    axes.set(xscale="log", yscale="log", xlim=(time.min(), time.max()))
    axes.set_ylim(floor, top * (top / floor) ** 0.02)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(_power))
        axis.set_minor_locator(NullLocator())
    if known.size == 1:
        axes.text(0.5, 0.5, "zero at all these times", ha="center", transform=axes.transAxes)
    return figure


def importance_plot(table: Importance) -> Plot:
    names = list(dict.fromkeys(table.type.tolist()))
    shown = list(range(len(names)))
    if len(names) > MOST_TYPES:
        peaks = table.importance.reshape(len(names), -1).max(axis=1)
        shown = np.argsort(-peaks, kind="stable")[:LEADING_TYPES].tolist()
    labels = [canvas.literal(names[k]) for k in shown]
    columns, foot = canvas.legend_shape(labels, WIDE)
    figure = canvas.blank(WIDE, 3.0 + foot)
    axes = _chart(_panel(figure, foot), "time", "importance dR/dS")
    if len(shown) < len(names):
        axes.set_title(f"the {len(shown)} most important of {len(names)} types", fontsize=9, pad=2)
    for place, k in enumerate(shown):
        own = table.type == names[k]
        curves = (table.time[own], table.importance[own], table.lower[own], table.upper[own])
        _band(
            axes,
            *curves,
            canvas.colour(k if len(shown) == len(names) else place),
            shade=min(0.22, 0.4 / len(names)),
        )
    if table.upper.max() > 1.6 * table.importance.max() > 0:  # the lines matter more than the bands
        axes.set_ylim(min(table.importance.min() * 1.6, 0), 1.6 * table.importance.max())
    axes.set_xlim(0, table.time.max())
    canvas.legend(figure, list(zip(axes.get_lines(), labels, strict=True)), columns)
    return figure


def samaniego_plot(table: Samaniego) -> Plot:
    figure = canvas.blank(WIDE, 2.8)
    axes = _chart(_panel(figure), "number of the failure that stops the system", "probability")
    number, hue = table.failure, canvas.colour(0)
    if len(table) <= 40:
        edges = np.append(number - 0.5, len(table) + 0.5)
        axes.stairs(table.upper, edges, baseline=table.lower, fill=True, color=hue, alpha=0.2, lw=0)
        axes.vlines(number, 0, table.probability, color=hue, linewidth=2)
        axes.plot(number, table.probability, "o", color=hue, clip_on=False)
        axes.set_xlim(edges[0], edges[-1])
    else:
        _band(axes, number.astype(float), table.probability, table.lower, table.upper, hue)
        axes.collections[0].set_rasterized(len(table) > 1000)
        likely = number[table.probability >= 1e-4 * table.probability.max()]
        axes.set_xlim(max(likely[0] - 5, 0), min(likely[-1] + 5, len(table) + 1))
    axes.set_ylim(0, None)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def _panel(figure: Plot, foot: float = 0.0) -> Axes:
    return canvas.panel(figure, 0.82, 0.52 + foot, 0.25, 0.2)


def _chart(axes: Axes, across: str, up: str) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=canvas.RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.locator_params(nbins=6)
    axes.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    axes.set_xlabel(across, color=canvas.INK)
    axes.set_ylabel(up, color=canvas.INK)
    return axes


def _band(
    axes: Axes,
    time: Floats,
    value: Floats,
    lower: Floats,
    upper: Floats,
    hue: str,
    shade: float = 0.22,
) -> None:
    axes.fill_between(time, lower, upper, color=hue, alpha=shade, linewidth=0)
    axes.plot(time, value, color=hue, linewidth=1.6)


def _power(value: float, _: object) -> str:
    """A power of ten without mathtext, whose parser alone would take longer than the plot."""
    exponent = round(math.log10(value))
    if -1 <= exponent <= 3 or not math.isclose(value, 10.0**exponent):
        return f"{value:g}"
    return "10" + str(exponent).translate(RAISED)
