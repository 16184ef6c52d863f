"""Files that are either whole or noticed not to be."""

import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from survsig.errors import RunError
from survsig_cluster.shared_files import despite_stale_handles, refresh

T = TypeVar("T")
PATIENCE_SECONDS = 75.0  # for a file that must be there. NFS clients cache names for up to 60


class Damaged(Exception):
    """A stored file is missing, truncated or altered."""


@despite_stale_handles
def read_file(path: Path) -> bytes:
    """Raises FileNotFoundError only if the file is still missing once the server has been asked."""
    with suppress(FileNotFoundError):
        return path.read_bytes()
    refresh(path.parent.parent, path.parent)
    return path.read_bytes()


@despite_stale_handles
def names_in(folder: Path) -> list[str]:
    """Empty if there is no such folder."""
    refresh(folder.parent)
    with suppress(FileNotFoundError, NotADirectoryError):
        return [path.name for path in folder.iterdir()]
    return []


@despite_stale_handles
def make_folder(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)


def remove_folder(folder: Path) -> None:
    """As far as it can be: a stray worker may be adding a file at this moment."""
    for _ in range(5):
        with suppress(OSError):
            despite_stale_handles(shutil.rmtree)(folder)
        if not despite_stale_handles(folder.exists)():
            return


def wait_for(read: Callable[[], T], folders: Iterable[Path], what: str) -> T:
    """Read what the driver knows to be there, though this machine may not see it yet."""
    deadline, pause, folders = time.monotonic() + PATIENCE_SECONDS, 0.0, list(folders)
    while True:
        try:
            return read()
        except Damaged as error:
            if time.monotonic() > deadline:
                raise RunError(
                    f"{what} is not as it was written, even after {PATIENCE_SECONDS:g} s: {error}. "
                    "Check the file system. The same command computes again what is lost"
                ) from None
        time.sleep(pause)
        pause = min(2 * pause + 0.02, 2.0)
        refresh(*folders)


@despite_stale_handles
def replace_file(path: Path, content: bytes, durable: bool = True, via: Path | None = None) -> None:
    """A reader sees the old file or the new one. If `durable`, also after a power cut.

    It is first written into the folder `via`, by default its own.
    """
    partial = (via or path.parent) / f".{path.name}.{uuid.uuid4().hex}.partial"
    try:
        with partial.open("wb") as file:
            file.write(content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


@despite_stale_handles
def remove_partial(folder: Path) -> None:
    """Those of `replace_file` and of Zarr, left by writers that were killed."""
    for partial in folder.glob("*.partial"):
        if partial.is_file() and re.search(r"\.[0-9a-f]{32}\.partial$", partial.name):
            partial.unlink(missing_ok=True)


def write_json(path: Path, content: object, via: Path | None = None) -> None:
    replace_file(path, json.dumps(content, indent=1, allow_nan=False).encode() + b"\n", via=via)


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_file(path))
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
