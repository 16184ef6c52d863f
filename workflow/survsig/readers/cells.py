"""The values of a table's cells: numbers as any locale writes them, truth values and text."""

import math
import re
from collections.abc import Iterable, Sequence

from survsig.network import NUMBER, Attributes
from survsig.readers.source import Source
from survsig.readers.table import Row

Value = str | int | float | bool

_GROUPS = {".": ",", ",": "."}  # the mark between thousands, by decimal mark
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} '\u2019\u202f]\d{{3}})+|\d+)(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:[eE][+-]?\d+)?(?: ?%)?",
        re.ASCII,
    )
    for mark, group in _GROUPS.items()
}
_TRUTH = {"true": True, "false": False}


def value(text: str) -> Value:
    """A plain number or truth value as such. Other text stays, as do codes such as 007."""
    if not NUMBER.fullmatch(text) or re.match(r"0\d", text) or not math.isfinite(float(text)):
        return _TRUTH.get(text.lower(), text)
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def local_value(cell: str, decimal: str) -> Value:
    """The same, for a number that may have a decimal comma, thousands marks or a percent sign."""
    number = cell.replace("\u2212", "-")
    if not _PATTERNS[decimal].fullmatch(number):
        return value(cell)
    plain = value(re.sub(rf"[^\d{decimal}eE+-]", "", number).replace(",", "."))
    if isinstance(plain, str):
        return cell
    return float(f"{plain / 100:.15g}") if number.endswith("%") else plain


def decimal_mark(source: Source, cells: Iterable[tuple[int, str]]) -> str:
    """The decimal mark of some cells, given with their lines. Only 1,234 and 1.234 can be both."""
    if source.options.decimal:
        return source.options.decimal
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if "," in cell or "." in cell:
            marks = [m for m, form in _PATTERNS.items() if form.fullmatch(cell.lstrip("\u2212"))]
            if len(marks) == 2:
                doubt.setdefault("," if "," in cell else ".", (line, cell))
            elif marks:
                proof.setdefault(marks[0], (line, cell))
    if not doubt:
        return "," if "," in proof else "."
    if len(proof) == 1:
        return next(iter(proof))
    if not proof and "," not in doubt and source.sheet.separator != ";":
        return "."
    line, cell = doubt.get(",") or doubt["."]
    raise source.error(
        line,
        f'"{cell}" may have a decimal mark or a thousands mark; '
        'set decimal = "," or decimal = "." in [network]',
    )


def attributes(source: Source, rows: Sequence[Row], names: dict[int, str]) -> list[Attributes]:
    """For each row, the values in the named columns. Each column has one decimal mark."""
    marks = {}
    for column in names:
        cells = [(row.line, row.cell(column)) for row in rows]
        try:
            marks[column] = decimal_mark(source, cells)
        except ValueError:  # the other columns may settle it
            marks[column] = decimal_mark(source, ((r.line, r.cell(c)) for c in names for r in rows))
    return [
        {name: local_value(row.cell(i), marks[i]) for i, name in names.items() if row.cell(i)}
        for row in rows
    ]


def column_names(source: Source, header: Row, rows: Sequence[Row]) -> list[str]:
    """The header's names, once it is clear that they differ and that the rows fit under them."""
    names = [cell or f"column{i}" for i, cell in enumerate(header.cells, start=1)]
    lowered = [name.lower() for name in names]
    for i, name in enumerate(lowered):
        if name in lowered[:i]:
            raise source.error(header.line, f'two columns are called "{names[i]}"')
    for row in rows:
        if len(row.cells) > len(names):
            hint = {
                ",": "; a cell with a comma, a decimal one too, needs quotes",
                " ": "; a cell with a space needs quotes",
            }.get(source.sheet.separator, "")
            raise source.error(
                row.line, f"{len(row.cells)} cells, but the header has {len(names)}{hint}"
            )
    return names
