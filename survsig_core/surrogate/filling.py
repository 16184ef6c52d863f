"""Put a model's predictions into a block."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.block import Block, Origin


def fill_missing(block: Block, phi: Floats, lower: Floats, upper: Floats) -> None:
    """Give the missing entries their predictions, from arrays over the whole box."""
    missing = block.having(Origin.MISSING)
    np.copyto(block.phi, phi, where=missing)
    np.copyto(block.complement, 1 - phi, where=missing)
    np.copyto(block.origin, Origin.PREDICTED.value, where=missing)
    block.extra.update(lower=np.ascontiguousarray(lower), upper=np.ascontiguousarray(upper))
