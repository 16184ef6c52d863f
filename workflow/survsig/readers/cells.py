"""The values of a table's cells: numbers as any locale writes them, truth values and text."""

import json
import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from survsig.network import NUMBER
from survsig.readers.sheet import WORKBOOK, plain_name
from survsig.readers.source import Source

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
_NARROW = {0x2212: "-"} | {wide: chr(wide - 0xFEE0) for wide in range(0xFF0B, 0xFF1A)}  # digits
_TRUTH = {"true": True, "false": False}
_YES = "true t yes y on x ja j wahr oui vrai si sí sì s sim verdadero vero waar tak да ✓ ✔"
_NO = "false f no n off nein falsch non faux falso não nao nee onwaar nie нет ✗ ✘"
_FLAGS = dict.fromkeys(_YES.split(), True) | dict.fromkeys(_NO.split(), False)


def value(text: str) -> Value:
    """A plain number or truth value as such. Other text stays, as do codes such as 007."""
    if not NUMBER.fullmatch(text) or re.match(r"0\d", text) or not math.isfinite(float(text)):
        return _TRUTH.get(text.lower(), text)
    return int(text) if text.lstrip("+-").isdigit() else float(text)


def local_value(cell: str, decimal: str) -> Value:
    """The same, for a number that may have a decimal comma, thousands marks or a percent sign."""
    if cell[:1].isalpha():
        return _TRUTH.get(cell.lower(), cell)
    number = cell if cell.isascii() else cell.translate(_NARROW)
    if not _PATTERNS[decimal].fullmatch(number):
        return value(cell)
    plain = value(re.sub(rf"[^\d{decimal}eE+-]", "", number).replace(",", "."))
    if isinstance(plain, str):
        return cell
    return float(f"{plain / 100:.15g}") if number.endswith("%") else plain


def is_numeric(cell: str) -> bool:
    """Whether a cell is a number in some locale."""
    return any(form.fullmatch(cell.translate(_NARROW)) for form in _PATTERNS.values())


def flag(given: object) -> bool | None:
    """Yes or no, as people and their spreadsheets write them. None for anything else."""
    text = str(given).strip().casefold().rstrip(".")
    if re.fullmatch(r"[01]([.,]0*)?", text):
        return text[0] == "1"
    return _FLAGS.get(text)


def bare_name(cell: str) -> str:
    """A column's plain name, without a unit or a legend in brackets."""
    return plain_name(re.sub(r"\(.*\)|\[.*\]", "", cell)) or plain_name(cell)


def decimal_mark(source: Source, cells: Iterable[tuple[int, str]]) -> str:
    """The decimal mark of some cells, given with their lines. Only 1,234 and 1.234 can be both."""
    stated = source.options.decimal
    if stated and not (source.options.node_table or source.options.link_table):
        return stated
    proof: dict[str, tuple[int, str]] = {}
    doubt: dict[str, tuple[int, str]] = {}
    for line, cell in cells:
        if ("," in cell or "." in cell) and not _is_stored_number(source, cell):
            marks = [m for m, form in _PATTERNS.items() if form.fullmatch(cell.lstrip("\u2212"))]
            if len(marks) == 2:
                doubt.setdefault("," if "," in cell else ".", (line, cell))
            elif marks:
                proof.setdefault(marks[0], (line, cell))
    if stated and len(proof) != 1:  # it may be meant for another of the network's files
        return "." if source.sheet.separator == "," and "," not in doubt | proof else stated
    if not doubt:
        return "," if "," in proof else "."
    if len(proof) == 1:
        return next(iter(proof))
    if not proof and "," not in doubt and source.sheet.separator not in (";", WORKBOOK):
        return "."
    line, cell = doubt.get(",") or doubt["."]
    remedy = "save the file with commas between cells, and with decimal points"
    if source.settings:
        remedy = f'set decimal = "," or decimal = "." {source.settings}'
    raise source.error(line, f'"{cell}" may have a decimal mark or a thousands mark; {remedy}')


def cell_value(source: Source, cell: str, decimal: str) -> Value:
    return value(cell) if _is_stored_number(source, cell) else local_value(cell, decimal)


def _is_stored_number(source: Source, cell: str) -> bool:
    """A workbook's numbers come with a decimal point, whatever its text has."""
    return source.is_workbook and cell not in source.sheet.typed and bool(NUMBER.fullmatch(cell))


def plain_numbers(source: Source, cells: Sequence[str]) -> list[Value | None] | None:
    """A whole column at once, if it holds only blanks and numbers that no locale can change."""
    text = ",".join([cell or "null" for cell in cells] if "" in cells else cells)
    sheet = source.sheet
    pointed = source.options.decimal or ("," if sheet.separator == ";" or sheet.typed else ".")
    if re.search(r"[^-+.,\deEnul]|[eE]\+?\d{3}", text) or ("." in text and pointed == ","):
        return None
    if max(map(len, cells), default=0) > 100:
        return None
    with suppress(ValueError):
        numbers: list[Value | None] = json.loads(f"[{text}]")
        if len(numbers) == len(cells) and "null" not in cells:
            return numbers
    return None
