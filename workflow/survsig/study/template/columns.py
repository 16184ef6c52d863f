"""A network's attributes, read leniently: a first study leaves out what it cannot use."""

from collections.abc import Sequence

import numpy as np

from survsig.network import Attributes, as_number
from survsig_core.arrays import Floats


def kinds(rows: Sequence[Attributes]) -> list[str]:
    return [str(row.get("kind")).lower() for row in rows]


def named(rows: Sequence[Attributes], *names: str) -> str | None:
    """The file's spelling of the first of these attributes that it has."""
    spellings = {key.lower(): key for row in rows for key in row}
    return next((spellings[name] for name in names if name in spellings), None)


def numbers(rows: Sequence[Attributes], name: str | None, least: float = 0) -> Floats:
    """NaN where blank, and throughout if any value is not a number of at least `least`."""
    cells = [row.get(name or "") for row in rows]
    found = np.array([None if isinstance(cell, bool) else as_number(cell) for cell in cells], float)
    usable = (found >= least).sum() == sum(cell is not None for cell in cells)
    return found if usable else np.full(len(rows), np.nan)
