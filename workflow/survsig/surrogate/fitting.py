"""Fit a surrogate to what a run's folder holds."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import reduce
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig.control.lock import driver_lock
from survsig.errors import InputError, RunError
from survsig.pipeline.folder import SUMMARY
from survsig.pipeline.summary import join
from survsig.store.files import write_json
from survsig.store.ledger import Ledger
from survsig.store.metadata import read_attributes
from survsig.study import Study
from survsig.study.settings import SurrogateSettings
from survsig.surrogate import model
from survsig_core.block import Origin
from survsig_core.proofs import percolation_threshold
from survsig_core.surrogate.nrbf import MOST_CENTERS, Centers, default_centers

if TYPE_CHECKING:
    from survsig.methods.base import Run
    from survsig.result import Result
    from survsig.store.signature import Signature
    from survsig_core.arrays import Ints
    from survsig_core.surrogate.observations import Observations

log = logging.getLogger("survsig")

FITTED = 600  # entries of a stored signature that a model is fitted to...
SPARE = 2400  # ...and that are held out
DESIGNS = {"auto": "scout", "nrbf": "tead"}  # the kind of step that chooses entries for each model


def fit(
    folder: str | Path,
    *,
    model: str | None = None,
    centers: int | Sequence[int] | None = None,
    gamma: float | None = None,
    max_entries: int | None = None,
) -> Result:
    """Fit a surrogate to a run's folder, finished or not, and predict the entries that it lacks.

    No state is evaluated. The arguments are those of the `[surrogate]` table, and default to the
    stored study's. The model replaces any earlier one; the summary, R(t) and report are rewritten.
    """
    folder = Path(folder)
    attributes = read_attributes(folder)
    study = Study.from_record(attributes["study"])
    if not attributes["monotone"]:
        raise InputError(f"{folder}: a surrogate is monotone, and this run's structure is not")
    given = {"model": model, "centers": centers, "gamma": gamma, "max_entries": max_entries}
    settings = _settings(study, given, f"fit of {folder}")
    with driver_lock(folder):
        return _refit(folder, settings)


def fit_stored(run: Run) -> dict[str, Any]:
    """Fit and store the model that a run's study asks for. Gives additions to its summary."""
    settings = run.study.surrogate
    fitted = _fit(run.study, settings, run.stored) if settings else None
    if fitted is None:
        return {}
    model.save(run.stored.chunks.folder, fitted)
    return fitted.summary


def check(study: Study, settings: SurrogateSettings, where: str | None = None) -> None:
    """Refuse settings that cannot be fitted."""
    where = where or f"{study.where}, [surrogate]"
    settings.check(len(study.names), where)
    if settings.model != "nrbf":
        return
    try:
        count = math.prod(centers_for(study, settings).counts.tolist())
    except ValueError as error:
        raise InputError(f'{where}: "nrbf" cannot be used: {error}. Use the model "auto"') from None
    if count > MOST_CENTERS:
        raise InputError(
            f'{where}: "nrbf" would have {count:,} centers, and the limit is {MOST_CENTERS:,}. '
            'Give fewer, or use the model "auto"'
        )


def centers_for(study: Study, settings: SurrogateSettings) -> Centers:
    sizes = np.array(study.system.sizes)
    fewest = (1 - percolation_threshold(study.system)) * sizes.sum()
    counts = np.broadcast_to(settings.centers or default_centers(len(sizes)), len(sizes))
    return Centers(sizes, np.array(fewest), counts.copy())


def _settings(study: Study, given: Mapping[str, Any], where: str) -> SurrogateSettings:
    table = study.surrogate.model_dump() if study.surrogate else {}
    if given["model"] not in (None, table.get("model")):
        table = {}  # it was written for the other model
    table |= {key: value for key, value in given.items() if value is not None}
    settings = SurrogateSettings.parse({k: v for k, v in table.items() if v is not None}, where)
    check(study, settings, where)
    return settings


def _refit(folder: Path, settings: SurrogateSettings) -> Result:
    from survsig import result
    from survsig.report import write_outputs

    opened = result.open(folder)
    outdated = opened.stored.model.summary["warnings"] if opened.stored.model else []
    if opened.study.lifetimes is not None:
        outdated = [*outdated, *opened.reliability().warnings]
    fitted = _fit(opened.study, settings, replace(opened.stored, model=None))
    if fitted is None:
        raise InputError(f"{folder}: holds no evaluated entry that the model could be fitted to")
    model.save(folder, fitted)
    opened = result.open(folder)
    opened.summary["warnings"] = [w for w in opened.summary["warnings"] if w not in outdated]
    join(opened.summary, fitted.summary)
    join(opened.summary, write_outputs(opened))
    write_json(folder / SUMMARY, opened.summary)
    for warning in opened.summary["warnings"]:
        log.warning("%s", warning)
    return opened


def _fit(study: Study, settings: SurrogateSettings, stored: Signature) -> model.Model | None:
    from survsig.surrogate import verdict
    from survsig_core.surrogate.calibration import fit_probit
    from survsig_core.surrogate.ipm import fit_nrbf

    centers = centers_for(study, settings) if settings.model == "nrbf" else None
    data, spare, missing = _entries(study, settings, stored, centers)
    if not len(data):
        return None
    predictor: model.Predictor
    confidence = study.reliability.confidence
    if centers is None:
        predictor, validation = fit_probit(data, spare, confidence, missing)
        details, warnings = verdict.on_probit(predictor, validation)
    else:
        gamma = 1.0 if settings.gamma is None else settings.gamma
        try:
            predictor, validation = fit_nrbf(centers, data, spare, gamma)
        except ArithmeticError as error:
            raise RunError(f'{error}. Give fewer "centers", or use the model "auto"') from None
        details, warnings = verdict.on_nrbf(predictor, validation, data + spare, gamma)
    warnings += verdict.on_validation(validation, confidence)
    if not _lacks_entries(stored, missing):
        poor = verdict.on_validation(validation, confidence)
        warnings = [f"{warning} It predicts no entry of this run." for warning in poor]
    findings = {"model": settings.model, "entries": len(data), **asdict(validation), **details}
    return model.Model(predictor, {"surrogate": findings, "warnings": warnings})


def _entries(
    study: Study, settings: SurrogateSettings, stored: Signature, centers: Centers | None
) -> tuple[Observations, Observations, Ints | None]:
    """Those to fit, those to hold out, and some missing ones unless the first were designed."""
    from survsig_core.surrogate.observations import Observations
    from survsig_core.surrogate.selection import Selection, select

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
