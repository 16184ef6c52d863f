"""A network file, and the settings that say how to read it."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from survsig.errors import InputError
from survsig.readers.table import Sheet, split
from survsig.schema import Flag, Table
from survsig.text import decode


def _path(value: object) -> object:
    if not isinstance(value, str | Path):
        raise ValueError("should be the name of a file")
    return value


def _columns(value: Any) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError('should be two column names or numbers, such as ["from", "to"]')
    return tuple(map(str, value))


FileName = Annotated[Path, BeforeValidator(_path)]


class Options(Table):
    """The keys of [network] that say how to read it. None leaves the matter to the file."""

    node_table: FileName | None = None
    directed: Flag | None = None
    closed: Literal["auto", "keep", "drop"] = "auto"
    self_loops: Literal["keep", "drop"] = "drop"
    format: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    header: Flag | None = None
    columns: Annotated[tuple[str, str], BeforeValidator(_columns)] | None = None
    entries: Literal["counts", "weights"] | None = None


class Source:
    def __init__(self, path: Path, options: Options) -> None:
        self.where, self.options = str(path), options
        self.text, self.guessed = decode(path, options.encoding)
        if not self.text.strip():
            raise InputError(f"{path}: the file is empty")

    @cached_property
    def sheet(self) -> Sheet:
        """The text as rows of cells."""
        return split(self.text, self.where)

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.where}, line {line}: {cause}")
