"""Adjacency matrices, with or without labels. Row i and column j hold the link from i to j."""

import re
from collections import Counter
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import decimal_mark, local_value
from survsig.readers.ends import named_ends
from survsig.readers.limits import MOST_PARTS, check_size
from survsig.readers.sheet import TITLE_ROWS, Row
from survsig.readers.source import Source
from survsig.readers.table import is_total
from survsig.text import counted
from survsig_core.arrays import Floats

SUFFIXES = ()
MOST_PARALLEL = 4  # a larger whole number is as likely a weight as a count of links

_MARKS = {"": 0.0, "-": 0.0, "0": 0.0, "1": 1.0, "x": 1.0, "true": 1.0, "false": 0.0}


class _Square(NamedTuple):
    labels: list[str] | None
    rows: list[Row]  # without their labels; columns are in the order of the rows
    titles: int


def recognises(source: Source) -> bool:
    options = source.options
    if options.entries:
        return True
    if options.columns:
        return False
    _check_size(source)
    rows = source.sheet.cells
    if any(map(named_ends, rows[:TITLE_ROWS])):
        return False
    square = _find(source)
    if square is None:  # a matrix that is not square is refused, not taken for an edge list
        cells = (cell for row in islice(rows, 1, None) for cell in row[1:])
        return len(rows) > 2 and source.sheet.width > 2 and all(cell in _MARKS for cell in cells)
    grid, n = [row.cells for row in square.rows], len(square.rows)
    hollow = all(_is_zero(grid[i][i]) for i in range(n))
    if square.labels:
        if n == 2 and not hollow and all(rows[square.titles]) and source.sheet.widths[3] == 3:
            raise _ambiguous(source, 3, 2)
        return True
    mirrored = all(grid[i][j] == grid[j][i] for i in range(n) for j in range(i))
    binary = all(cell in _MARKS for row in square.rows for cell in row.cells)
    likely = (hollow or mirrored or binary) if n > 2 else hollow and (mirrored or binary)
    unsure = n == 3 and likely and not binary and not (hollow and mirrored)
    if (n == 2 and likely) or unsure or (n > 3 and not likely):
        raise _ambiguous(source, n, n)
    return likely


def _ambiguous(source: Source, links: int, nodes: int) -> InputError:
    return InputError(
        f"{source.where}: this could be {links} links or an adjacency matrix of {nodes} nodes; "
        'add a header, or set format = "edges" or format = "matrix" in [network]'
    )


def read(source: Source) -> NetworkBuilder:
    _check_size(source)
    square = _find(source)
    if square is None:
        rows = source.sheet.rows
        raise InputError(
            f"{source.where}: an adjacency matrix is square, holds numbers, and labels its rows "
            f"as its columns; this has {len(rows)} rows of up to "
            f'{max(len(row.cells) for row in rows)} cells (for an edge list, set format = "edges")'
        )
    square = _without_totals(source, square)
    values = _values(source, square)
    symmetric = np.array_equal(values, values.T)
    triangular = not np.tril(values, -1).any() or not np.triu(values, 1).any()
    builder = NetworkBuilder(source, bool(source.options.directed))
    labels = square.labels or [str(i + 1) for i in range(len(values))]
    for label, row in zip(labels, square.rows, strict=True):
        builder.add_node(label, {}, f"line {row.line}")
    if not symmetric and not triangular and source.options.directed is None:
        i, j = np.argwhere(values != values.T)[0]
        raise source.error(
            square.rows[i].line,
            f"the matrix is not symmetric ({labels[i]} to {labels[j]} is {values[i, j]:g}, and "
            f"back is {values[j, i]:g}); set directed = true or directed = false in [network]",
        )
    if not builder.directed:
        values = np.triu(np.maximum(values, values.T))
    weighted = _holds_weights(source, values, builder)
    check_size(float(((values > 0) if weighted else values).sum()), "links", source.where)
    for i, j in np.argwhere(values):
        for _ in range(1 if weighted else int(values[i, j])):
            builder.add_link(labels[i], labels[j], {"weight": values[i, j]} if weighted else {}, "")
    builder.note("read an adjacency matrix" + ", with nodes 1..n" * (not square.labels))
    if triangular and not symmetric and not builder.directed:
        builder.note("only one triangle is filled; its links go both ways")
    if square.titles:
        builder.note(f"skipped {counted(square.titles, 'row')} above the matrix")
    return builder


def _check_size(source: Source) -> None:
    """Refuse a matrix with too many links before its millions of cells are split."""
    text, side = source.text, 1000  # no smaller square has enough cells
    lines = text.count("\n")
    if side <= lines <= len(text) / side:
        middle = text[len(text) // 2 :].split("\n", 2)[1:2]
        if len(re.findall(r"[^\s,;|]+", "".join(middle))) >= lines - TITLE_ROWS:
            entries = re.finditer(r"[1-9][\w.]*", text.replace(",", ".") if ";" in text else text)
            most = MOST_PARTS * (1 if source.options.directed else 2) + 2 * lines
            if next(islice(entries, most, None), None):
                check_size(MOST_PARTS + 1, "links", source.where)


def _is_entry(cell: str) -> bool:
    return cell.lower() in _MARKS or any(as_number(local_value(cell, m)) is not None for m in ".,")


def _is_zero(cell: str) -> bool:
    return _MARKS.get(cell.lower(), as_number(cell.replace(",", "."))) == 0


def _find(source: Source) -> _Square | None:
    """The matrix below any title. A few cells that are not numbers are left for `_values`."""
    cells = source.sheet.cells
    if len(cells) > TITLE_ROWS + max(map(len, cells[: TITLE_ROWS + 1])):
        return None
    rows = source.sheet.rows
    if totals := _totals(source):
        rows = [row for row in rows if row.line not in totals]
    for start, row in enumerate(rows[: min(TITLE_ROWS, len(rows) - 1)]):
        found = _labelled(row, rows[start + 1 :])
        if found and all(len(other) == len(found[0]) for other in cells[start:]):
            found, source.remarks.revised = None, True  # no room for labels: 1 2, 2 3, 1 3
        if square := found or _partly_labelled(rows[start:]):
            return _Square(*square, start)
        title = len(row.cells) == 1 or source.sheet.separator == " "
        if not title or (len(row.cells) > 1 and all(map(_is_entry, row.cells[1:]))):
            break
    return None


def _totals(source: Source) -> list[int]:
    """The lines below a matrix that add up its columns, unless a column has that label too."""
    sheet = source.sheet
    above = {cell for row in sheet.cells[: min(TITLE_ROWS, len(sheet.cells) // 2)] for cell in row}
    last = zip(sheet.lines[-3:], sheet.cells[-3:], strict=True)
    return [line for line, cells in last if is_total(cells[0]) and cells[0] not in above]


def _without_totals(source: Source, square: _Square) -> _Square:
    """A pivot table ends with a row and a column of sums."""
    labels, rows = square.labels, square.rows
    lines = _totals(source)
    if labels and len(labels) > 2 and is_total(labels[-1]):
        numbers = [as_number(local_value(cell, ".")) or 0 for cell in (r.cell(0) for r in rows)]
        if re.search("(?i)total|sum|gesamt", labels[-1]) or np.isclose(
            sum(numbers[:-1]), numbers[-1]
        ):
            lines.append(rows[-1].line)
            kept = [Row(row.line, row.cells[: len(rows) - 1]) for row in rows[:-1]]
            square = _Square(labels[:-1], kept, square.titles)
    if lines:
        source.remarks.revised = True
        source.change(f"skipped {source.place(lines[0])}, as a total or a mean")
    return square


def _labelled(top: Row, below: list[Row]) -> tuple[list[str], list[Row]] | None:
    """The same labels down the side and along the top, in any order."""
    n, labels = len(below), [row.cells[0] for row in below]
    side, across = labels, top.cells[-n:]
    if set(side) != set(across):
        side, across = ([label.casefold() for label in line] for line in (side, across))
    fits = n > 1 and len(top.cells) in (n, n + 1) and all(len(r.cells) <= n + 1 for r in below)
    if not fits or len(set(side)) < n or set(side) != set(across):
        return None
    column = {label: i for i, label in enumerate(across, start=1)}
    rows = [Row(row.line, [row.cell(column[label]) for label in side]) for row in below]
    if len(top.cells) > n and all(map(_is_entry, labels)):  # these may be entries, not labels
        in_sequence = labels in ([str(i + first) for i in range(n)] for first in (0, 1))
        if top.cells[0] and _is_entry(top.cells[0]) and not (in_sequence and n > 3):
            return None
        if not all(map(str.isdigit, labels)) and not all(map(str.isalpha, labels)):
            return None
    return (labels, rows) if _numeric(rows) else None


def _partly_labelled(rows: list[Row]) -> tuple[list[str] | None, list[Row]] | None:
    """A full square, with labels along the top, down the side, or nowhere."""
    top, width = rows[0].cells, len(rows[0].cells)
    if width < 2 or any(len(row.cells) != width for row in rows):
        return None
    if len(rows) == width and _numeric(rows) and any(_is_entry(row.cells[0]) for row in rows):
        return None, rows
    if len(rows) == width + 1 and len(set(top)) == width and _numeric(rows[1:]):
        hollow = all(_is_zero(row.cells[i]) for i, row in enumerate(rows[1:]))
        named = not any(map(_is_entry, top))
        if (hollow and named) or (width > 3 and (hollow or named)):
            return top, rows[1:]
    rest = [Row(row.line, row.cells[1:]) for row in rows]
    if len(rows) == width - 1 and _numeric(rest):
        hollow = all(_is_zero(row.cells[i]) for i, row in enumerate(rest))
        if hollow and not any(_is_entry(row.cells[0]) for row in rows):
            return [row.cells[0] for row in rows], rest
    return None


def _numeric(rows: list[Row]) -> bool:
    cells = Counter(chain.from_iterable(row.cells for row in rows))
    return 8 * sum(count for cell, count in cells.items() if not _is_entry(cell)) < cells.total()


def _values(source: Source, square: _Square) -> Floats:
    lines = {cell: row.line for row in reversed(square.rows) for cell in row.cells} | {"": 0}
    mark = decimal_mark(source, ((line, cell) for cell, line in lines.items()))
    numbers = {}
    for cell, line in lines.items():
        number = _MARKS.get(cell.lower(), as_number(local_value(cell, mark)))
        if number is None or number < 0:
            raise source.error(line, f'an adjacency matrix holds numbers, 0 or more, not "{cell}"')
        numbers[cell] = number
    values = np.zeros((len(square.rows), len(square.rows)))
    for i, row in enumerate(square.rows):
        values[i, : len(row.cells)] = [numbers[cell] for cell in row.cells]
    return values


def _holds_weights(source: Source, values: Floats, builder: NetworkBuilder) -> bool:
    stated, whole, largest = source.options.entries, (values % 1 == 0).all(), values.max()
    if stated == "counts" and not whole:
        raise InputError(f'{source.where}: with entries = "counts", entries are whole numbers')
    if stated or not whole:
        return stated != "counts"
    if largest > MOST_PARALLEL:
        raise InputError(
            f"{source.where}: an entry of {largest:g} could be a weight or a number of parallel "
            'links; set entries = "weights" or entries = "counts" in [network]'
        )
    if largest > 1:
        builder.warn(
            "entries above 1 are taken as numbers of parallel links; "
            'if they are weights, set entries = "weights" in [network]'
        )
    return False
