"""The Zarr group's description: its arrays and attributes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.store.axes import write_coordinates
from survsig.store.files import Damaged, names_in, read_json, remove_folder, remove_partial
from survsig.store.groups import editing
from survsig_cluster.shared_files import despite_stale_handles, refresh
from survsig_core.lattice import Layout

FORMAT_VERSION = 2  # each version only adds to the one before
GROUP = "signature.zarr"
SMALL = 1 << 22  # lattices up to this size keep a sweep's hits by group of draws
GROUPS = 32

MAIN = ("phi", "complement", "hits", "samples", "origin")
DTYPES = {
    "phi": "<f8",
    "complement": "<f8",
    "hits": "<i8",
    "samples": "<i8",
    "origin": "u1",
    "error": "<f8",
    "beneath": "u1",
    "share": "<f8",
    "replicates": "<i4",
    "undecided": "<i8",
}


def layout_for(shape: Sequence[int]) -> Layout:
    """Chunks small enough to hold a few of, and few enough for a parallel file system."""
    size = math.prod(shape)
    return Layout.fitting(shape, 1 << (18 if size <= SMALL else 20 if size <= 1 << 30 else 21))


def leading(name: str) -> tuple[int, ...]:
    """The axes that an array has in front of the lattice's."""
    return (GROUPS,) if name == "replicates" else ()


def fill_value(name: str) -> float:
    return math.nan if name in ("phi", "complement") else 0


@despite_stale_handles
def read_attributes(folder: Path) -> dict[str, Any]:
    refresh(folder.parent, folder, folder / GROUP)
    path = folder / GROUP / "zarr.json"
    if not path.is_file():
        raise InputError(f"{folder}: not a survsig run: it has no {GROUP}/zarr.json")
    try:
        attributes: dict[str, Any] = read_json(path)["attributes"]
        version = attributes["format_version"]
    except (Damaged, KeyError, TypeError):
        raise InputError(f"{path}: damaged, or not written by survsig") from None
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: format version {version} is unknown to this survsig, which reads up to "
            f"{FORMAT_VERSION}; upgrade survsig"
        )
    return attributes


@despite_stale_handles
def describe(folder: Path, attributes: Mapping[str, Any], arrays: Iterable[str]) -> None:
    """Create the group or bring it up to date, adding any of `arrays` that it lacks."""
    group = folder / GROUP
    if GROUP in names_in(folder):
        _describe(group, attributes, arrays)
    else:  # a kill must not leave half a group
        partial = folder / f".{GROUP}.partial"
        remove_folder(partial)
        _describe(partial, attributes, arrays)
        partial.rename(group)


def _describe(group: Path, attributes: Mapping[str, Any], arrays: Iterable[str]) -> None:
    from zarr.codecs import Crc32cCodec, ZstdCodec

    for folder in (group, *(group / name for name in DTYPES)):
        remove_partial(folder)
    with editing(group, consolidate=True) as root:
        root.update_attributes(dict(attributes))
        stored: Any = root.attrs
        for name in arrays:
            if name not in root:
                root.create_array(
                    name,
                    shape=(*leading(name), *stored["shape"]),
                    chunks=(*leading(name), *stored["chunks"]),
                    dtype=DTYPES[name],
                    fill_value=fill_value(name),
                    compressors=[ZstdCodec(level=1), Crc32cCodec()],
                    chunk_key_encoding={"name": "default", "separator": "."},
                    dimension_names=["group"] * len(leading(name)) + stored["types"],
                )
        write_coordinates(root, list(DTYPES))
