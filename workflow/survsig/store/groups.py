"""Zarr groups are edited in memory, so that their files are read and written as all others are."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from survsig.store.files import make_folder, names_in, read_file, read_json, replace_file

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
    with suppress(FileNotFoundError, NotADirectoryError):
        yield path, read_file(path)
        if read_json(path).get("node_type") == "group":
            for name in names_in(folder):
                yield from _metadata(folder / name)
