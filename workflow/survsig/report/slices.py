"""Which parts of a signature to draw, chosen by reading little of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

import numpy as np

from survsig.errors import InputError
from survsig.store.signature import Plane, Signature
from survsig.store.summary import EVALUATED
from survsig_core.arrays import Ints
from survsig_core.axes.shock import ALL_FAILED
from survsig_core.block import Block
from survsig_core.spelling import suggest

MOST_DOTS = 3000
FEW_CHUNKS = 64  # with more, a plot must not read them all


def resolution(signature: Signature) -> int:
    """The most points along one side of a plot."""
    if len(signature.shape) == 1:
        return 5000
    return 400 if signature.layout.count <= FEW_CHUNKS else 24


def checked_slice(
    signature: Signature, along: Sequence[str] | None, fixed: Mapping[str, int]
) -> dict[str, int]:
    """The indices at which `fixed`, which gives coordinates, holds its types."""
    lengths = dict(zip(signature.names, signature.shape, strict=True))
    for name in [*(along or ()), *fixed]:
        if name not in lengths:
            raise InputError(f'there is no type "{name}"{suggest(str(name), lengths)}')
    held: dict[str, int] = {}
    for name, value in fixed.items():
        axis = signature.axes[signature.names.index(name)]
        if not isinstance(value, Integral) or value not in axis.coordinate:
            allowed = f"a whole number from 0 to {axis.top}"
            if axis.gaps:
                allowed = f"one of its axis's numbers of shocks, or {ALL_FAILED} for all failed"
            raise InputError(f'fixed: "{name}" must be {allowed}')
        held[name] = int(np.argmax(axis.coordinate == value))
    free = [name for name in lengths if name not in fixed][:2] if along is None else along
    if len(free) not in (1, 2) or len(set(free) - set(fixed)) < len(free):
        raise InputError("a slice runs along one or two different types, which are not fixed")
    return held


def telling_planes(signature: Signature) -> list[Plane]:
    """Up to three slices along the two largest types.

    The other types grow together, from where the system can just about work until all of them do.
    """
    names, sizes = signature.names, np.array(signature.shape) - 1
    along = sorted(np.argsort(sizes, kind="stable")[-2:].tolist())
    others = [k for k in range(len(names)) if k not in along]
    corners = np.rint(
        np.outer(np.linspace(0, 1, 101 if any(axis.gaps for axis in signature.axes) else 21), sizes)
    ).astype(int)
    corners[:, along] = sizes[along]
    corners = np.unique(corners, axis=0)
    phi = np.nan_to_num(signature.at(corners).phi, nan=1)
    first, last = int(np.argmax(phi >= 0.3 * phi.max())), len(corners) - 1
    return [
        signature.plane(
            [names[k] for k in along],
            {names[k]: int(corner[k]) for k in others},
            resolution(signature),
        )
        for corner in corners[sorted({first, (first + last) // 2, last})]
    ]


def close_up(signature: Signature, plane: Plane) -> Plane:
    """The upper corner of a large plane, if Phi is next to nothing in most of the rest."""
    live = np.nonzero(~(plane.entries.phi < 1e-3))
    if plane.entries.phi.size < 400 or not len(live[0]):
        return plane
    spans = [
        (axis[max(at.min() - 1, 0)], axis[-1]) for axis, at in zip(plane.axes, live, strict=True)
    ]
    spans = [(max(low - (high - low) // 5, 0), high) for low, high in spans]
    if np.prod([1 - low / high for low, high in spans]) > 1 / 3:
        return plane
    axes = [
        np.unique(np.linspace(*span, resolution(signature)).round().astype(int)) for span in spans
    ]
    grid = dict(zip(plane.names, np.ix_(*axes), strict=True)) | plane.fixed
    points = np.stack(np.broadcast_arrays(*(grid[name] for name in signature.names)), axis=-1)
    return replace(plane, axes=tuple(axes), entries=signature.at(points))


def evaluated_points(signature: Signature, plane: Plane) -> Ints:
    """The entries of a plane that were evaluated, (n, 2), or more than MOST_DOTS of them.

    Thinning would skip most of a surrogate's few, so a signature of two types is searched for them.
    """
    thinned = not plane.fixed and plane.entries.phi.size < signature.layout.size
    if thinned and signature.model is not None and signature.layout.count <= FEW_CHUNKS:
        order = [signature.names.index(name) for name in plane.names]
        return np.vstack(list(replace(signature, model=None).map(_evaluated)))[:, order]
    across, up = np.nonzero(plane.entries.having(*EVALUATED))
    return np.stack([plane.axes[0][across], plane.axes[1][up]], axis=1)


def _evaluated(block: Block) -> Ints:
    return block.box.points(np.flatnonzero(block.having(*EVALUATED))[: MOST_DOTS + 1])
