"""Excel and OpenDocument workbooks, as rows of cells. No macro or formula is run."""

import datetime
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from xml.etree.ElementTree import ParseError, fromstring

from survsig.errors import InputError
from survsig.network import NUMBER
from survsig.readers.limits import check_size
from survsig.readers.sheet import SAMPLE, WORKBOOK, Sheet, clean, tidy
from survsig.text import MOST_BYTES

STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # a zip archive, and Excel's older container
MOST_CELLS = 30_000_000  # from A1 to the last row and column in use, all of which take memory

_ERROR = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]* t="e".*?<(?:\w+:)?v>([^<]*)', re.DOTALL)
_UNCOMPUTED = re.compile(  # a formula with no result; one whose result is text may be blank
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


def read_sheet(data: bytes, where: str, choose: Callable[[list[str], list[str]], str]) -> Sheet:
    """The sheet that `choose` picks, given the names of all and of those that show something."""
    import python_calamine as calamine

    try:
        parts = _xml_sheets(data, where)
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and sheet.visible == calamine.SheetVisibleEnum.Visible
            and (
                re.search(rb"<(\w+:)?(v|is)\b", parts[sheet.name])
                if sheet.name in parts
                else book.get_sheet_by_name(sheet.name).end
            )
        ]
        name = choose(book.sheet_names, shown)
        xml = parts.get(name, b"")
        _check_xml(xml, f'{where}, sheet "{name}"')
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except calamine.PasswordError:
        raise InputError(f"{where}: the workbook has a password; save it without one") from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, KeyError, ParseError):
        raise InputError(
            f"{where}: this is a zip archive, a document or a damaged spreadsheet, not a workbook "
            "that can be read; unpack it, or save its table as .xlsx or CSV"
        ) from None
    check_size(len(values) - SAMPLE, "rows", where)
    records = [list(map(_text, row)) for row in values]
    for letters, number, error in _ERROR.findall(xml) if b't="e"' in xml else ():
        row, column = int(number) - 1, _column(letters)  # calamine gives errors as blanks
        records += [[] for _ in range(row + 1 - len(records))]
        records[row] += [""] * (column - len(records[row]))
        records[row][column - 1] = error.decode()
    firsts = [cells[0] if cells else "" for cells in records]
    sheet = tidy(list(range(1, len(records) + 1)), records, WORKBOOK, where, firsts)
    typed = {cell.strip() for row in values for cell in row if type(cell) is str and "." in cell}
    return replace(sheet, typed=frozenset(filter(NUMBER.fullmatch, typed)))


def _text(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else f"{value:.15g}"
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ")
    return clean(str(value)).strip()


def _xml_sheets(data: bytes, where: str) -> dict[str, bytes]:
    """The XML of each sheet of an .xlsx file, and nothing for the other formats."""
    if not data.startswith(STARTS[0]):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > 5 * MOST_BYTES:
            raise InputError(
                f"{where}: unpacked, the file is larger than the limit of "
                f"{5 * MOST_BYTES // 10**6} MB"
            )
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        relations = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {item.get("Id"): item.get("Target", "") for item in relations}
        sheets = {}
        for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
            target = next((targets[v] for k, v in sheet.items() if k.endswith("}id")), "")
            part = target[1:] if target.startswith("/") else f"xl/{target}"
            if part in archive.namelist():
                sheets[sheet.get("name", "")] = archive.read(part)
        return sheets


def _check_xml(xml: bytes, where: str) -> None:
    if b"<f" in xml and (formula := _UNCOMPUTED.search(xml)):
        raise InputError(
            f"{where}: the formula in {formula[1].decode()} has no stored result; "
            "open the workbook in a spreadsheet program, and save it again"
        )
    last = re.match(rb'<c r="[A-Z]+(\d+)"', xml[xml.rfind(b'<c r="', 0, _last_value(xml)) :])
    rows = int(last[1]) if last else 0
    check_size(rows - SAMPLE, "rows", where)
    far = re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>]*[^/]>', xml)
    if rows * max(map(_column, set(far)), default=0) > MOST_CELLS:
        raise InputError(
            f"{where}: its cells span more than the limit of {MOST_CELLS:,}; "
            "look for a stray value far below or beside the table"
        )


def _last_value(xml: bytes) -> int:
    return max(xml.rfind(b"</v>"), xml.rfind(b"</is>"), 0)


def _column(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
