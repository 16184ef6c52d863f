"""The report's plots, one at a time and by name."""

from pathlib import Path
from typing import Any

from survsig.answers import Answers
from survsig.answers.curves import drawing_times, importance_times
from survsig.errors import InputError
from survsig.report import curves
from survsig.report.canvas import Plot
from survsig.report.criticality_plot import criticality_plot
from survsig.report.network_plot import network_plot
from survsig.report.overview import overview_plot
from survsig.report.signature_plot import signature_plot
from survsig_core.spelling import suggest

KINDS = (
    "reliability",
    "unreliability",
    "importance",
    "signature",
    "samaniego",
    "network",
    "criticality",
    "overview",
)
FORMATS = (".png", ".svg", ".pdf")


def plot(result: Answers, kind: str, path: str | Path | None, options: dict[str, Any]) -> Plot:
    if kind not in KINDS:
        hint = suggest(str(kind), KINDS) or f"; there are {', '.join(KINDS)}"
        raise InputError(f'there is no plot "{kind}"{hint}')
    if path is not None and Path(path).suffix.lower() not in FORMATS:
        raise InputError(f"{path}: a plot's file must end in one of {', '.join(FORMATS)}")
    figure = _draw(result, kind, options)
    if path is not None:
        figure.savefig(path, dpi=200)
    return figure


def _draw(result: Answers, kind: str, options: dict[str, Any]) -> Plot:
    if kind == "network":
        return network_plot(result.study, **options)
    if kind == "criticality":
        if result.explanation is None:
            raise InputError("this run has no criticality: add [explain] to its study, and run it")
        return criticality_plot(result.study, result.explanation, **options)
    if kind == "signature":
        return signature_plot(result.stored, result.study.reliability.confidence, **options)
    if kind == "samaniego":
        return curves.samaniego_plot(result.samaniego(**options))
    times, shape = result.reliability(**options).time, result.stored.shape
    if kind == "importance":
        options = options | {"times": importance_times(times, shape)}
        return curves.importance_plot(result.importance(**options))
    options = options | {"times": drawing_times(times, shape)}
    table = result.reliability(**options)
    if kind == "overview":
        return overview_plot(result.study, result.stored, table)
    return (curves.reliability_plot if kind == "reliability" else curves.unreliability_plot)(table)
