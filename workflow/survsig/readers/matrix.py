"""Adjacency matrices, with or without labels. Row i and column j hold the link from i to j."""

from typing import NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import as_number
from survsig.readers.cells import decimal_mark, local_value
from survsig.readers.draft import Draft
from survsig.readers.edges import TITLE_ROWS, named_ends
from survsig.readers.limits import check_size
from survsig.readers.source import Source
from survsig.readers.table import Row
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
    options, rows = source.options, source.sheet.rows
    if options.entries:
        return True
    if options.columns or any(map(named_ends, rows[:TITLE_ROWS])):
        return False
    square = _find(source)
    if square is None:
        cells = (cell for row in rows[1:] for cell in row.cells[1:])  # a broken one is refused
        return len(rows) > 2 and source.sheet.width > 2 and all(cell in _MARKS for cell in cells)
    n = len(square.rows)
    if n > 3 or square.labels:
        return True
    diagonal = all(
        _MARKS.get(row.cell(i).removesuffix(".0")) == 0 for i, row in enumerate(square.rows)
    )
    mirrored = all(
        square.rows[i].cell(j) == square.rows[j].cell(i) for i in range(n) for j in range(i)
    )
    binary = all(cell in _MARKS for row in square.rows for cell in row.cells)
    if n == 2 and diagonal and (mirrored or binary):
        raise InputError(
            f"{source.where}: this could be two links or an adjacency matrix of two nodes; "
            'add a header, or set format = "edges" or format = "matrix" in [network]'
        )
    return n == 3 and (diagonal or mirrored or binary)


def read(source: Source) -> Draft:
    square = _find(source)
    if square is None:
        rows = source.sheet.rows
        raise InputError(
            f"{source.where}: an adjacency matrix is square, holds numbers, and labels its rows "
            f"as its columns; this has {len(rows)} rows of up to "
            f'{max(len(row.cells) for row in rows)} cells (for an edge list, set format = "edges")'
        )
    values = _values(source, square)
    symmetric = np.array_equal(values, values.T)
    triangular = not np.tril(values, -1).any() or not np.triu(values, 1).any()
    draft = Draft(source.where, bool(source.options.directed))
    labels = square.labels or [str(i + 1) for i in range(len(values))]
    for label, row in zip(labels, square.rows, strict=True):
        draft.add_node(label, {}, f"line {row.line}")
    if not symmetric and not triangular and source.options.directed is None:
        i, j = np.argwhere(values != values.T)[0]
        raise source.error(
            square.rows[i].line,
            f"the matrix is not symmetric ({labels[i]} to {labels[j]} is {values[i, j]:g}, and "
            f"back is {values[j, i]:g}); set directed = true or directed = false in [network]",
        )
    if not draft.directed:
        values = np.triu(np.maximum(values, values.T))
    weighted = _holds_weights(source, values, draft)
    check_size(float(((values > 0) if weighted else values).sum()), "links", source.where)
    for i, j in np.argwhere(values):
        for _ in range(1 if weighted else int(values[i, j])):
            draft.add_link(labels[i], labels[j], {"weight": values[i, j]} if weighted else {}, "")
    draft.notes.append("read an adjacency matrix" + ", with nodes 1..n" * (not square.labels))
    if triangular and not symmetric and not draft.directed:
        draft.notes.append("only one triangle is filled; its links go both ways")
    if square.titles:
        draft.notes.append(f"skipped {counted(square.titles, 'row')} above the matrix")
    return draft


def _is_entry(cell: str) -> bool:
    return cell.lower() in _MARKS or any(as_number(local_value(cell, m)) is not None for m in ".,")


def _find(source: Source) -> _Square | None:
    """The matrix below any title, labelled on both sides, on one, or not at all."""
    rows = source.sheet.rows
    for start in range(min(len(rows), TITLE_ROWS)):
        for labels, body in _layouts(rows[start:]):
            fits = all(len(row.cells) <= len(body) for row in body)
            if fits and all(map(_is_entry, {cell for row in body for cell in row.cells})):
                return _Square(labels, body, start)
        if len(rows[start].cells) > 1 and source.sheet.separator != " ":
            break
        if all(map(_is_entry, rows[start].cells[1:])) and len(rows[start].cells) > 1:
            break
    return None


def _layouts(rows: list[Row]) -> list[tuple[list[str] | None, list[Row]]]:
    top, below = rows[0].cells, rows[1:]
    n = len(below)
    if not n or len(top) not in (n, n + 1, n + 2):
        return []
    found: list[tuple[list[str] | None, list[Row]]] = []
    side, across = [row.cells[0] for row in below], top[-n:]
    cornered = len(top) == n or not top[0] or as_number(top[0]) is None or n > 3
    if (
        n > 1
        and len(top) <= n + 1
        and cornered
        and len(set(side)) == n
        and set(side) == set(across)
    ):
        column = {label: i for i, label in enumerate(across, start=1)}
        if all(len(row.cells) <= n + 1 for row in below):
            found.append((side, [Row(r.line, [r.cell(column[s]) for s in side]) for r in below]))
    full = len({len(row.cells) for row in rows}) == 1
    if full and len(top) == n + 1:
        found.append((None, rows))
    zero_diagonal = all(_MARKS.get(row.cell(i)) == 0 for i, row in enumerate(below))
    named = n > 3 or not any(map(_is_entry, top))
    if full and len(top) == len(set(top)) == n and named and (zero_diagonal or n > 3):
        found.append((top, below))
    if full and len(top) == n + 2 and n > 1 and not any(_is_entry(row.cells[0]) for row in rows):
        found.append(([row.cells[0] for row in rows], [Row(r.line, r.cells[1:]) for r in rows]))
    return found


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


def _holds_weights(source: Source, values: Floats, draft: Draft) -> bool:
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
        draft.warnings.append(
            f"{source.where}: entries above 1 are taken as numbers of parallel links; "
            'if they are weights, set entries = "weights" in [network]'
        )
    return False
