"""The arrays behind a run's explanation, in one checked file. docs/store.md lists them."""

import io
from pathlib import Path

import numpy as np

from survsig.errors import InputError
from survsig.store.files import Damaged, replace_file, seal, unseal
from survsig.store.ledger import Arrays

FILE = "explanation.npz.zst"


def save(folder: Path, arrays: Arrays) -> None:
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, **arrays)
    replace_file(folder / FILE, seal(content.getbuffer()))


def load(folder: Path) -> Arrays:
    try:
        return dict(np.load(io.BytesIO(unseal((folder / FILE).read_bytes()))))
    except (FileNotFoundError, Damaged):
        raise InputError(
            f"{folder / FILE} is missing or damaged; `survsig run` into this folder writes it again"
        ) from None


def remove(folder: Path) -> None:
    (folder / FILE).unlink(missing_ok=True)
