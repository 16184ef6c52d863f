"""The signature, or slices of it, and where its entries came from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from survsig.report import canvas, slices
from survsig.report.canvas import Plot
from survsig.store.signature import Plane, Signature
from survsig.store.summary import EVALUATED
from survsig_core.arrays import Ints
from survsig_core.axes.shock import ShockAxis
from survsig_core.block import Origin

WIDTH = 9.6
PHI = "probability that the system works"
ORIGINS = {
    Origin.MISSING: ("not computed", "#f6c9c4"),
    Origin.PROVED: ("proved", "#d5dbe1"),
    Origin.ASSUMED: ("assumed", "#f3e1a9"),
    Origin.EXACT: ("exact", "#1b9e77"),
    Origin.SAMPLED: ("sampled", "#e8890c"),
    Origin.SWEPT: ("sampled by sweep", "#5b9bd5"),
    Origin.SPLIT: ("estimated by splitting", "#c8402f"),
    Origin.PREDICTED: ("predicted", "#cdbfe8"),
}


def signature_plot(
    signature: Signature,
    confidence: float,
    along: str | Sequence[str] | None = None,
    fixed: Mapping[str, int] | None = None,
) -> Plot:
    """A curve for one type, a map for two, and for more either one slice or three."""
    along = [along] if isinstance(along, str) else along
    held = slices.checked_slice(signature, along, fixed or {})
    if len(signature.shape) > 2 and along is None and fixed is None:
        return _maps(signature, slices.telling_planes(signature))
    plane = signature.plane(along, held, slices.resolution(signature))
    if len(plane.names) == 1:
        return _curve(plane, confidence)
    return _maps(signature, [plane])


def draw_signature(axes: Axes, scale: Axes, signature: Signature) -> None:
    """Phi alone, as a curve or as one map with its colours' `scale`."""
    if len(signature.shape) > 2:
        plane = slices.telling_planes(signature)[-1]
    else:
        plane = signature.plane(most=slices.resolution(signature))
    if len(plane.names) == 1:
        axes.plot(*plane.axes, plane.entries.phi, color=canvas.colour(0))
        axes.set(xlabel=_axis_label(plane, 0), ylabel=PHI)
        _mark_shocks(axes, plane)
        scale.remove()
        return
    near = slices.close_up(signature, plane)
    image = _image(axes, near, near.entries.phi, "viridis", 0, 1)
    axes.figure.colorbar(image, scale).set_label(PHI, fontsize=9)


def _curve(plane: Plane, confidence: float) -> Plot:
    (working,), entries = plane.axes, plane.entries
    origins = [origin for origin in ORIGINS if entries.having(origin).any()]
    columns, foot = canvas.legend_shape([ORIGINS[origin][0] for origin in origins], WIDTH)
    figure = canvas.blank(WIDTH, 3.3 + foot)
    axes = canvas.panel(figure, 0.82, 0.52 + foot, 0.25, 0.3)
    lower, upper = entries.bounds(confidence)
    long = len(working) > 1000
    axes.fill_between(working, lower, upper, color=canvas.MUTED, alpha=0.2, lw=0, rasterized=long)
    axes.plot(working, entries.phi, color=canvas.MUTED, linewidth=1)
    keys: list[tuple[Artist, str]] = []
    for origin in sorted(origins, key=lambda origin: origin in EVALUATED):
        (label, hue), own = ORIGINS[origin], entries.having(origin)
        size = 7 if len(working) < 60 else 3.5
        (dots,) = axes.plot(working[own], entries.phi[own], "o", color=hue, markersize=size)
        dots.set(markeredgecolor=canvas.MUTED, markeredgewidth=0.6 if size > 4 else 0)
        dots.set_rasterized(own.sum() > 500)
        keys.append((dots, label))
    axes.set(xlabel=_axis_label(plane, 0), ylabel=PHI, ylim=(-0.04, 1.04))
    axes.set_title(_held(plane, 110), fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _mark_shocks(axes, plane)
    canvas.legend(figure, keys, columns)
    return figure


def _maps(signature: Signature, planes: list[Plane]) -> Plot:
    """Phi beside its origins, or for several slices above them."""
    present = [o for o in ORIGINS if any(plane.entries.having(o).any() for plane in planes)]
    keys: list[tuple[Artist, str]] = [(Patch(color=ORIGINS[o][1]), ORIGINS[o][0]) for o in present]
    columns, foot = canvas.legend_shape([label for _, label in keys] + ["evaluated"], WIDTH)
    count = len(planes)
    letters = 110 // max(count, 2) - 6
    head = 0.3 + 0.15 * max(_held(plane, letters).count("\n") for plane in planes)
    figure = canvas.blank(WIDTH, (3.6 if count == 1 else 5.4) + head + foot)
    step, dotted = (WIDTH - 0.9) / count, False
    for i, plane in enumerate(planes):
        if count == 1:
            values = canvas.panel(figure, 0.75, 0.52 + foot, 5.3, head)
            origins = canvas.panel(figure, 5.9, 0.52 + foot, 0.15, head)
            origins.set_title("how each entry was obtained", fontsize=9)
        else:
            left, right = 0.75 + i * step, WIDTH - (i + 1) * step - 0.05
            values = canvas.panel(figure, left, 3.0 + foot, right, head)
            origins = canvas.panel(figure, left, 0.52 + foot, right, head + 3.0)
        near = slices.close_up(signature, plane)
        plain = "the signature" if near is plane else "the corner where the signature is not 0"
        values.set_title(_held(plane, letters) or plain, fontsize=9)
        image = _image(values, near, near.entries.phi, "viridis", 0, 1)
        hues = ListedColormap([hue for _, hue in ORIGINS.values()])
        _image(origins, plane, plane.entries.origin, hues, -0.5, len(ORIGINS) - 0.5)
        if near is not plane:
            origins.add_patch(Rectangle(*_outline(near), fill=False, linestyle="--", linewidth=0.8))
        _write_values(values, near, 12 if count == 1 else 8)
        dotted |= _mark_evaluated(
            [values, origins], plane, slices.evaluated_points(signature, plane)
        )
    room = (4.42, 0.52 + foot, 5.04) if count == 1 else (WIDTH - 0.8, 3.0 + foot, 0.66)
    figure.colorbar(image, canvas.panel(figure, *room, head)).set_label(PHI, fontsize=9)
    if dotted:
        keys.append((Line2D([], [], ls="", marker="o", ms=4, mfc="white", mec="k"), "evaluated"))
    canvas.legend(figure, keys, columns)
    return figure


def _image(axes: Axes, plane: Plane, values: Any, hues: Any, low: float, high: float) -> AxesImage:
    (left, bottom), width, height = _outline(plane)
    extent = (left, left + width, bottom, bottom + height)
    image = axes.imshow(
        values.T, hues, aspect="auto", interpolation="none", origin="lower", extent=extent
    )
    image.set_clim(low, high)
    axes.set_xlabel(_axis_label(plane, 0), fontsize=9)
    axes.set_ylabel(_axis_label(plane, 1), fontsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    _mark_shocks(axes, plane)
    return image


def _mark_shocks(axes: Axes, plane: Plane) -> None:
    """Plots are drawn by index. A shock axis is turned round, and marked with its coordinate."""
    for side, axis, drawn in zip((axes.xaxis, axes.yaxis), plane.along, plane.axes, strict=False):
        if isinstance(axis, ShockAxis):
            ticks = _shock_ticks(axis, int(drawn[0]), 5 if len(plane.names) > 1 else 9)
            side.set_ticks(list(ticks), list(ticks.values()))
            side.set_inverted(True)


def _shock_ticks(axis: ShockAxis, lowest: int, most: int) -> dict[float, str]:
    """Labels by index, from `lowest` up. Infinitely many shocks stand for all failed."""
    first = max(lowest, 1)
    if axis.adjacent[first + 1 :].all():
        locator = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10])
        shocks = np.array(locator.tick_values(0, axis.coordinate[first]))
    else:
        spaced = axis.coordinate[np.linspace(first, axis.top, most).astype(int)]
        shocks = np.unique([float(f"{n:.1g}") for n in spaced])
    places = np.interp(shocks, axis.coordinate[:0:-1], range(axis.top, 0, -1), right=0)
    clear = lowest or axis.top / (2 * most)
    return ({} if lowest else {0.0: "∞"}) | {
        place: f"{n:,.0f}" if n < 1e6 else f"{n:.0e}"
        for place, n in zip(places, shocks, strict=True)
        if place >= clear
    }


def _outline(plane: Plane) -> tuple[tuple[float, float], float, float]:
    across, up = plane.axes
    return (across[0] - 0.5, up[0] - 0.5), np.ptp(across) + 1.0, np.ptp(up) + 1.0


def _write_values(axes: Axes, plane: Plane, most: int) -> None:
    """A signature small enough to read as a table gets its numbers."""
    if max(plane.entries.phi.shape) <= most:
        for (a, b), phi in np.ndenumerate(plane.entries.phi):
            if 0 < phi < 1:
                text = f"{phi:.2f}" if 0.005 <= phi < 0.995 else "<.01" if phi < 0.5 else ">.99"
                ink = "white" if phi < 0.55 else "black"
                at = (int(plane.axes[0][a]), int(plane.axes[1][b]))
                axes.text(*at, text, ha="center", va="center", fontsize=most / 3 + 4, color=ink)


def _mark_evaluated(panels: list[Axes], plane: Plane, dots: Ints) -> bool:
    """Where most entries are predicted or missing, the few evaluated ones are too small to see."""
    rest = plane.entries.having(Origin.PREDICTED, Origin.MISSING).sum()
    if not 0 < len(dots) <= min(slices.MOST_DOTS, rest):
        return False
    for axes in panels:
        size = 4 if len(dots) < 500 else 2
        axes.plot(
            *dots.T, "o", ms=size, mfc="white", mec="k", mew=size / 7, scalex=False, scaley=False
        )
    return True


def _axis_label(plane: Plane, k: int) -> str:
    return f"{canvas.literal(plane.names[k], 24)}: {plane.along[k].label}"


def _held(plane: Plane, width: int) -> str:
    """The types that a slice holds fixed, in lines of about `width` characters."""
    lines = [""]
    for name, where in plane.held.items():
        item = f"{canvas.literal(name, 20)} = {where},"
        if lines[-1] and len(lines[-1]) + len(item) > width:
            lines.append("")
        lines[-1] += f" {item}"
    return "\n".join(line.strip() for line in lines).rstrip(",")
