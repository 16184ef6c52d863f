"""Decide how long each shock axis is. It has no natural end."""

import math
from collections.abc import Callable

import numpy as np

from survsig.store.metadata import SMALL
from survsig.study import Study
from survsig.units import amount
from survsig_core.arrays import Bools
from survsig_core.axes.shock import ShockAxis
from survsig_core.samplers.cutoff import reaches
from survsig_core.structures.base import Structure

FEWEST, MOST = 32, 8192  # entries that an axis may have; between them, the lattice must stay SMALL
WHOLE = 1024  # shocks up to which an axis that may not be monotone goes on until all has failed
COARSE = 0.02  # a rounding of the number of shocks that widens bounds more than sampling does


def cut(study: Study, structure: Structure, works: Callable[[Bools], Bools] | None = None) -> Study:
    """The study with the lengths of its shock axes settled, if they are not yet.

    They depend on the structure, the shares and the seed alone, so they suit any lifetimes.
    A user's function is called only by way of `works`. Without that, the lengths are a guess.
    """
    axes = study.system.shock_axes
    if all(axis.last for axis in axes.values()):
        return study
    lasts = {k: a.saturation for k, a in axes.items() if not structure.monotone}
    lasts = {k: last for k, last in lasts.items() if last <= min(WHOLE, SMALL ** (1 / len(axes)))}
    works = works or (_always if structure.timed else structure.works)
    lasts |= reaches(structure, study.signature.seed, axes.keys() - lasts.keys(), works)
    room = SMALL / math.prod(m + 1 for k, m in enumerate(study.system.sizes) if k not in axes)
    done: dict[int, ShockAxis] = {}
    for k in sorted(lasts, key=lambda k: (lasts[k], k)):  # short axes leave room to the long ones
        most = int(room ** (1 / (len(lasts) - len(done)))) - 2
        done[k] = axes[k].cut(lasts[k], min(max(most, FEWEST), MOST))
        room /= done[k].top + 1
    return study.with_axes(done)


def _always(states: Bools) -> Bools:
    return np.ones(len(states), bool)


def too_coarse(study: Study) -> bool:
    """Whether the shock axes of a study that is `cut` had too little room."""
    return any(axis.coarseness > COARSE for axis in study.system.shock_axes.values())


def warnings(study: Study, monotone: bool) -> list[str]:
    """Where the gaps of a shock axis will show in the bounds."""
    found = []
    for k, axis in study.system.shock_axes.items():
        name = f'type "{study.names[k]}"'
        if not axis.last:  # it was never cut, as the run has no signature
            continue
        if not monotone and (axis.last < axis.saturation or axis.coarseness):
            unbroken = int(axis.adjacent.sum())
            found.append(
                f"The structure is not monotone, so nothing is known of it between the entries of "
                f"{name} beyond {amount(unbroken)} shocks. The bounds of R(t) open up once so many "
                'are likely, and the upper bound of the mean life is loose; method = "direct" '
                "has no such limit."
            )
        elif axis.coarseness > COARSE:
            found.append(
                f"The signature has room for only {axis.top} numbers of shocks on {name}, which "
                f"rounds them by up to {axis.coarseness:.0%}. The bounds allow for that, and more "
                'samples will not close them; method = "direct" has no such limit.'
            )
    return found
