"""Text split into rows of cells, whatever separates them."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from survsig.errors import InputError
from survsig.network import as_id
from survsig.readers.limits import check_size

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
SAMPLE = 200  # lines that decide the separator

ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # as spreadsheets write them: #REF!, #DIV/0!

_COMMENT = re.compile(rf"\s*(?!{ERROR_CELL.pattern})(#+(?!\d)|%+|//|```)")
_RULE = re.compile(r"(:?[-=]{3,}:?)?")  # a line drawn under a header
_REMARK = re.compile(r"(?<=\S)\s+#\s.*")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\{.*\}|\S+)')  # networkx ends a row with a dict
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without blank ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Sheet(NamedTuple):
    rows: list[Row]  # none of them blank
    comments: list[Row]  # without their mark
    separator: str

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        widths = Counter(len(row.cells) for row in self.rows)
        return max(widths, key=lambda width: (widths[width], width))


def split(text: str, where: str) -> Sheet:
    check_size(text.count("\n") - SAMPLE, "lines", where)
    lines = _INVISIBLE.sub("", text).replace("\u00a0", " ").split("\n")
    declared = re.fullmatch(r'"?sep=([\t;,| ])"?[\t;,]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    content = [line for line in lines if line.strip(" \t,;") and not _COMMENT.match(line)]
    separator = declared[1] if declared else _separator(content[:SAMPLE])
    rows, comments = [], []
    for line, cells in _records(lines, separator, where):
        while cells and not cells[-1]:
            cells.pop()
        if cells and _COMMENT.match(lines[line - 1]):
            comments.append(Row(line, cells))
        elif cells and not all(map(_RULE.fullmatch, cells)):
            rows.append(Row(line, cells))
    if comments:  # a node may be called "#a"
        cells_in_use = {cell for row in rows for cell in row.cells if _COMMENT.match(cell)}
        named = [row for row in comments if len(row.cells[0]) > 1 and row.cells[0] in cells_in_use]
        rows = sorted(rows + named)
        comments = [_unmarked(row, separator) for row in comments if row not in named]
    if not rows:
        raise InputError(f"{where}: the file has no rows")
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows)
    if margin:
        rows = [Row(row.line, row.cells[margin:]) for row in rows]
    return Sheet(rows, comments, separator)


def plain_name(cell: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", cell.casefold())


def _unmarked(comment: Row, separator: str) -> Row:
    first = _COMMENT.sub("", comment.cells[0], count=1).strip()
    return Row(comment.line, [first] * (bool(first) or separator != " ") + comment.cells[1:])


def _separator(lines: list[str]) -> str:
    """The mark that stands between the cells of most lines. Ties go by the order of SEPARATORS."""
    bare = [re.sub(r"\{.*\}$", "x", _QUOTED.sub("x", line)).strip() for line in lines]
    bare = [re.sub(r"\s*([,;])\s*", r"\1", line).rstrip(",;") for line in bare]
    counts = {mark: sum(mark in line for line in bare) for mark in SEPARATORS if mark != " "}
    best = max(counts, key=counts.__getitem__)
    if not bare or (2 * counts[best] < len(bare) and best not in bare[-1]):
        return " "
    words = [line.split() for line in bare]
    even = len({len(row) for row in words}) == 1 and len(words[0]) > 1
    if best == "\t" and even and len({line.count("\t") for line in bare}) > 1:
        return " "  # columns lined up with any mix of tabs and spaces
    with_comma = [(i, word) for row in words for i, word in enumerate(row) if "," in word]
    if best == "," and all(i and re.fullmatch(r"-?\d+,\d+([eE].?\d+)?", w) for i, w in with_comma):
        return " "  # decimal commas
    return best


def _records(lines: list[str], separator: str, where: str) -> Iterator[tuple[int, list[str]]]:
    """Each record's first line and its cells. A quoted cell may go on over several lines."""
    at = 0
    while at < len(lines):
        line, start = lines[at], at
        at += 1
        if separator == " ":
            cells = [a or b for a, b in _WORD.findall(_REMARK.sub("", line))]
        elif '"' not in line or _COMMENT.match(line):
            cells = line.split(separator)
        else:
            rest = (lines[i].rstrip(" ") + "\n" for i in range(start, len(lines)))
            padded = (re.sub(f'" +(?={re.escape(separator)})', '"', text) for text in rest)
            reader = csv.reader(padded, delimiter=separator, skipinitialspace=True, strict=True)
            try:
                cells = next(reader)
            except csv.Error:
                raise InputError(
                    f"{where}, line {start + 1}: a quoted cell does not end at its closing quote"
                ) from None
            at = start + reader.line_num
        yield start + 1, [as_id(cell) for cell in cells]
