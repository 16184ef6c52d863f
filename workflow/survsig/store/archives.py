"""Named arrays as the bytes of one file: NumPy's .npz, with nothing pickled."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survsig.store.files import seal, unseal


def to_npz(arrays: Mapping[str, Any]) -> bytes:
    content = io.BytesIO()
    np.savez(content, **arrays)
    return content.getvalue()


def from_npz(content: bytes) -> dict[str, NDArray[Any]]:
    return dict(np.load(io.BytesIO(content)))


def seal_arrays(arrays: Mapping[str, Any]) -> bytes:
    """Compressed, and with a checksum."""
    return seal(to_npz(arrays))


def unseal_arrays(sealed: bytes) -> dict[str, NDArray[Any]]:
    """Raises Damaged."""
    return from_npz(unseal(sealed))
