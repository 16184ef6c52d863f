"""The one place that turns users' files into text, and the wording of messages about them."""

import codecs
import logging
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from survsig.errors import InputError
from survsig_core.spelling import suggest

MOST_BYTES = 100_000_000
FALLBACK = "Windows-1252"

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or a zip archive, not text",
    b"\xd0\xcf\x11\xe0": "an Excel workbook, not text",
    b"BZh9": "compressed with bzip2; unpack it first",
    b"\xfd7zXZ": "compressed with xz; unpack it first",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"\0\0\x27\x0a": "a shapefile; export its lines as GeoJSON",
    b"SQLite format 3": "a GeoPackage or another SQLite database; export it as GeoJSON or CSV",
    b"PAR1\x15": "a Parquet file; save it as CSV",
    b"ARROW1\0": "a Feather file; save it as CSV",
    b"\x89HDF": "an HDF5 or netCDF file; from PyPSA, use export_to_csv_folder",
    b"CDF\x01": "a netCDF file; from PyPSA, use export_to_csv_folder",
    b"CDF\x02": "a netCDF file; from PyPSA, use export_to_csv_folder",
    b"\x93NUMPY": "a NumPy array; write it with numpy.savetxt",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a Python pickle, which is never loaded as it can run code; write JSON or GraphML",
    ),
    b"%PDF-": "a PDF document; save its table as CSV",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"MATLAB 7.3": "a MATLAB data file; write the case as a .m file with savecase",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"MATLAB 5.0": "a MATLAB data file; write the case as a .m file with savecase",
    b"{\\rtf": "rich text; save it as plain text",
}
_TOML_HINTS = {
    "[\u201c\u201d\u201e\u2018\u2019]": 'use straight quotes, "like these"',
    "[\u00a0\u202f\u200b]": "the line has a no-break or invisible space; type it again",
    r'"[^"]*\\': "write a Windows path with / or in 'single quotes'",
    r"=\s*-?\d+,\d": "write numbers with a decimal point and no thousands separator",
    r"=\s*-?\.\d": "write a 0 before the decimal point",
    r"=\s*(True|False|TRUE|FALSE|(?i:yes|no))\b": "write true or false",
    r"=\s*(?!true|false)[A-Za-z]": "put text in quotes",
    r"^\s*;": "comments start with #",
}


class Decoded(NamedTuple):
    text: str
    guessed: bool  # the file is not Unicode and names no encoding, so FALLBACK was used


def decode(path: str | Path, encoding: str | None = None) -> Decoded:
    """A file's text, with every line ending as a line feed."""
    return decode_bytes(read_bytes(Path(path)), path, encoding)


def decode_bytes(data: bytes, path: str | Path, encoding: str | None = None) -> Decoded:
    for start, cause in _BINARY.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {cause}")
    encoding = _marked(data) or (None if _is_utf8_after_all(data, encoding) else encoding)
    guessed = False
    if encoding is None:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"'](?!(?i:utf))([\w.:-]+)", data)
            guessed = declared is None
            text = _decode(path, data, declared[1].decode()) if declared else _western(data)
    else:
        text = _decode(path, data, encoding)
    text = re.sub("\r*\n|\r", "\n", text) if "\r\r" in text else text
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return Decoded(text, guessed)


def read_text(path: str | Path, encoding: str | None = None) -> str:
    """A file's text. Logs a warning if its encoding had to be guessed."""
    text, guessed = decode(path, encoding)
    if guessed:
        logging.getLogger("survsig").warning("%s is not UTF-8; read as %s", path, FALLBACK)
    return text


def read_toml(path: str | Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: brackets are nested too deeply") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error), re.DOTALL)
        if found is None:
            raise InputError(f"{path}: not valid TOML: {error}") from None
        line = text.split("\n")[int(found[2]) - 1]
        hint = next((f"; {h}" for sign, h in _TOML_HINTS.items() if re.search(sign, line)), "")
        raise InputError(
            f"{path}, line {found[2]}: not valid TOML ({found[1]}): {shorten(line.strip())}{hint}"
        ) from None


def locate(name: str | Path, base: Path) -> Path:
    """The file that a study names, which may be written with Windows' backslashes."""
    path = Path(name).expanduser() if str(name).startswith("~/") else base / name
    return path if "\\" not in str(name) or path.exists() else base / str(name).replace("\\", "/")


def shorten(text: str, most: int = 80) -> str:
    return text if len(text) <= most else text[: most - 3] + "..."


def some(items: Sequence[object], most: int = 6) -> str:
    """The first few items, for a message."""
    return first_of([shorten(str(item), 40) for item in items[:most]], len(items))


def first_of(names: Sequence[str], count: int) -> str:
    """The names of the first of `count` things, and how many more there are."""
    return ", ".join(names) + f" and {count - len(names):,} more" * (count > len(names))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def read_bytes(path: Path) -> bytes:
    if re.search(r"[\0-\x1f]", str(path)):
        raise InputError(f"{str(path)!r}: no such file; write a Windows path with /, not \\")
    try:
        too_large = path.stat().st_size > MOST_BYTES
        with path.open("rb") as file:
            data = b"" if too_large else file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        hint = suggest(path.name, (other.name for other in path.parent.glob("*")))
        raise InputError(f"{path}: no such file{hint}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if too_large or len(data) > MOST_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MOST_BYTES // 10**6} MB")
    return data


def _is_utf8_after_all(data: bytes, encoding: str | None) -> bool:
    """One code page is stated for all of a network's files, and some of them may be in UTF-8."""
    if encoding is None or data.isascii():
        return False
    try:
        data.decode("utf-8")
        return len(bytes(range(256)).decode(encoding, "replace")) == 256
    except (UnicodeError, LookupError):
        return False


def _marked(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), min(len(data), 2000) / 10):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(path: str | Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise InputError(f'{path}: unknown encoding "{encoding}"') from None
    except UnicodeError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: the text is not valid {encoding}") from None


def _western(data: bytes) -> str:
    """What is not UTF-8 as Windows reads it, so that a file edited in both comes out right."""
    table = {0xDC00 + i: bytes([i]).decode("cp1252", "ignore") or chr(i) for i in range(128, 256)}
    return data.decode("utf-8", "surrogateescape").translate(table)
