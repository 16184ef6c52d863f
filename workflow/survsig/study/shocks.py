"""Types with exposures, which have shock axes, and what cannot go with them."""

from collections.abc import Sequence

import numpy as np

from survsig.errors import InputError
from survsig.study.components import ComponentType
from survsig.study.digest import digest
from survsig.study.settings import SignatureSettings

_DIRECT = 'method = "direct", which is exact where the network is narrow or small'


def shares_digest(types: Sequence[ComponentType]) -> dict[str, str]:
    """The part of a study's identity that its exposures make, if it has any.

    Only their proportions matter. Seven digits are kept, so that a change of unit changes nothing.
    """
    shares = [
        (kind.name, (kind.exposure / (kind.exposure.max() or 1)).astype(np.float32).tolist())
        for kind in types
        if kind.exposure is not None
    ]
    return {"exposures": digest(shares)} if shares else {}


def check_settings(
    types: Sequence[ComponentType], settings: SignatureSettings, fitted: bool, where: str
) -> None:
    if settings.method == "direct":
        return
    if settings.method == "exact":
        refuse_shocks(types, 'method = "exact"', f"{where}, [signature]", f"Use {_DIRECT}")
    if fitted:
        refuse_shocks(types, "the surrogate", where, 'Use method = "sweep" or "direct"')
    if settings.prune == "percolation":
        refuse_shocks(types, 'prune = "percolation"', f"{where}, [signature]", "Leave it out")


def refuse_shocks(types: Sequence[ComponentType], what: str, where: str, remedy: str = "") -> None:
    """`what` takes the components of each type to be exchangeable."""
    for kind in types:
        if kind.exposure is not None:
            own = "their own rates" if kind.components.own else "an exposure"
            raise InputError(
                f"{where}: {what} needs the components of a type to be alike, and those of "
                f'"{kind.name}" have {own}{". " * bool(remedy)}{remedy}'
            )
