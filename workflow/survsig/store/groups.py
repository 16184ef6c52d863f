"""Zarr groups are edited in memory, so that their files are read and written as all others are."""

import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from survsig.store.files import make_folder, names_in, read_file, replace_file

if TYPE_CHECKING:
    import zarr

METADATA = "zarr.json"


@contextmanager
def editing(folder: Path, consolidate: bool) -> Iterator["zarr.Group"]:
    """The group in a folder, or a new one. Its arrays' chunks can be written, but not read."""
    import zarr
    from zarr.core.buffer.cpu import Buffer
    from zarr.storage import MemoryStore

    before = {path.relative_to(folder).as_posix(): text for path, text in _metadata(folder)}
    files: dict[str, Any] = {key: Buffer.from_bytes(text) for key, text in before.items()}
    store = MemoryStore(files)
    yield zarr.open_group(store, mode="a", use_consolidated=False)
    if consolidate:
        with warnings.catch_warnings(action="ignore"):  # not yet standard; xarray wants it
            zarr.consolidate_metadata(store)
    # What describes a thing is written after it, so that a kill leaves nothing described in vain.
    for key in sorted(files, key=lambda key: (key.endswith(METADATA), -key.count("/"))):
        if (content := files[key].to_bytes()) != before.get(key):
            make_folder((folder / key).parent)
            replace_file(folder / key, content)


def _metadata(folder: Path) -> Iterator[tuple[Path, bytes]]:
    path = folder / METADATA
    try:
        kind = json.loads(content := read_file(path))["node_type"]
    except (FileNotFoundError, NotADirectoryError, ValueError):  # a damaged one is made afresh
        return
    yield path, content
    for name in names_in(folder) if kind == "group" else ():
        yield from _metadata(folder / name)
