"""Life data beside the distribution that was fitted to them, on probability paper."""

import numpy as np
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, NullFormatter
from scipy.special import ndtri

from survsig.report import canvas
from survsig.report.canvas import Plot
from survsig.report.formatting import number
from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.fitted import Fitted

NORMAL = ("lognormal", "lognorm", "norm")  # straight on normal paper; the rest get Weibull's
PERCENTS = (1e-4, 1e-3, 0.01, 0.1, 1, 5, 10, 25, 50, 90, 99, 99.99)
MOST_POINTS = 500


def probability_plot(fitted: Fitted, name: str, hue: str) -> Plot:
    """Each failure stands in the middle of its Kaplan-Meier step, which allows for survivors."""
    dist = fitted.likelihood.dist
    failures, survival = fitted.likelihood.data.kaplan_meier()
    failed = 1 - (survival + np.append(1, survival[:-1])) / 2
    shown = np.unique(np.linspace(0, len(failures) - 1, MOST_POINTS).round().astype(int))
    logarithmic = dist != "norm" and failures[0] > 0
    last = float(fitted.likelihood.data.times.max())
    if logarithmic:
        times = np.geomspace(failures[0] / 1.5, last * 1.5, 100)
    else:
        margin = (last - failures[0]) / 10 or last or 1.0
        times = np.linspace(max(failures[0] - margin, 0), last + margin, 100)

    def height(cdf: Floats) -> Floats:
        cdf = np.clip(cdf, 1e-15, 1 - 1e-15)
        return np.asarray(ndtri(cdf) if dist in NORMAL else np.log(-np.log1p(-cdf)))

    figure = canvas.blank(4.8, 3.4)
    axes = canvas.panel(figure, 0.82, 0.52, 0.25, 0.35)
    most, best, least = (height(fitted.chances(times, side).cdf) for side in Side)
    axes.fill_between(times, least, most, color=hue, alpha=0.22, linewidth=0)
    axes.plot(times, best, color=hue, linewidth=1.6)
    points = height(failed[shown])
    axes.plot(failures[shown], points, "o", color=canvas.INK, markersize=3.5)
    if logarithmic:
        axes.set_xscale("log")
        label = FuncFormatter(lambda x, _: number(x) if f"{x:e}"[0] in "125" else "")
        axes.xaxis.set_major_formatter(label)
        axes.xaxis.set_minor_formatter(label if times[-1] < 100 * times[0] else NullFormatter())
    axes.yaxis.set_major_locator(FixedLocator(height(np.array(PERCENTS) / 100).tolist()))
    axes.yaxis.set_major_formatter(FixedFormatter([f"{percent:g}%" for percent in PERCENTS]))
    axes.set(xlim=(times[0], times[-1]), ylim=(points[0] - 1, points[-1] + 1))
    axes.tick_params(
        which="minor", length=3.5, color=canvas.MUTED, labelcolor=canvas.INK, labelsize=9
    )
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=canvas.RULE, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.set_xlabel("age", color=canvas.INK)
    axes.set_ylabel("failed", color=canvas.INK)
    axes.set_title(canvas.literal(name), color=canvas.INK, fontsize=10)
    return figure
