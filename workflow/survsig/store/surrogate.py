"""A fitted surrogate in a run's folder. docs/surrogate.md describes how it is stored.

The attributes of the subgroup name the version of the arrays that is in force. A new version is
written beside the old one, so that replacing that one file replaces the model.
"""

import hashlib
import importlib
import logging
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from survsig.store.files import (
    Damaged,
    names_in,
    read_file,
    read_json,
    remove_folder,
    unseal,
    write_json,
)
from survsig.store.groups import editing
from survsig.store.metadata import GROUP, describe
from survsig_cluster.shared_files import despite_stale_handles
from survsig_core.block import Block

log = logging.getLogger("survsig")

SUBGROUP = "surrogate"
PREDICTORS = {
    "auto": ("survsig_core.surrogate.probit", "Probit"),
    "nrbf": ("survsig_core.surrogate.nrbf", "Nrbf"),
}


class Predictor(Protocol):
    """A dataclass whose fields are all arrays."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    def fill(self, block: Block) -> None:
        """Predict the entries that are missing."""


@dataclass(frozen=True, eq=False)
class Model:
    predictor: Predictor
    summary: dict[str, Any]  # what it adds to summary.json: "surrogate" and "warnings"

    def fill(self, block: Block) -> None:
        self.predictor.fill(block)


def load(folder: Path) -> Model | None:
    """The folder's model, if it has a sound one."""
    group = folder / GROUP / SUBGROUP
    if "zarr.json" not in names_in(group):
        return None
    with suppress(Damaged):  # a fit may be replacing it at this moment
        return _load(group)
    try:
        return _load(group)
    except Damaged as error:
        log.warning(
            "%s: the surrogate is damaged (%s) and is not used. `survsig fit` replaces it.",
            *(folder, error),
        )
        return None


@despite_stale_handles
def save(folder: Path, model: Model) -> None:
    """Replace the folder's model. Hold the driver's lock."""
    arrays = {
        field.name: np.asarray(getattr(model.predictor, field.name))
        for field in fields(model.predictor)
    }
    group, partial = folder / GROUP / SUBGROUP, folder / f".{SUBGROUP}.partial"
    version = hashlib.sha256(b"".join(a.tobytes() for a in arrays.values())).hexdigest()[:12]
    try:
        _read_arrays(group / version, list(arrays))
    except Damaged:
        _write_arrays(partial, arrays)
        remove_folder(group / version)
        group.mkdir(exist_ok=True)
        partial.rename(group / version)
    attributes = {"version": version, "summary": model.summary}
    write_json(
        group / "zarr.json", {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    )
    for old in group.iterdir():
        if old.is_dir() and old.name != version:
            remove_folder(old.replace(partial))
    describe(folder, {}, ())


def _load(group: Path) -> Model:
    try:
        attributes = read_json(group / "zarr.json")["attributes"]
        summary, version = attributes["summary"], attributes["version"]
        module, name = PREDICTORS[summary["surrogate"]["model"]]
    except (KeyError, TypeError):
        raise Damaged(f"{group / 'zarr.json'} describes no model") from None
    kind = getattr(importlib.import_module(module), name)
    arrays = _read_arrays(group / version, [field.name for field in fields(kind)])
    return Model(kind(**arrays), summary)


def _read_arrays(group: Path, names: list[str]) -> dict[str, NDArray[Any]]:
    arrays = {}
    for name in names:
        try:
            described = read_json(group / name / "zarr.json")
            array = np.empty(described["shape"], described["data_type"])
            if array.size:
                content = unseal(read_file(group / name / ".".join("c" + "0" * array.ndim)))
                array = np.frombuffer(content, array.dtype).reshape(array.shape)
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            raise Damaged(f"{group / name} is incomplete") from None
        arrays[name] = array
    return arrays


def _write_arrays(group: Path, arrays: dict[str, NDArray[Any]]) -> None:
    from zarr.codecs import Crc32cCodec, ZstdCodec

    remove_folder(group)
    with editing(group, consolidate=False) as root:
        for name, array in arrays.items():
            root.create_array(
                name,
                data=array,
                chunks=tuple(max(length, 1) for length in array.shape),
                compressors=[ZstdCodec(level=1), Crc32cCodec()],
                chunk_key_encoding={"name": "default", "separator": "."},
                config={"write_empty_chunks": True},
            )
