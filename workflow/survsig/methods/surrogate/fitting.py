"""The stage that fits a surrogate to what a run's folder holds. It takes no steps."""

from dataclasses import asdict
from functools import reduce
from typing import Any

import numpy as np

from survsig.errors import RunError
from survsig.methods.base import Forecast, Job, Run
from survsig.methods.surrogate.centers import centers_for
from survsig.methods.surrogate.validation import on_nrbf, on_probit, on_validation
from survsig.store import surrogate
from survsig.store.ledger import Ledger
from survsig.store.signature import Signature
from survsig.study import Study
from survsig.study.settings import SurrogateSettings
from survsig_core.arrays import Ints
from survsig_core.block import Origin
from survsig_core.surrogate.calibration import fit_probit
from survsig_core.surrogate.ipm import fit_nrbf
from survsig_core.surrogate.nrbf import Centers
from survsig_core.surrogate.observations import Observations
from survsig_core.surrogate.selection import Selection, select

NEEDS_MONOTONE = True
FITTED = 600  # entries of a stored signature that a model is fitted to...
SPARE = 2400  # ...and that are held out
DESIGNS = {"auto": "scout", "nrbf": "tead"}  # the kind of step that chooses entries for each model


def forecast(study: Study, job: Job) -> Forecast:
    if study.surrogate and study.surrogate.model == "nrbf":
        centers_for(study, study.surrogate)  # refuses what cannot be fitted
    return Forecast(0, 0, rounds=0, chunks=0)


def next_step(run: Run) -> None:
    return None


def findings(run: Run) -> dict[str, Any]:
    settings = run.study.surrogate
    fitted = fit_model(run.study, settings, run.stored) if settings else None
    if fitted is None:
        return {}
    surrogate.save(run.folder, fitted)
    return fitted.summary


def fit_model(
    study: Study, settings: SurrogateSettings, stored: Signature
) -> surrogate.Model | None:
    """None if there is no evaluated entry to fit it to."""
    centers = centers_for(study, settings) if settings.model == "nrbf" else None
    data, spare, missing = _entries(study, settings, stored, centers)
    if not len(data):
        return None
    predictor: surrogate.Predictor
    confidence = study.reliability.confidence
    if centers is None:
        predictor, validation = fit_probit(data, spare, confidence, missing)
        details, warnings = on_probit(predictor, validation)
    else:
        gamma = 1.0 if settings.gamma is None else settings.gamma
        try:
            predictor, validation = fit_nrbf(centers, data, spare, gamma)
        except ArithmeticError as error:
            raise RunError(f'{error}. Give fewer "centers", or use the model "auto"') from None
        details, warnings = on_nrbf(predictor, validation, data + spare, gamma)
    poor = on_validation(validation, confidence)
    if _lacks_entries(stored, missing):
        warnings += poor
    else:
        warnings = [f"{warning} It predicts no entry of this run." for warning in poor]
    found = {"model": settings.model, "entries": len(data), **asdict(validation), **details}
    return surrogate.Model(predictor, {"surrogate": found, "warnings": warnings})


def _entries(
    study: Study, settings: SurrogateSettings, stored: Signature, centers: Centers | None
) -> tuple[Observations, Observations, Ints | None]:
    """Those to fit, those to hold out, and some missing ones unless the first were designed."""
    steps = Ledger(stored.chunks.folder).steps()
    chosen = [
        e for step in steps if step["kind"] == DESIGNS[settings.model] for e in step["entries"]
    ]
    if chosen and study.signature.method == "surrogate":
        points = np.array(chosen)
        entries = stored.at(points)
        known = ~entries.having(Origin.MISSING, Origin.SPLIT) | (entries.samples > 0)
        sample, missing = Observations.of(stored.shape, points, entries)[known], None
        count = settings.max_entries or len(sample)
    else:
        count, fewest = settings.max_entries or FITTED, float(centers.fewest) if centers else 0.0
        args = (stored.shape, count + SPARE, fewest, study.signature.seed)
        selection = reduce(Selection.join, stored.map(select, *args))
        sample, missing = selection.shuffled(), selection.missing
    return sample[:count], sample[count:], missing


def _lacks_entries(stored: Signature, missing: Ints | None) -> bool:
    if missing is not None:
        return len(missing) > 0
    return any(stored.block(c).having(Origin.MISSING).any() for c in range(stored.layout.count))
