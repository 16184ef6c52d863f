"""Text split into rows of cells, whatever separates them."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, islice
from typing import NamedTuple

from survsig.errors import InputError
from survsig.readers.limits import check_size
from survsig.text import MOST_BYTES

ONE_COLUMN, WORKBOOK = "\n", ""  # in place of a separator
SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
SAMPLE = 200  # lines that decide the separator
TITLE_ROWS = 30  # a header is sought this far down

ERROR_CELL = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")  # as spreadsheets write them: #REF!, #DIV/0!

_COMMENT = re.compile(rf"\s*(?!{ERROR_CELL.pattern})(#+(?!\d)|%+|//|```)")
_RULE = re.compile(r"(:?[-=]{3,}:?)?")  # a line drawn under a header
_REMARK = re.compile(r"(?<=\S)\s+#\s.*")
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"([^"]*)"|(\{.*\}|\S+)')  # networkx ends a row with a dict
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060]")
_LONE_NUMBER = re.compile(r">?\d+(?:[,.'\u202f]\d+)*(?:[eE].?\d+)? ?\+?")


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without blank ones at the end

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    lines: list[int]  # where each row starts
    cells: list[list[str]]  # of each row; none is blank
    comments: list[Row]  # without their mark
    separator: str
    typed: frozenset[str] = frozenset()  # of a workbook: text cells that look like 1.250

    @cached_property
    def head(self) -> list[Row]:
        """The rows that may be titles or the header."""
        return list(map(Row, self.lines[:TITLE_ROWS], self.cells))

    @cached_property
    def rows(self) -> list[Row]:
        return list(map(Row, self.lines, self.cells))

    @cached_property
    def widths(self) -> Counter[int]:
        return Counter(map(len, self.cells))

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        return max(self.widths, key=lambda width: (self.widths[width], width))


def split(text: str, where: str, expected: str | None = None, decimal: str | None = None) -> Sheet:
    """`expected` is "," if spaces never separate, or ONE_COLUMN if there may be just numbers."""
    check_size(text.count("\n") - SAMPLE, "lines", where)
    text = clean(text)
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=([\t;,| ])"?[\t;,]*', lines[0], re.IGNORECASE)
    if declared:
        lines[0] = ""
    content = (line for line in lines if line.strip(" \t,;") and not _COMMENT.match(line))
    sample = list(islice(content, SAMPLE))
    separator = declared[1] if declared else _separator(sample)
    if expected == ONE_COLUMN and not declared and _is_one_column(sample, decimal):
        separator = ONE_COLUMN
    elif expected == "," and separator == " ":
        separator = ","
    starts = list(range(1, len(lines) + 1))
    if separator == " ":
        records = _words(lines, text)
    elif separator == ONE_COLUMN:
        records = [[line.strip(' \t,;"')] for line in lines]
    elif '"' in text:
        starts, records = _quoted(lines, separator, where)
    else:
        records = [line.split(separator) for line in lines]
    if separator != " " and _is_padded(text, separator):
        records = [list(map(str.strip, cells)) for cells in records]
    return tidy(starts, records, separator, where, lines)


def clean(text: str) -> str:
    """Without invisible marks, and with one spelling of each accented letter."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text).replace("\u00a0", " "))


def tidy(
    starts: list[int], records: list[list[str]], separator: str, where: str, lines: list[str]
) -> Sheet:
    """Take out blank rows, drawn lines, comments and a blank margin. `lines` is the raw text."""
    kept, comments = [True] * len(records), {}
    for i in [i for i, c in enumerate(records) if not c or not c[-1] or c[0][:1] in "#%/`:=-"]:
        cells = records[i]
        while cells and not cells[-1]:
            cells.pop()
        if cells and _COMMENT.match(lines[starts[i] - 1]):
            comments[i] = cells
        kept[i] = i not in comments and not all(map(_RULE.fullmatch, cells))
    if firsts := {cells[0] for cells in comments.values() if len(cells[0]) > 1}:
        used = {cell for row in compress(records, kept) for cell in row if cell in firsts}
        for i, cells in comments.items():  # a node may be called "#a"
            kept[i] = cells[0] in used
    remarks = [_unmarked(starts[i], c, separator) for i, c in comments.items() if not kept[i]]
    rows = list(compress(records, kept))
    if not rows:
        raise InputError(f"{where}: the file has no rows")
    margin = 0
    while not any(cells[margin] for cells in rows):
        margin += 1
    if margin:
        rows = [cells[margin:] for cells in rows]
    return Sheet(list(compress(starts, kept)), rows, remarks, separator)


def plain_name(cell: str) -> str:
    """A column's name without case, spaces or punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell).casefold())


def _unmarked(line: int, cells: list[str], separator: str) -> Row:
    first = _COMMENT.sub("", cells[0], count=1).strip()
    return Row(line, [first] * (bool(first) or separator != " ") + cells[1:])


def _separator(lines: list[str]) -> str:
    """The mark that stands between the cells of most lines. Ties go by the order of SEPARATORS."""
    bare = [re.sub(r"\{.*\}$", "x", _QUOTED.sub("x", line[:10_000])).strip() for line in lines]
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


def _is_one_column(lines: list[str], decimal: str | None) -> bool:
    """Whether each line that starts with a digit is one number: 3,5 may be one or two."""
    bare = [line.strip(' \t,;"') for line in lines]
    numeric = [i for i, line in enumerate(bare) if re.match(r">?\d", line)]
    numbers = [bare[i] for i in numeric if _LONE_NUMBER.fullmatch(bare[i])]
    if not numbers or any(i > numeric[0] and not _LONE_NUMBER.fullmatch(bare[i]) for i in numeric):
        return False
    above = bare[: bare.index(numbers[0])]
    below = bare[len(above) :]
    if sum(bool(re.search(r"[,;\t|]", line)) for line in below if line not in numbers) > 1:
        return False
    commas = [number for number in numbers if "," in number]
    if not commas:
        return len(below) > 1 or not above or not re.search(r"[,;\t|]", above[-1])
    if decimal == "," or all(_QUOTED.fullmatch(lines[bare.index(n)].strip()) for n in commas):
        return True
    if above and "," in lines[len(above) - 1].rstrip(", "):
        return False
    if all(re.fullmatch(r"\d{1,3}(,\d{3})+(\.\d+)?\+?", number) for number in commas):
        return bool(above) or len(commas) < len(numbers)
    if not all(re.fullmatch(r">?(\d+|\d{1,3}(\.\d{3})+),\d+([eE].?\d+)? ?\+?", n) for n in commas):
        return False
    flags = all(number.endswith((",0", ",1")) for number in numbers)
    return len(commas) < len(numbers) or (bool(above) and not flags)


def _is_padded(text: str, separator: str) -> bool:
    """Whether some cell may start or end with a space."""
    if not text.isascii() or text[0] == " " or (separator != "\t" and "\t" in text):
        return True
    edges = (separator, "\n", '"')
    return " " in text and any(f" {edge}" in f"{text}\n" or f"{edge} " in text for edge in edges)


def _words(lines: list[str], text: str) -> list[list[str]]:
    sample = [line.rstrip() for line in lines[:SAMPLE] if line.strip()]
    if 2 * sum(line.endswith((",", ";")) for line in sample) > len(sample):
        lines = [line.rstrip(" \t,;") for line in lines]
    records = [line.split() for line in lines]
    last = max(map(text.rfind, '"{#'))
    if last >= 0:
        for i, line in enumerate(lines[: text.count("\n", 0, last) + 1]):
            if '"' in line or "{" in line or "#" in line:
                records[i] = [(a or b).strip() for a, b in _WORD.findall(_REMARK.sub("", line))]
    widths = Counter(len(cells) for cells in records[:SAMPLE] if cells)
    for i, line in enumerate(lines[:TITLE_ROWS]):  # a header such as "From node   To node"
        wide = re.split(r"\s{2,}", line.strip())
        usual = 1 < len(wide) < len(records[i]) and widths[len(wide)] > widths[len(records[i])]
        if usual and not re.search(r'["{#\d]', line):
            records[i] = wide
    return records


def _quoted(lines: list[str], separator: str, where: str) -> tuple[list[int], list[list[str]]]:
    """Each record's first line, and its cells. A quoted cell may go on over several lines."""
    csv.field_size_limit(max(csv.field_size_limit(), MOST_BYTES))
    text = "\n".join(lines)
    if '" ' not in text and not any(mark in text for mark in ("#", "%", "//", "`")):
        with suppress(csv.Error):  # all at once, if each line is a record
            plain = list(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
            if len(plain) == len(lines):
                return list(range(1, len(lines) + 1)), plain
    starts: list[int] = []
    records: list[list[str]] = []
    padding = re.compile(f'" +(?={re.escape(separator)}|$)')

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines, start=1):
            if len(starts) == len(records):
                starts.append(number)
                if line[:1] in "#%/` " and _COMMENT.match(line):  # its quotes need not pair
                    line = line.replace('"', "")
            yield (padding.sub('"', line) if '" ' in line else line) + "\n"

    try:
        for cells in csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True):
            records.append(cells)
    except csv.Error:
        raise InputError(
            f"{where}, line {starts[-1]}: a quoted cell does not end at its closing quote"
        ) from None
    return starts, records
