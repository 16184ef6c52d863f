"""Failure times in tables: of tested components, and joint samples for a whole system."""

from pathlib import Path

import numpy as np

from survsig.errors import InputError
from survsig.readers.cells import decimal_mark, local_value
from survsig.readers.source import Options, Source
from survsig.readers.table import Row
from survsig.text import some
from survsig_core.arrays import Floats
from survsig_core.spelling import suggest

NEVER = ("inf", "infinity")


def read_tests(path: Path, column: object = None) -> list[float]:
    """The failure times in a file's only column, or in the named one. Blank cells are skipped."""
    source = Source(path, Options())
    header, rows = _split_header(source)
    if column is not None:
        if column not in header:
            hint = suggest(str(column), header) or (f"; it has {some(header)}" if header else "")
            raise InputError(f'{path}: there is no column "{column}"{hint}')
        index = header.index(str(column))
    elif len(header or rows[0].cells) > 1:
        raise InputError(
            f"{path}: there are several columns; give the file a header, and name one with "
            'column = "..."'
        )
    else:
        index = 0
    _check_widths(source, rows, len(header) or 1)
    times = _times(source, [(row.line, row.cell(index)) for row in rows if row.cell(index)])
    if not len(times) or np.isinf(times).any():
        raise InputError(f"{path}: test data are one or more finite failure times")
    return list(times.tolist())


def read_samples(path: Path, names: tuple[str, ...]) -> Floats | dict[str, Floats]:
    """A sample a row. A header gives the columns' types; without one they go type by type."""
    source = Source(path, Options())
    header, rows = _split_header(source, names)
    width = len(header or rows[0].cells)
    _check_widths(source, rows, width)
    cells = [(row.line, row.cell(column)) for row in rows for column in range(width)]
    matrix = _times(source, cells).reshape(len(rows), width)
    for name in header:
        if name not in names:
            hint = suggest(name, names) or f"; the types are {some(names)}"
            raise InputError(f'{path}: a column is headed by its type, not by "{name}"{hint}')
    return {name: matrix[:, np.array(header) == name] for name in header} or matrix


def _split_header(source: Source, names: tuple[str, ...] = ()) -> tuple[list[str], list[Row]]:
    first, *rest = rows = source.sheet.rows
    numeric = [
        cell.lower() in NEVER or any(not isinstance(local_value(cell, m), str) for m in ".,")
        for cell in first.cells
    ]
    return ([], rows) if any(numeric) and set(first.cells) != set(names) else (first.cells, rest)


def _check_widths(source: Source, rows: list[Row], width: int) -> None:
    for row in rows:
        if len(row.cells) > width:
            hint = "; write numbers with a decimal point" * (source.sheet.separator == ",")
            raise source.error(
                row.line, f"{len(row.cells)} cells, where {width} are expected{hint}"
            )


def _times(source: Source, cells: list[tuple[int, str]]) -> Floats:
    try:
        mark = decimal_mark(source, cells)
    except InputError:
        raise InputError(
            f"{source.where}: its numbers may have decimal marks or thousands marks; save it with "
            "commas between cells and a decimal point"
        ) from None
    times = np.empty(len(cells))
    for i, (line, cell) in enumerate(cells):
        time = np.inf if cell.lower() in NEVER else local_value(cell, mark)
        if isinstance(time, str | bool) or time < 0:
            raise source.error(line, f'a failure time is a number, 0 or more, not "{cell}"')
        times[i] = time
    return times
