"""An EPANET file as its solver is given it: only what bears on hydraulics, in one plain spelling.

Left out are the drawing, water quality and energy, and every line that names another file.
"""

import re
from collections.abc import Mapping, Sequence

from survsig.readers.sheet import Row

_KEPT = (  # in an order in which each finds what it refers to
    "JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES DEMANDS STATUS PATTERNS CURVES CONTROLS RULES "
    "EMITTERS LEAKAGE TIMES OPTIONS"
)
_OTHER_OPTIONS = ("HYDR", "MAP", "VERI", "QUAL")  # EPANET goes by a word's start
_IDS = {"PIPES": 3, "PUMPS": 3, "VALVES": 3, "CONTROLS": 2, "TIMES": 0, "OPTIONS": 0}  # else one
_DECIMAL_COMMA = re.compile(r"[+-]?\d*,\d+(?:[eE][+-]?\d+)?")


def model_text(sections: Mapping[str, Sequence[Row]]) -> str:
    lines = []
    for name in _KEPT.split():
        rows = [row.cells for row in sections.get(name, ())]
        if name == "OPTIONS":
            rows = [cells for cells in rows if not cells[0].upper().startswith(_OTHER_OPTIONS)]
        lines += [f"[{name}]", *(_line(cells, _IDS.get(name, 1)) for cells in rows)]
    return "\n".join([*lines, "[END]", ""])


def _line(cells: Sequence[str], ids: int) -> str:
    """The first few cells are ids, in which a comma stays."""
    words = [
        cell.replace(",", ".")
        if i >= ids and "," in cell and _DECIMAL_COMMA.fullmatch(cell)
        else cell
        for i, cell in enumerate(cells)
    ]
    return " ".join(f'"{word}"' if " " in word or "\t" in word else word for word in words)
