"""Fit a surrogate to a stored run, and bring its outputs up to date."""

from __future__ import annotations

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from survsig import api, report
from survsig.answers.questions import need_signature
from survsig.control.lock import driver_lock
from survsig.errors import InputError
from survsig.methods import surrogate as models
from survsig.store import surrogate
from survsig.store.metadata import read_attributes
from survsig.store.summary import join, write_summary
from survsig.study import Study
from survsig.study.settings import SurrogateSettings
from survsig.study.shocks import refuse_shocks

log = logging.getLogger("survsig")


def fit(
    folder: str | Path,
    *,
    model: str | None = None,
    centers: int | Sequence[int] | None = None,
    gamma: float | None = None,
    max_entries: int | None = None,
) -> api.Result:
    """Fit a surrogate to a run's folder, finished or not, and predict the entries that it lacks.

    No state is evaluated. The arguments are those of the `[surrogate]` table, and default to the
    stored study's. The model replaces any earlier one; the summary, R(t) and report are rewritten.

    >>> links = [{"name": "link", "links": "all"}]
    >>> spanning = {"kind": "connectivity", "terminals": "all"}
    >>> _ = survsig.run(survsig.Study(nx.petersen_graph(), spanning, links), "run", progress=False)
    >>> survsig.fit("run").summary["surrogate"]["model"]
    'auto'
    """
    folder = Path(folder)
    attributes = read_attributes(folder)
    study = Study.from_record(attributes["study"])
    need_signature(api.open(folder), "a surrogate")
    refuse_shocks(study.types, "a surrogate", str(folder))
    if not attributes["monotone"]:
        raise InputError(f"{folder}: a surrogate is monotone, and this run's structure is not")
    given = {"model": model, "centers": centers, "gamma": gamma, "max_entries": max_entries}
    settings = _settings(study, given, f"fit of {folder}")
    with driver_lock(folder):
        return _refit(folder, settings)


def _settings(study: Study, given: Mapping[str, Any], where: str) -> SurrogateSettings:
    table = study.surrogate.model_dump() if study.surrogate else {}
    if given["model"] not in (None, table.get("model")):
        table = {}  # it was written for the other model
    table |= {key: value for key, value in given.items() if value is not None}
    settings = SurrogateSettings.parse({k: v for k, v in table.items() if v is not None}, where)
    settings.check(len(study.names), where)
    if settings.model == "nrbf":
        models.centers_for(study, settings, where)
    return settings


def _refit(folder: Path, settings: SurrogateSettings) -> api.Result:
    opened = api.open(folder)
    outdated = opened.stored.model.summary["warnings"] if opened.stored.model else []
    if opened.study.lifetimes is not None:
        outdated = [*outdated, *opened.reliability().warnings]
    fitted = models.fit_model(opened.study, settings, replace(opened.stored, model=None))
    if fitted is None:
        raise InputError(f"{folder}: holds no evaluated entry that the model could be fitted to")
    surrogate.save(folder, fitted)
    opened = api.open(folder)
    opened.summary["warnings"] = [w for w in opened.summary["warnings"] if w not in outdated]
    join(opened.summary, fitted.summary)
    join(opened.summary, report.write_outputs(opened))
    write_summary(folder, opened.summary)
    for warning in opened.summary["warnings"]:
        log.warning("%s", warning)
    return opened
