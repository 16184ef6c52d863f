"""Fit the default model, and set its margin from its errors on entries it was not fitted to."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from survsig_core.arrays import Floats, Ints
from survsig_core.surrogate.observations import Observations, in_transition
from survsig_core.surrogate.probit import NO_MARGIN, Probit, angle
from survsig_core.surrogate.training import Training, anchored, train

FOLDS = 8
FEWEST_ERRORS = 20  # from which a margin is taken
ENOUGH_SPARE = 200  # entries in the transition that make cross-validation needless


@dataclass(frozen=True)
class Validation:
    """How a model did on the entries of the transition that were held out of its fit."""

    held_out: int
    coverage: float | None = None  # their share within bounds that were set without them
    rmse: float | None = None
    noise: float | None = None  # the part of `rmse` that their own sampling explains

    @classmethod
    def of(cls, held: Observations, predicted: Floats, covered: float | None) -> "Validation":
        if not len(held):
            return cls(0)
        noise = np.sqrt(np.mean(predicted * (1 - predicted) / held.samples))
        rmse = np.sqrt(np.mean((predicted - held.phi) ** 2))
        return cls(len(held), covered, float(rmse), float(noise))


def fit_probit(
    data: Observations, spare: Observations, confidence: float, missing: Ints | None = None
) -> tuple[Probit, Validation]:
    """Fit to `data`, and calibrate on `spare` or by cross-validation.

    Held-out errors speak only for entries that are as near to the data as the held-out ones. Unless
    the data were spread for that purpose, pass some of the `missing` entries to have it checked.
    """
    every, taught = data + spare, anchored(data)
    fit = train(taught)
    held, predicted = _held_out(fit, taught, spare)
    errors = np.abs(angle(predicted) - angle(held.phi))
    margin, covered = NO_MARGIN, None
    if len(errors) >= FEWEST_ERRORS and (missing is None or _within_reach(missing, every)):
        # Entries that share their draws err together, which held-out errors cannot show.
        noise = special.ndtri((1 + confidence) / 2) / 2 / np.sqrt(np.median(held.samples))
        folds = np.arange(len(errors)) % FOLDS
        margins = [max(_margin(errors[folds != f], confidence), noise) for f in range(FOLDS)]
        margin = max(_margin(errors, confidence), noise)
        covered = float(np.mean(errors <= np.array(margins)[folds]))
    limits = np.array(every.interval((1 - confidence) / max(len(every), 1)))
    model = Probit(**vars(fit.factors), margin=np.array(margin), points=every.points, limits=limits)
    return model, Validation.of(held, predicted, covered)


def _held_out(
    fit: Training, data: Observations, spare: Observations
) -> tuple[Observations, Floats]:
    """Entries and their predictions, except where both say that the signature is flat."""
    held, predicted = spare, fit.factors.at(spare.points)
    if in_transition(spare.phi).sum() < ENOUGH_SPARE and len(data) >= FOLDS:
        folds = np.arange(len(data)) % FOLDS
        for fold in range(FOLDS):
            out = data[folds == fold]
            without = fit.refit(data[folds != fold]).factors
            held, predicted = held + out, np.append(predicted, without.at(out.points))
    telling = in_transition(predicted) | in_transition(held.phi) | (abs(predicted - held.phi) > 0.5)
    return held[telling], predicted[telling]


def _margin(errors: Floats, confidence: float) -> float:
    """The error that one more stays within with this chance, or the largest if they are too few."""
    rank = math.ceil((len(errors) + 1) * confidence)
    return float(np.sort(errors)[min(rank, len(errors)) - 1])


def _within_reach(missing: Ints, data: Observations) -> bool:
    """Whether the missing entries lie among the data, as near to them as they are to each other."""
    sizes = np.array(data.shape) - 1
    places = data.points / sizes
    apart = cdist(places[: len(missing)], places)
    np.fill_diagonal(apart, np.inf)
    reach = np.quantile(apart.min(axis=1), 0.99) if len(missing) else 0.0
    return bool(
        (cdist(missing / sizes, places).min(axis=1) > 1.5 * reach).sum() <= len(missing) / 50
    )
