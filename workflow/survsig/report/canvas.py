"""What all plots share: their look, and the safe way to put a user's text on them."""

import io
import re
import warnings
from collections.abc import Sequence

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from survsig.text import shorten

INK, MUTED, RULE = "#1f2933", "#6b7682", "#dde2e7"
COLOURS = (
    *("#1f6fb2", "#e8890c", "#1b9e77", "#c8402f", "#8a5fbf", "#8c5a3c", "#d96ab0"),
    *("#9a9a1c", "#35b5d6", "#203a5c", "#f2c12e", "#7fc97f", "#7a1f3d", "#b3a6e8"),
)


class Plot(Figure):
    """A figure that belongs to no pyplot window, and still shows in a notebook."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png")
        return image.getvalue()


def blank(width: float, height: float) -> Plot:
    return Plot(figsize=(width, height), dpi=110, facecolor="white")


def panel(figure: Figure, left: float, bottom: float, right: float, top: float) -> Axes:
    """Axes with these margins, in inches. Automatic layout would draw everything twice."""
    width, height = figure.get_size_inches()
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes = figure.add_axes(box, facecolor="white")
    axes.spines[:].set_color(MUTED)
    axes.tick_params(color=MUTED, labelcolor=INK, labelsize=9)
    return axes


def colour(k: int) -> str:
    return COLOURS[k % len(COLOURS)]


def literal(text: str, most: int = 28) -> str:
    """Text that matplotlib shows as it is, never as a formula."""
    printable = "".join(char if char.isprintable() else " " for char in shorten(text, most))
    return printable.replace("$", r"\$")


def legend(
    figure: Figure, keys: Sequence[tuple[Artist, str]], columns: int, centre: float = 0.5
) -> None:
    """A key along the figure's foot, which needs the room that `legend_shape` gives."""
    handles, labels = zip(*keys, strict=True)
    figure.legend(
        handles,
        labels,
        loc="lower center",
        bbox_to_anchor=(centre, 0),
        ncols=columns,
        frameon=False,
        fontsize=9,
        columnspacing=1.4,
        handlelength=1.5,
        borderaxespad=0.2,
    )


def legend_shape(labels: Sequence[str], width: float) -> tuple[int, float]:
    """How many columns of a key fit in `width` inches, and how many inches high it then is."""
    widths = [0.5 + 0.075 * len(label) for label in labels]
    columns = len(labels) if sum(widths) <= width else max(1, int(width / max(widths)))
    return columns, 0.12 + 0.2 * -(-len(labels) // columns)


def inline_svg(figure: Figure, name: str) -> str:
    """The figure as an element of a page. Its text stays text, in the reader's fonts."""
    drawing = io.StringIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        blanks = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(drawing, format="svg", dpi=150, metadata=blanks)
    svg = drawing.getvalue()
    svg = svg[svg.index("<svg") :].replace("<svg", '<svg style="max-width: 100%; height: auto"', 1)
    # Every figure numbers its groups from 1, and ids must not repeat within a page.
    return re.sub(r'<g id="[^"]*"', "<g", svg)
