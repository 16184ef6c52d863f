"""What `tail` stores: the replications behind split entries, or the moments of a direct run."""

import io
from pathlib import Path

import numpy as np

from survsig.store.files import Damaged, read_file, replace_file, seal, unseal
from survsig_core.tail.estimates import Tail
from survsig_core.tail.moments import Moments

FILE, MOMENTS = "tail.bin", "moments.bin"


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


def save_moments(folder: Path, moments: Moments, lifetimes: str) -> None:
    """`lifetimes` is a digest of those that they are for."""
    content = io.BytesIO()
    np.savez(content, allow_pickle=False, lifetimes=lifetimes, **vars(moments))
    replace_file(folder / MOMENTS, seal(content.getbuffer()))


def load_moments(folder: Path, lifetimes: str) -> Moments | None:
    try:
        arrays = dict(np.load(io.BytesIO(unseal(read_file(folder / MOMENTS)))))
    except (FileNotFoundError, Damaged):
        return None
    return Moments(**arrays) if arrays.pop("lifetimes") == lifetimes else None
