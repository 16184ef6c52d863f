"""The one reader of tables: edge lists, node and link tables, valve lists and life data.

It knows how people keep a table: under a title, with a row of units, with totals below it, and in
any locale. Each kind of table adds only what its header looks like, and what its columns mean.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import compress
from operator import itemgetter

from survsig.network import Attributes
from survsig.readers.cells import (
    Value,
    bare_name,
    cell_value,
    decimal_mark,
    is_numeric,
    plain_numbers,
)
from survsig.readers.sheet import ERROR_CELL, TITLE_ROWS, Row, plain_name
from survsig.readers.source import Source
from survsig.text import counted, first_of, shorten, some
from survsig_core.spelling import suggest

_TOTAL = re.compile(
    r"(?i)(?:(?:grand|sub|overall|running)[ -]?)?(?:totals?|totaal|totale|totaux)\b.*"
    r"|.*\S (?:total|average|mean|sum|ergebnis)\W*"
    r"|(?:sum|average|mean|count|number|no\.) of .*"
    r"|(?:sum|summe|somme|suma|somma|soma|Σ|∑|gesamt\w*|insgesamt|zwischensumme|ergebnis|итого|合计"
    r"|合計|mean|average|avg|median|mittel(?:wert)?|durchschnitt|moyenne|promedio|m[eé]dia"
    r"|gemiddelde|min(?:imum)?|max(?:imum)?|count|anzahl|sd|st(?:an)?d(?:ard)?[. ]*(?:dev\w*)?"
    r"|stdev|variance|mttf|mtbf|overall)\W*(?:[(\[].*)?"
    r"(?:(?<= )(?:life|time|hours|value|length)s?)?"
)
_BRACKETED = re.compile(r"\[\D*\]|\[1/\D*\]|\((?:1/)?\D*\)")
_UNIT = re.compile(
    r"(?i)(?:in )?(?:(?:1 ?/|per |/) ?)?(?:[kcm]?m|ft|in|mi|miles?|met(?:er|re)s?|feet|s|sec|min"
    r"|h|hrs?|hours?|d|days?|weeks?|months?|a|y|yrs?|years?|cycles?|std|[kmg]?(?:w|va|var|v|wh)"
    r"|ka|p\.?u\.?|ohms?|Ω|%|l|m3|m³|gpm|lps|bar|psi|[kmg]bps|pcs|units?)(?: ?/ ?\w+)*"
)


def find_header(source: Source, fits: Callable[[Row], bool]) -> Row | None:
    """The first row near the top that `fits`, or else the last comment above the rows that does."""
    sheet = source.sheet
    above = [row for row in reversed(sheet.comments) if row.line < sheet.lines[0]]
    commented = [row for row in above if len(row.cells) == sheet.width][:TITLE_ROWS]
    return next(filter(fits, [*sheet.head, *commented]), None)


def is_total(cell: str) -> bool:
    """Whether a cell is the label of a total, a mean or the like."""
    return len(cell) < 60 and bool(_TOTAL.fullmatch(cell))


def is_units(row: Row) -> bool:
    """Whether a row holds nothing but units, such as "h" or "[km]"."""
    return all(c in ("", "-") or _UNIT.fullmatch(c) or _BRACKETED.fullmatch(c) for c in row.cells)


class DataTable:
    """The rows below a header, or from line `start` if there is none, kept as columns of text."""

    def __init__(
        self, source: Source, header: Row | None, start: int = 0, unique: bool = True
    ) -> None:
        self.source, self.header = source, header
        sheet = source.sheet
        start = header.line + 1 if header else start
        skipped = sum(line < start for line in sheet.lines[: TITLE_ROWS + 1])
        self.lines, rows = sheet.lines[skipped:], sheet.cells[skipped:]
        self.titles = [row for row in sheet.head[:skipped] if row != header]
        if self.titles and header:
            source.note(f"skipped {counted(len(self.titles), 'row')} above the header")
        if header and header.cells in rows:
            kept = [cells != header.cells for cells in rows]
            self.lines, rows = list(compress(self.lines, kept)), list(compress(rows, kept))
            source.warn("skipped rows that repeat the header")
        widths = set(map(len, rows))
        width = len(header.cells) if header else max(widths, default=1)
        named = header.cells if header else [""] * width
        self.names = [cell or f"column{i}" for i, cell in enumerate(named, start=1)]
        if header and unique:
            self._check_names(header.line)
        if max(widths, default=0) > width:
            rows = self._without_long_footer(rows, width)
        if widths != {width}:
            rows = [cells + [""] * (width - len(cells)) for cells in rows]
        self.columns: list[list[str]] = [list(map(itemgetter(i), rows)) for i in range(width)]
        if source.hides_errors and any("" in column for column in self.columns):
            source.change(
                "some cells are blank, and in this kind of workbook an error such as #N/A reads "
                "as a blank too; save it as .xlsx to tell them apart"
            )

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, i: int) -> Row:
        cells = [column[i] for column in self.columns]
        while cells and not cells[-1]:
            cells.pop()
        return Row(self.lines[i], cells)

    def named(self, *patterns: str) -> list[int]:
        """The columns whose plain names match, in the order of the patterns."""
        names = list(map(bare_name, self.header.cells if self.header else []))
        found = (i for form in patterns for i, name in enumerate(names) if re.fullmatch(form, name))
        return list(dict.fromkeys(found))

    def column(self, name: str) -> int:
        """The column that the user names, in any spelling, or numbers from 1."""
        for spelling in (str, str.casefold, plain_name, bare_name):
            found = [i for i, own in enumerate(self.names) if spelling(own) == spelling(name)]
            if len(found) == 1 and spelling(name):
                return found[0]
        if name.isdecimal() and 1 <= float(name) <= len(self.names):
            return int(name) - 1
        hint = suggest(name, self.names) or f"; it has {some(self.names, 12)}"
        line = self.header.line if self.header else self.lines[0]
        raise self.source.error(line, f'there is no column "{name}"{hint}')

    def is_index(self, column: int) -> bool:
        """Whether a column only numbers the rows, as pandas and R add one."""
        cells = self.columns[column]
        unnamed = not self.header or re.fullmatch(r"(Unnamed: 0)?", self.header.cell(column))
        rising = all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)
        return bool(self.header and unnamed and rising and column == 0)

    def drop(self, rows: Collection[int], what: str, harmless: bool = False) -> None:
        """Leave rows out, and say so. A run says it again, unless it is `harmless`."""
        if not rows:
            return
        shown = [self.row(i) for i in sorted(rows)[:4]]
        texts = [f"{self.source.place(r.line)} ({' '.join(filter(None, r.cells))})" for r in shown]
        text = f"skipped {first_of([shorten(text, 50) for text in texts], len(rows))}, as {what}"
        (self.source.note if harmless else self.source.change)(text)
        gone = set(rows)
        kept = [i not in gone for i in range(len(self))]
        self.lines = list(compress(self.lines, kept))
        self.columns = [list(compress(column, kept)) for column in self.columns]

    def skip_units(self, keys: Sequence[int], known: Collection[str] = ()) -> None:
        """Skip a row of units. The `keys` columns hold ids, of which some are `known`."""
        if not self.header or not len(self):
            return
        first = self.row(0)
        ids = [first.cell(i) for i in keys]
        if not keys and is_units(first):
            units = True
        elif keys and all(cell in ("", "-") or _BRACKETED.fullmatch(cell) for cell in ids):
            units = not any(map(is_numeric, first.cells))
        else:
            units = not any(map(is_numeric, first.cells)) and any(
                (_UNIT.fullmatch(cell) or _BRACKETED.fullmatch(cell))
                and any(map(is_numeric, self.columns[i][1:20]))
                for i, cell in enumerate(first.cells)
                if i not in keys
            )
        if units and not any(
            cell in known or sum(self.columns[i][1:].count(cell) for i in keys)
            for cell in ids
            if cell not in ("", "-")
        ):
            self.source.remarks.revised |= any(ids)
            self.drop([0], "a row of units", harmless=True)

    def totals(self) -> list[int]:
        """The rows that are labelled as a total, a mean or the like."""
        rows: set[int] = set()
        for column in self.columns:
            if labels := {c for c in set(column) if not c.isdecimal() and is_total(c)}:
                rows.update(row for row, cell in enumerate(column) if cell in labels)
        return sorted(rows)

    def is_remark(self, row: int) -> bool:
        """Whether a row is a sentence on its own, such as a source under the table."""
        cells = [cell for cell in self.row(row).cells if cell]
        wordy = len(cells[0].split()) > 2 or bool(re.match(r"[^\W\d]+: |\*", cells[0]))
        return len(cells) == 1 and wordy and not cells[0][0].isdigit()

    def skip_remarks(self) -> None:
        """Skip sentences below the table."""
        end = len(self)
        while end > 1 and self.is_remark(end - 1):
            end -= 1
        self.drop(range(end, len(self)), "a remark below the table")

    def check_ids(self, column: int) -> None:
        """Refuse a spreadsheet's error where a node's id should be."""
        cells = self.columns[column]
        if "#" in "".join(cells):
            for line, cell in zip(self.lines, cells, strict=True):
                if ERROR_CELL.fullmatch(cell):
                    raise self.source.error(line, f"{cell} is a spreadsheet's error, not a node")

    def values(self, column: int, beside: Iterable[int] = ()) -> list[Value | None]:
        """A column's values; None for blanks. Those `beside` it may settle its decimal mark."""
        cells = self.columns[column]
        if (numbers := plain_numbers(self.source, cells)) is not None:
            return numbers
        distinct = dict(zip(reversed(cells), reversed(self.lines), strict=True))
        try:
            mark = decimal_mark(self.source, sorted((n, cell) for cell, n in distinct.items()))
        except ValueError:
            every = (zip(self.lines, self.columns[i], strict=True) for i in (column, *beside))
            mark = decimal_mark(self.source, (pair for pairs in every for pair in pairs))
        known = {cell: cell_value(self.source, cell, mark) for cell in distinct if cell}
        return list(map(known.get, cells))

    def attributes(self, but: Collection[int | None]) -> list[Attributes]:
        """For each row, its values in the other columns, by name."""
        others = [i for i in range(len(self.names)) if i not in but]
        rows: list[Attributes] = [{} for _ in self.lines]
        for i in others:
            name = self.names[i]
            for row, found in zip(rows, self.values(i, others), strict=True):
                if found is not None:
                    row[name] = found
        return rows

    def _check_names(self, line: int) -> None:
        seen: set[str] = set()
        for name in self.names:
            if name.lower() in seen:
                raise self.source.error(line, f'two columns are called "{name}"')
            seen.add(name.lower())

    def _without_long_footer(self, rows: list[list[str]], width: int) -> list[list[str]]:
        """Refuse rows that do not fit under the header. Words below the table become one cell."""
        separator = self.source.sheet.separator
        fitting = list(rows)
        for i, cells in enumerate(rows):
            if len(cells) <= width:
                continue
            sentence = separator == " " and i >= len(rows) - 3 and cells[0].endswith(":")
            if not sentence:
                hint = {
                    ",": "; a cell with a comma, a decimal one too, needs quotes",
                    " ": "; a cell with a space needs quotes",
                }.get(separator, "")
                raise self.source.error(
                    self.lines[i], f"{len(cells)} cells, but the header has {width}{hint}"
                )
            fitting[i] = [" ".join(cells)]
        return fitting
