"""What `tail` stores: the replications behind split entries, or the moments of a direct run."""

from pathlib import Path

from survsig.store.archives import seal_arrays, unseal_arrays
from survsig.store.files import Damaged, read_file, replace_file
from survsig_core.tail.estimates import Tail
from survsig_core.tail.moments import Moments

FILE, MOMENTS = "tail.bin", "moments.bin"


def pack(tail: Tail) -> bytes:
    return seal_arrays(vars(tail))


def unpack(content: bytes) -> Tail:
    return Tail(**unseal_arrays(content))


def save(folder: Path, content: bytes) -> None:
    replace_file(folder / FILE, content)


def load(folder: Path) -> Tail | None:
    """None if there is none, or none that is sound. Bounds are then wider, and still valid."""
    try:
        return unpack(read_file(folder / FILE))
    except (FileNotFoundError, Damaged):
        return None


def save_moments(folder: Path, moments: Moments, lifetimes: str) -> None:
    """`lifetimes` is a digest of those that they are for."""
    replace_file(folder / MOMENTS, seal_arrays({"lifetimes": lifetimes, **vars(moments)}))


def load_moments(folder: Path, lifetimes: str) -> Moments | None:
    try:
        arrays = unseal_arrays(read_file(folder / MOMENTS))
    except (FileNotFoundError, Damaged):
        return None
    return Moments(**arrays) if arrays.pop("lifetimes") == lifetimes else None
