"""The signature, or slices of it, and where its entries came from."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from survsig.errors import InputError
from survsig.report import canvas
from survsig.report.canvas import Plot
from survsig.signature import Plane, Signature
from survsig.text import suggest
from survsig_core.arrays import Ints
from survsig_core.block import Block, Origin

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
EVALUATED = (Origin.EXACT, Origin.SAMPLED, Origin.SWEPT, Origin.SPLIT)
MOST_DOTS = 3000
FEW_CHUNKS = 64


def signature_plot(
    signature: Signature,
    confidence: float,
    along: str | Sequence[str] | None = None,
    fixed: Mapping[str, int] | None = None,
) -> Plot:
    """A curve for one type, a map for two, and for more either one slice or three."""
    along = [along] if isinstance(along, str) else along
    _check_slice(signature, along, fixed or {})
    most = 400 if signature.layout.count <= FEW_CHUNKS else 24
    if len(signature.shape) == 1:
        most = 5000
    elif len(signature.shape) > 2 and along is None and fixed is None:
        return _maps(_telling_planes(signature, most), None)
    plane = signature.plane(along, fixed, most)
    if len(plane.names) == 1:
        return _curve(plane, confidence)
    thinned = plane.entries.phi.size < signature.layout.size and not plane.fixed
    if thinned and signature.model is not None and signature.layout.count <= FEW_CHUNKS:
        order = [signature.names.index(name) for name in plane.names]
        return _maps([plane], np.vstack(list(signature.map(_evaluated)))[:, order])
    return _maps([plane], None)


def _check_slice(
    signature: Signature, along: Sequence[str] | None, fixed: Mapping[str, int]
) -> None:
    lengths = dict(zip(signature.names, signature.shape, strict=True))
    for name in [*(along or ()), *fixed]:
        if name not in lengths:
            raise InputError(f'there is no type "{name}"{suggest(str(name), lengths)}')
    for name, working in fixed.items():
        if not isinstance(working, Integral) or not 0 <= int(working) < lengths[name]:
            raise InputError(
                f'fixed: "{name}" must be a whole number from 0 to {lengths[name] - 1}'
            )
    free = [name for name in lengths if name not in fixed][:2] if along is None else along
    if len(free) not in (1, 2) or len(set(free) - set(fixed)) < len(free):
        raise InputError("a slice runs along one or two different types, which are not fixed")


def _evaluated(block: Block) -> Ints:
    return block.box.points(np.flatnonzero(block.having(*EVALUATED))[: MOST_DOTS + 1])


def _telling_planes(signature: Signature, most: int) -> list[Plane]:
    """Slices along the two largest types, through the part of the diagonal where Phi rises."""
    names, sizes = signature.names, np.array(signature.shape) - 1
    along = sorted(np.argsort(sizes, kind="stable")[-2:].tolist())
    others = [k for k in range(len(names)) if k not in along]
    diagonal = np.rint(np.outer(np.linspace(0, 1, 21), sizes)).astype(int)
    phi = np.nan_to_num(signature.at(diagonal).phi, nan=0.5)
    _, firsts = np.unique(diagonal[:, others], axis=0, return_index=True)
    middle = int(np.searchsorted(firsts, np.argmax(phi >= phi.max() / 2), side="right")) - 1
    picks = sorted({middle // 2 if middle == len(firsts) - 1 else middle * 2 // 3, middle})
    return [
        signature.plane([names[k] for k in along], {names[k]: int(point[k]) for k in others}, most)
        for point in diagonal[np.union1d(firsts[picks], firsts[-1])]
    ]


def _curve(plane: Plane, confidence: float) -> Plot:
    (working,), entries = plane.axes, plane.entries
    origins = [origin for origin in ORIGINS if entries.having(origin).any()]
    columns, foot = canvas.legend_shape([ORIGINS[origin][0] for origin in origins], WIDTH)
    figure = canvas.blank(WIDTH, 3.3 + foot)
    axes = canvas.panel(figure, 0.82, 0.52 + foot, 0.25, 0.3)
    axes.fill_between(working, *entries.bounds(confidence), color=canvas.MUTED, alpha=0.2, lw=0)
    axes.plot(working, entries.phi, color=canvas.MUTED, linewidth=1)
    keys: list[tuple[Artist, str]] = []
    for origin in sorted(origins, key=lambda origin: origin in EVALUATED):
        (label, hue), own = ORIGINS[origin], entries.having(origin)
        size = 7 if len(working) < 60 else 3.5
        (dots,) = axes.plot(working[own], entries.phi[own], "o", color=hue, markersize=size)
        dots.set(markeredgecolor=canvas.MUTED, markeredgewidth=0.6 if size > 4 else 0)
        dots.set_rasterized(own.sum() > 500)
        keys.append((dots, label))
    axes.set(xlabel=_axis_label(plane.names[0]), ylabel=PHI, ylim=(-0.04, 1.04))
    axes.set_title(_held(plane, 110), fontsize=9)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.legend(figure, keys, columns)
    return figure


def _maps(planes: list[Plane], dots: Ints | None) -> Plot:
    """Phi beside its origins, or for several slices above them."""
    present = [o for o in ORIGINS if any(plane.entries.having(o).any() for plane in planes)]
    keys: list[tuple[Artist, str]] = [(Patch(color=ORIGINS[o][1]), ORIGINS[o][0]) for o in present]
    columns, foot = canvas.legend_shape([label for _, label in keys] + ["evaluated"], WIDTH)
    count = len(planes)
    head = 0.3 + 0.15 * max(_held(plane, 130 // max(count, 2) - 6).count("\n") for plane in planes)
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
        values.set_title(_held(plane, 130 // max(count, 2) - 6) or "the signature", fontsize=9)
        image = _image(values, plane, plane.entries.phi, "viridis", 0, 1)
        hues = ListedColormap([hue for _, hue in ORIGINS.values()])
        _image(origins, plane, plane.entries.origin, hues, -0.5, len(ORIGINS) - 0.5)
        _write_values(values, plane, 12 if count == 1 else 8)
        dotted |= _mark_evaluated([values, origins], plane, dots)
    room = (4.42, 0.52 + foot, 5.04) if count == 1 else (WIDTH - 0.8, 3.0 + foot, 0.66)
    figure.colorbar(image, canvas.panel(figure, *room, head)).set_label(PHI, fontsize=9)
    if dotted:
        keys.append((Line2D([], [], ls="", marker="o", ms=4, mfc="white", mec="k"), "evaluated"))
    canvas.legend(figure, keys, columns)
    return figure


def _image(axes: Axes, plane: Plane, values: Any, hues: Any, low: float, high: float) -> AxesImage:
    extent = (-0.5, plane.axes[0][-1] + 0.5, -0.5, plane.axes[1][-1] + 0.5)
    image = axes.imshow(
        values.T, hues, aspect="auto", interpolation="none", origin="lower", extent=extent
    )
    image.set_clim(low, high)
    axes.set_xlabel(_axis_label(plane.names[0]), fontsize=9)
    axes.set_ylabel(_axis_label(plane.names[1]), fontsize=9)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return image


def _write_values(axes: Axes, plane: Plane, most: int) -> None:
    """A signature small enough to read as a table gets its numbers."""
    if max(plane.entries.phi.shape) <= most:
        for (a, b), phi in np.ndenumerate(plane.entries.phi):
            if 0 < phi < 1:
                text = f"{phi:.2f}" if 0.005 <= phi < 0.995 else "<.01" if phi < 0.5 else ">.99"
                ink = "white" if phi < 0.55 else "black"
                axes.text(a, b, text, ha="center", va="center", fontsize=most / 3 + 4, color=ink)


def _mark_evaluated(panels: list[Axes], plane: Plane, dots: Ints | None) -> bool:
    """Where most entries are predicted or missing, the few evaluated ones are too small to see."""
    if dots is None:
        across, up = np.nonzero(plane.entries.having(*EVALUATED))
        dots = np.stack([plane.axes[0][across], plane.axes[1][up]], axis=1)
    rest = plane.entries.having(Origin.PREDICTED, Origin.MISSING).sum()
    if not 0 < len(dots) <= min(MOST_DOTS, rest):
        return False
    for axes in panels:
        size = 4 if len(dots) < 500 else 2
        axes.plot(
            *dots.T, "o", ms=size, mfc="white", mec="k", mew=size / 7, scalex=False, scaley=False
        )
    return True


def _axis_label(name: str) -> str:
    return f"{canvas.literal(name, 24)}: number working"


def _held(plane: Plane, width: int) -> str:
    """The types that a slice holds fixed, in lines of about `width` characters."""
    lines = [""]
    for name, working in plane.fixed.items():
        item = f"{canvas.literal(name, 20)} = {working},"
        if lines[-1] and len(lines[-1]) + len(item) > width:
            lines.append("")
        lines[-1] += f" {item}"
    return "\n".join(line.strip() for line in lines).rstrip(",")
