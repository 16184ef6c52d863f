"""Files that are either whole or noticed not to be."""

import json
import os
import uuid
from pathlib import Path
from typing import Any


class Damaged(Exception):
    """A stored file is missing, truncated or altered."""


def write_json(path: Path, content: object) -> None:
    """Replace a file in one step, and only with content that has reached the disk."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with draft.open("w", encoding="utf-8") as file:
            file.write(json.dumps(content, indent=1, allow_nan=False) + "\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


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
