"""The replications behind split entries, which show how their errors go together."""

from pathlib import Path

from survsig.store.files import Damaged, read_file, replace_file, seal, unseal
from survsig_core.tail.estimates import Tail

FILE = "tail.bin"


def pack(tail: Tail) -> bytes:
    return seal(tail.to_bytes())


def unpack(content: bytes) -> Tail:
    return Tail.from_bytes(unseal(content))


def save(folder: Path, content: bytes) -> None:
    replace_file(folder / FILE, content)


def load(folder: Path) -> Tail | None:
    """None if there is none, or none that is sound. Bounds are then wider, and still valid."""
    try:
        return unpack(read_file(folder / FILE))
    except (FileNotFoundError, Damaged):
        return None
