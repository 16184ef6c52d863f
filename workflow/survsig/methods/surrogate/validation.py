"""What summary.json says of a fitted surrogate, and when it warns."""

import math
from typing import Any

from survsig_core.surrogate.calibration import FEWEST_ERRORS, Validation
from survsig_core.surrogate.nrbf import Nrbf
from survsig_core.surrogate.observations import Observations
from survsig_core.surrogate.probit import NO_MARGIN, Probit

POOR_ERROR = 0.02  # root mean square, beyond what sampling explains
POOR_SHORTFALL = 0.1  # of the coverage, below the confidence
NOTICEABLE = 1e-3  # a value that should be 0


def on_validation(validation: Validation, confidence: float) -> list[str]:
    warnings = []
    rmse, noise, coverage = validation.rmse or 0.0, validation.noise or 0.0, validation.coverage
    if rmse > math.hypot(POOR_ERROR, 1.5 * noise):
        warnings.append(
            f"The surrogate fits poorly: it misses held-out entries by {rmse:.2g} (root mean "
            f"square), where sampling explains {noise:.2g}. More entries or another method may "
            "do better."
        )
    if coverage is not None and coverage < confidence - POOR_SHORTFALL:
        warnings.append(
            f"The surrogate's bounds hold only {coverage:.0%} of {validation.held_out} held-out "
            "entries, so bounds of R(t) that rest on them may be too narrow."
        )
    return warnings


def on_probit(model: Probit, validation: Validation) -> tuple[dict[str, Any], list[str]]:
    if model.margin < NO_MARGIN:
        return {"terms": len(model.owners), "margin": float(model.margin)}, []
    cause = "the missing entries lie far from the evaluated ones"
    if validation.held_out < FEWEST_ERRORS:
        cause = f"only {validation.held_out} held-out entries lie between 0 and 1"
    warning = (
        f"The surrogate could not be validated, because {cause}. Its bounds rest on monotonicity "
        "alone, and may be wide."
    )
    return {"terms": len(model.owners), "margin": None}, [warning]


def on_nrbf(
    model: Nrbf, validation: Validation, data: Observations, gamma: float
) -> tuple[dict[str, Any], list[str]]:
    decrease, warnings = model.largest_decrease(), []
    if validation.held_out < FEWEST_ERRORS:
        warnings.append(
            f"The surrogate could not be validated, because only {validation.held_out} held-out "
            "entries lie between 0 and 1. Its bounds promise nothing between the evaluated entries."
        )
    if decrease > NOTICEABLE:
        warnings.append(
            f"The NRBF surrogate is not monotone: one more working component lowers it, or a "
            f"bound of it, by up to {decrease:.2g}."
        )
    edge = data[data.points.sum(axis=1) < model.fewest + 1]
    if edge.phi.max(initial=0) > NOTICEABLE:
        warnings.append(
            "Percolation is a poor assumption here: the NRBF surrogate sets the entries below its "
            f"threshold to 0, but entry {tuple(edge.points[edge.phi.argmax()].tolist())} on the "
            f"threshold is about {edge.phi.max():.2g}. R(t) and its upper bound may be too low. "
            'Use the model "auto".'
        )
    details = {"candidates": model.candidates, "centers": int(model.kept.sum()), "gamma": gamma}
    return details | {"largest_decrease": decrease}, warnings
