"""Files that are either whole or noticed not to be."""

import json
import os
import re
import uuid
from pathlib import Path
from typing import Any


class Damaged(Exception):
    """A stored file is missing, truncated or altered."""


def replace_file(path: Path, content: bytes, durable: bool = True) -> None:
    """A reader sees the old file or the new one. If `durable`, also after a power cut."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def remove_partial(folder: Path) -> None:
    """Those of `replace_file` and of Zarr, left by writers that were killed."""
    for partial in folder.glob("*.partial"):
        if partial.is_file() and re.search(r"\.[0-9a-f]{32}\.partial$", partial.name):
            partial.unlink(missing_ok=True)


def write_json(path: Path, content: object) -> None:
    replace_file(path, json.dumps(content, indent=1, allow_nan=False).encode() + b"\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (FileNotFoundError, ValueError) as error:
        raise Damaged(f"{path} is missing or damaged") from error


def seal(content: Any) -> bytes:
    """Compress a buffer and append its checksum, as Zarr's zstd and crc32c codecs do."""
    from numcodecs import CRC32C, Zstd

    return bytes(CRC32C().encode(Zstd(level=1).encode(content)))


def checked(sealed: bytes) -> Any:
    """The compressed content of a sealed file, if its checksum is right."""
    from numcodecs import CRC32C

    try:
        if len(sealed) > 4:
            return CRC32C().decode(sealed)
    except RuntimeError:
        pass
    raise Damaged("the checksum is wrong")


def unseal(sealed: bytes, into: Any = None) -> Any:
    from numcodecs import Zstd

    return Zstd().decode(checked(sealed), into)
