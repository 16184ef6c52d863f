"""The grid of centres of the published model, `nrbf`."""

import math

import numpy as np

from survsig.errors import InputError
from survsig.study import Study
from survsig.study.settings import SurrogateSettings
from survsig_core.proofs import percolation_threshold
from survsig_core.surrogate.nrbf import MOST_CENTERS, Centers, default_centers


def centers_for(study: Study, settings: SurrogateSettings, where: str | None = None) -> Centers:
    """Refuses settings that cannot be fitted."""
    where, sizes = where or f"{study.where}, [surrogate]", np.array(study.system.sizes)
    try:
        fewest = (1 - percolation_threshold(study.system)) * sizes.sum()
        counts = np.broadcast_to(settings.centers or default_centers(len(sizes)), len(sizes))
    except ValueError as error:
        raise InputError(f'{where}: "nrbf" cannot be used: {error}. Use the model "auto"') from None
    if (count := math.prod(counts.tolist())) > MOST_CENTERS:
        raise InputError(
            f'{where}: "nrbf" would have {count:,} centers, and the limit is {MOST_CENTERS:,}. '
            'Give fewer, or use the model "auto"'
        )
    return Centers(sizes, np.array(fewest), counts.copy())
