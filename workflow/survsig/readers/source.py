"""A file that is being read, the settings that say how, and what the user is told of it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from survsig.errors import InputError
from survsig.readers import workbook
from survsig.readers.sheet import Sheet, plain_name, split
from survsig.schema import Flag, Table
from survsig.text import decode_bytes, read_bytes, some
from survsig_core.spelling import suggest

_PROSE = "readme|notes?|info(rmation)?|about|cover|legend|instructions|comments|hinweise"  # sheets


def _path(value: object) -> object:
    if not isinstance(value, str | Path):
        raise ValueError("should be the name of a file")
    return value


def _columns(value: Any) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('should be two column names or numbers, such as ["from", "to"]')
    return tuple(map(str, value))


def _name(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError("should be a name or a number")
    return str(value)


def _name_or_off(value: object) -> object:
    return "" if value is False or value == "false" else _name(value)


FileName = Annotated[Path, BeforeValidator(_path)]
Name = Annotated[str, BeforeValidator(_name)]
NameOrOff = Annotated[str, BeforeValidator(_name_or_off)]  # false becomes ""


class TableOptions(Table):
    """The keys that say how to read any table. None leaves the matter to the file."""

    sheet: Name | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Flag | None = None


class Options(TableOptions):
    """The keys of [network] that say how to read it."""

    node_table: FileName | None = None
    link_table: FileName | None = None
    directed: Flag | None = None
    closed: Literal["auto", "keep", "drop"] = "auto"
    self_loops: Literal["keep", "drop"] = "drop"
    multiplicity: NameOrOff | None = None
    units: Flag = False
    node_ids: Literal["id", "label"] | None = None
    format: str | None = None
    columns: Annotated[tuple[str, str], BeforeValidator(_columns)] | None = None
    entries: Literal["counts", "weights"] | None = None


@dataclass
class Remarks:
    """What came up while the files of one network, or one table, were read."""

    notes: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    revised: bool = False  # see `Network.revised`
    sheets: list[tuple[Path, str]] = field(default_factory=list)  # of workbooks, already read

    @property
    def for_a_run(self) -> tuple[str, ...]:
        """What a run warns of."""
        return (*self.warnings, *self.changes)

    def change(self, where: str, text: str) -> None:
        """A note that bears on the answer, so that a run repeats it."""
        self.notes.append(text)
        self.changes.append(text if text.startswith(where) else f"{where}: {text}")


class Source:
    """A text file or a workbook. "book.xlsx#Pipes" names a sheet.

    `settings` is where the user can set the options, or blank if nowhere. A table that goes with
    a network shares its `remarks`, and has the usual names of its sheet as `role`. The
    `separator` is as `split` expects it.
    """

    def __init__(
        self,
        path: Path,
        options: Options,
        settings: str = "in [network]",
        remarks: Remarks | None = None,
        role: str = "",
        separator: str | None = None,
    ) -> None:
        self.where, self.options, self.settings = str(path), options, settings
        self.remarks = remarks or Remarks()
        self._role, self._separator = role, separator
        self.path, self._sheet_name = _without_sheet(path)
        self._data = read_bytes(self.path)
        self.is_workbook = self._data.startswith(workbook.STARTS)
        self.hides_errors = self.is_workbook and b"xl/workbook.xml" not in self._data  # not .xlsx
        self.text, self.guessed = "", False
        if not self.is_workbook:
            self.text, self.guessed = decode_bytes(self._data, self.path, options.encoding)
            self._data = b""
            if not self.text or self.text.isspace():
                raise InputError(f"{path}: the file is empty")
            if self._sheet_name:
                raise InputError(f"{self.path}: this is not a workbook, so it has no sheets")

    @cached_property
    def sheet(self) -> Sheet:
        """The file as rows of cells."""
        if self.is_workbook:
            return workbook.read_sheet(self._data, str(self.path), self._choose_sheet)
        return split(self.text, self.where, self._separator, self.options.decimal)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.where}, {self.place(line)}: {cause}")

    def place(self, line: int) -> str:
        return f"row {line}" if self.is_workbook else f"line {line}"

    def note(self, text: str) -> None:
        self.remarks.notes.append(f"{self.where}: {text}" if self._role else text)

    def change(self, text: str) -> None:
        self.remarks.change(self.where, f"{self.where}: {text}" if self._role else text)

    def warn(self, text: str, line: int | None = None) -> None:
        place = "" if line is None else f", {self.place(line)}"
        self.remarks.warnings.append(f"{self.where}{place}: {text}")

    def _choose_sheet(self, names: list[str], shown: list[str]) -> str:
        file = self.path.resolve()
        taken = [name for path, name in self.remarks.sheets if path == file]
        free = [name for name in shown if name not in taken] or shown
        free = [name for name in free if not re.fullmatch(_PROSE, plain_name(name))] or free
        free = [name for name in free if re.fullmatch(self._role, plain_name(name))] or free
        wanted = self._sheet_name or self.options.sheet
        chosen = sheet_called(wanted, names) if wanted else None
        options = self.options  # `sheet` may be meant for another of the network's files
        shared = not self._sheet_name and (options.node_table or options.link_table)
        if wanted and (chosen is None or chosen in taken) and shared and len(free) == 1:
            chosen = free[0]
        elif wanted and chosen is None:
            hint = suggest(wanted, names) or f"; it has {some(names, 12)}"
            raise InputError(f'{self.path}: there is no sheet "{wanted}"{hint}')
        elif not free:
            raise InputError(f"{self.path}: the workbook is empty")
        elif not wanted and len(free) == 1:
            chosen = free[0]
        elif chosen is None or (chosen in taken and shared):
            how = f'as in "{self.path.name}#{free[0]}"'
            if self.settings and not self._role:
                how = f'{self.settings}, such as sheet = "{free[0]}"'
            raise InputError(f"{self.path}: it has the sheets {some(free, 12)}; name one {how}")
        self.remarks.sheets.append((file, chosen))
        self.note(f'read the sheet "{chosen}"')
        return chosen


def sheet_called(wanted: str, names: list[str]) -> str | None:
    """The sheet with this name, in any letter case, or else with this number from 1."""
    known = {str(number): name for number, name in enumerate(names, start=1)}
    known |= {name.strip().casefold(): name for name in names}
    return known.get(wanted.strip().casefold())


def _without_sheet(path: Path) -> tuple[Path, str]:
    file, mark, sheet = path.name.partition("#")
    if mark and file and not path.exists() and path.with_name(file).is_file():
        return path.with_name(file), sheet
    return path, ""
