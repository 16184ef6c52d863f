"""The arrays behind a run's explanation, in one checked file. docs/store.md lists them."""

from pathlib import Path

from survsig.errors import InputError
from survsig.store.archives import seal_arrays, unseal_arrays
from survsig.store.files import Damaged, read_file, replace_file
from survsig.store.ledger import Arrays

FILE = "explanation.npz.zst"


def save(folder: Path, arrays: Arrays) -> None:
    replace_file(folder / FILE, seal_arrays(arrays))


def load(folder: Path) -> Arrays:
    try:
        return unseal_arrays(read_file(folder / FILE))
    except (FileNotFoundError, Damaged):
        raise InputError(
            f"{folder / FILE} is missing or damaged; `survsig run` into this folder writes it again"
        ) from None


def remove(folder: Path) -> None:
    (folder / FILE).unlink(missing_ok=True)
