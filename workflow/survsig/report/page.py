"""The report, and its short form for notebooks."""

import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from importlib import metadata
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np

from survsig import units
from survsig.answers import Answers
from survsig.answers.curves import B_LIVES, Findings
from survsig.answers.models import fits
from survsig.answers.tables import Importance, Reliability
from survsig.answers.warnings import warnings_for
from survsig.report import curves, formatting, leaders
from survsig.report.canvas import Plot, colour, inline_svg
from survsig.report.criticality_plot import criticality_plot
from survsig.report.network_plot import network_plot
from survsig.report.plots import plot
from survsig.report.probability_plot import probability_plot
from survsig.report.signature_plot import ORIGINS, signature_plot
from survsig.text import counted
from survsig_core.block import Origin
from survsig_core.lifetimes.fitted import Fitted

PACKAGES = ("survsig", "numpy", "scipy", "numba", "zarr", "dask")
MOST_ROWS = 12  # of R(t)
MOST_DRAWN = 10**6  # entries of a signature that a notebook may read just to display it


def report(result: Answers, found: Findings | None, warnings: Sequence[str]) -> str:
    context, plots = _context(result, warnings) | {"fits": fits(result.study)}, _plots(result)
    if found is not None:
        context |= _life(found)
        plots |= _life_plots(found, result.study.names)
    context |= {
        "versions": {"Python": platform.python_version()} | {p: _version(p) for p in PACKAGES},
        "origins": _origins(result),
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    }
    return _render("report.html", context, plots)


def notebook(result: Answers) -> str:
    plots, warnings = {}, warnings_for(result.study, result.summary)
    study, size = result.study, result.stored.layout.size
    if result.explanation is not None:
        plots["criticality"] = criticality_plot(study, result.explanation)
    elif size <= MOST_DRAWN:
        kind = "signature" if size else "network"
        if study.lifetimes and not study.timeless and _gives_reliability(result):
            kind = "overview"
        plots[kind] = plot(result, kind, None, {})
    return _render("notebook.html", _context(result, warnings), plots)


def _plots(result: Answers) -> dict[str, Plot]:
    """Those that do not run along time."""
    study = result.study
    plots = {"network": network_plot(study)}
    if result.explanation is not None:
        plots["criticality"] = criticality_plot(study, result.explanation)
    for k, kind in enumerate(study.components):
        if isinstance(kind.lifetime, Fitted):
            plots[f"fit-{k}"] = probability_plot(kind.lifetime, study.names[k], colour(k))
    if result.stored.layout.size:
        plots["signature"] = signature_plot(result.stored, study.reliability.confidence)
        exchangeable = len(study.names) == 1 and not study.system.shock_axes
        if exchangeable and result.summary.get("monotone", True):
            plots["samaniego"] = curves.samaniego_plot(result.samaniego())
    return plots


def _life_plots(found: Findings, names: tuple[str, ...]) -> dict[str, Plot]:
    curve = Reliability.of(found.curve)
    plots = {
        "reliability": curves.reliability_plot(curve),
        "unreliability": curves.unreliability_plot(curve),
    }
    if len(found.importance_times):
        importance = Importance.of(found.importance_times, names, found.importance)
        plots["importance"] = curves.importance_plot(importance)
    return plots


def _life(found: Findings) -> dict[str, Any]:
    table = Reliability.of(found.table)
    step = next(s for s in range(1, 10**4) if (len(table) - 1) // s < MOST_ROWS - (s > 1))
    return {
        "mttf": found.life.mean,
        "b_lives": {percent: found.life.quantile(percent / 100) for percent in B_LIVES},
        "table": table,
        "dotted": found.curve.unresolved.any(),
        "rows": np.union1d(np.arange(0, len(table), step), len(table) - 1),
    }


def _gives_reliability(result: Answers) -> bool:
    direct = result.summary["method"] == "direct" and result.summary["complete"]
    return bool(result.stored.layout.size or direct)


def _context(result: Answers, warnings: Sequence[str]) -> dict[str, Any]:
    study, network = result.study, result.study.network
    types = [
        {
            "name": kind.name,
            "colour": colour(k),
            "members": counted(len(kind.members), "group" if kind.group else kind.part),
            "lifetime": formatting.failing(kind.components.record()),
            "beta": study.reliability.betas.get(kind.name),
        }
        for k, kind in enumerate(study.types)
    ]
    return {
        "title": PurePath(network.where if study.where == "study" else study.where).name,
        "study": study,
        "file": PurePath(network.where).name,
        "summary": result.summary,
        "nodes": counted(len(network.nodes), "node"),
        "links": counted(len(network.links), "directed link" if network.directed else "link"),
        "types": types,
        "answer": result.reliability(0) if study.timeless and _gives_reliability(result) else None,
        "explanation": result.explanation,
        "leaders": leaders,
        "shape": result.stored.shape,
        "shocked": [study.names[k] for k in sorted(study.system.shock_axes)],
        "entries": result.stored.layout.size,
        "imprecise": any(lifetime.imprecise for lifetime in study.lifetimes or ()),
        "confidence": f"{100 * study.reliability.confidence:g}%",
        "warnings": list(dict.fromkeys([*result.summary.get("warnings", ()), *warnings])),
    }


def _origins(result: Answers) -> dict[str, int]:
    counts = result.summary["origins"]
    return {ORIGINS[Origin[name.upper()]][0]: count for name, count in counts.items()}


def _render(template: str, context: Mapping[str, Any], plots: Mapping[str, Plot]) -> str:
    drawn = {name: inline_svg(figure, name) for name, figure in plots.items()}
    return _templates().get_template(template).render(context, plots=drawn)


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("survsig.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for function in (
        formatting.number,
        formatting.padded,
        formatting.probability,
        formatting.bounds,
        formatting.between,
    ):
        environment.filters[function.__name__] = function
    environment.filters.update(amount=units.amount, duration=units.duration)
    return environment


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "unknown"
