"""Write the CSV files and report.html, and give the headline figures for summary.json."""

import math
from pathlib import Path
from typing import Any

from survsig.answers import Answers
from survsig.answers.curves import B_LIVES, ask, findings
from survsig.answers.models import fits
from survsig.answers.questions import population_for
from survsig.answers.tables import Reliability
from survsig.answers.warnings import warnings_for
from survsig.report.page import report
from survsig.store import explanation
from survsig.store.files import replace_file
from survsig_core.answers.life import Bounded


def write_outputs(result: Answers) -> dict[str, Any]:
    """Replace the files in the result's folder, and return what its summary should add."""
    study, summary, folder = result.study, result.summary, result.stored.chunks.folder
    times, confidence = study.reliability.times, study.reliability.confidence
    found, table = None, None
    added: dict[str, Any] = {}
    if fitted := fits(study):
        added["fits"] = {
            name: {key: _plain(figure) for key, figure in figures.items()}
            for name, figures in fitted.items()
        }
    _write_explanation(result)
    if study.lifetimes is None or summary["method"] == "explain":
        (folder / "reliability.csv").unlink(missing_ok=True)
    else:
        population, added["confidence"] = population_for(result, confidence), confidence
        if study.timeless and times is not None:
            table = ask(result.stored, population.reliability(times), confidence)
        else:
            found = ask(result.stored, findings(population, times), confidence)
            table, added["mttf"] = found.table, _plain(found.life.mean)
            added["b_lives"] = {f"B{p}": _plain(found.life.quantile(p / 100)) for p in B_LIVES}
        _replace(folder / "reliability.csv", Reliability.of(table).to_csv())
    warnings = warnings_for(study, summary, None if times is None else table)
    _replace(folder / "report.html", report(result, found, warnings))
    return added | {"warnings": list(warnings)}


def _write_explanation(result: Answers) -> None:
    """Files of an earlier explanation go, so that none outlives the study that it was of."""
    folder, found = result.stored.chunks.folder, result.explanation
    for name in ("components", "cuts", "consumers"):
        if (table := getattr(found, name, None)) is None:
            (folder / f"{name}.csv").unlink(missing_ok=True)
        else:
            _replace(folder / f"{name}.csv", table.to_csv())
    if found is None:
        explanation.remove(folder)


def _plain(figure: Bounded) -> dict[str, float | None]:
    """JSON has no infinity, so that becomes null."""
    return {name: x if math.isfinite(x) else None for name, x in figure._asdict().items()}


def _replace(path: Path, text: str) -> None:
    replace_file(path, text.encode(errors="replace"))
