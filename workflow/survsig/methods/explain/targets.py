"""How sharp the figures of `[explain]` are meant to be."""

import numpy as np

from survsig_core.arrays import Floats
from survsig_core.explain import sums
from survsig_core.explain.samples import Design
from survsig_core.explain.sums import Columns

TOP = 10  # components, and consumers, whose figures are sharpened
LOOSER = 2.0  # their relative error over the probability's: 10% bounds at the default
MINOR = 0.01  # a criticality below which no smaller error is sought than at this one

Targets = dict[int, float]  # standard errors, by column


def targets(
    found: Floats, columns: Columns, design: Design, rel_error: float
) -> tuple[Targets, Targets]:
    """The one that the study asks for, and extras that are pursued while they are cheap."""
    down, q, risk = found[sums.DOWN], design.moment.q, found[columns.cut_off]
    sizes = {column: found[column] for column in (sums.FREQUENCY, sums.SHORTFALL)}
    for i in np.argsort(-risk, kind="stable")[:TOP]:
        sizes[columns.cut_off[i]] = LOOSER * max(risk[i], max(down, risk.max()) / 4)
    birnbaum = np.abs(found[columns.restores] - found[columns.upsets])
    for i in np.argsort(-birnbaum * q, kind="stable")[:TOP]:
        if q[i] > 0:
            size = LOOSER * max(birnbaum[i], MINOR * down / q[i])
            sizes[columns.restores[i]] = sizes[columns.upsets[i]] = size
    for i in np.flatnonzero(design.probed):
        sizes[columns.restores[i]] = LOOSER * max(birnbaum[i], birnbaum.max() / 4)
    extras = {column: rel_error * size for column, size in sizes.items() if size > 0}
    return {sums.DOWN: rel_error * down}, extras
