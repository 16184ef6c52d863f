"""How shock axes are stored: in the group's attributes, and as coordinates for other readers."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig_core.axes.base import Axis
from survsig_core.axes.shock import ALL_FAILED, ShockAxis

if TYPE_CHECKING:
    import zarr

KEY = "shock_axes"


def record_axes(names: Sequence[str], axes: Sequence[Axis]) -> dict[str, Any]:
    """Attributes of the group. A signature with only count axes needs none."""
    shocked = {
        name: {"shares": axis.shares.tolist(), "shocks": axis.coordinate.tolist()}
        for name, axis in zip(names, axes, strict=False)
        if isinstance(axis, ShockAxis)
    }
    return {KEY: shocked} if shocked else {}


def stored_axes(attributes: Mapping[str, Any]) -> dict[int, ShockAxis]:
    """The shock axes, by the number of their type."""
    return {
        attributes["types"].index(name): ShockAxis(np.array(a["shares"]), np.array(a["shocks"]))
        for name, a in attributes.get(KEY, {}).items()
    }


def write_coordinates(root: "zarr.Group", taken: Sequence[str]) -> None:
    """Each array is named as its type, unless that is `taken` or could not name a folder."""
    attributes: Any = root.attrs
    names = [name.lower() for name in (*attributes["types"], *taken)]
    for k, axis in stored_axes(attributes).items():
        name = attributes["types"][k]
        plain = re.fullmatch(r"[^\W_]([\w +-]{0,48}\w)?", name) and names.count(name.lower()) == 1
        if (array := name if plain else f"shocks.{k}") not in root:
            root.create_array(
                array,
                data=axis.coordinate.astype("<i8"),
                chunks=axis.coordinate.shape,
                fill_value=ALL_FAILED - 1,
                chunk_key_encoding={"name": "default", "separator": "."},
                dimension_names=[name],
                attributes={"long_name": axis.label, "all_failed": ALL_FAILED},
            )
