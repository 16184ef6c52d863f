"""Explain one moment, exactly if that is in reach, and store what was found."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from survsig.answers import Answers
from survsig.answers.explained import system_figures
from survsig.answers.moments import moment_of
from survsig.errors import InputError
from survsig.methods.base import Forecast, Job, Run, Step
from survsig.methods.explain import effort, forecasting, solving
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.sampling import Sampling
from survsig.store import explanation, surrogate
from survsig.study import Study
from survsig_core.explain import sums
from survsig_core.explain.estimates import Figures, bounded, figures
from survsig_core.explain.moment import Moment
from survsig_core.explain.states import Outcomes
from survsig_core.lifetimes.base import Side

NEEDS_MONOTONE = False


class Found(NamedTuple):
    figures: Figures
    cuts: CutList
    method: str
    sharp: bool = True  # whether `rel_error` was reached
    undecided: int = 0
    outcomes: Outcomes | None = None  # of all states


def forecast(study: Study, job: Job) -> Forecast:
    _check(study, job)
    return forecasting.forecast(study, job)


def next_step(run: Run) -> Step | None:
    study, structure, at = run.study, run.job.structure, _time(run)
    moment = moment_of(study, at)
    found = _explain(run, moment)
    if any(kind.imprecise for kind in study.components):
        worst, best = (_explain(run, moment_of(study, at, side)) for side in (Side.LOW, Side.HIGH))
        found = found._replace(figures=_widened(found.figures, best.figures, worst.figures))
    cuts = found.cuts.listed()
    arrays: dict[str, Any] = found.figures._asdict() | {
        "at": math.nan if at is None else at,
        "q": moment.q,
        "failure_frequency": moment.frequency,
        "outcomes": np.zeros(0, np.uint8) if found.outcomes is None else found.outcomes,
        "cut_members": cuts[cuts >= 0],
        "cut_sizes": (cuts >= 0).sum(axis=1),
        "cut_probabilities": moment.joint(cuts),
        "complete_to": found.cuts.complete_to,
        "consumers": structure.consumers,
        "demand": structure.demand,
        "method": found.method,
        "undecided": found.undecided,
        "confidence": study.reliability.confidence,
        "warnings": np.array(_warnings(study, found), str),
    }
    explanation.save(run.stored.chunks.folder, arrays)
    return None


def findings(run: Run) -> dict[str, Any]:
    stored = explanation.load(run.stored.chunks.folder)
    explained: dict[str, Any] = {"at": None if np.isnan(stored["at"]) else float(stored["at"])}
    for name, figure in system_figures(stored).items():
        explained[name] = {k: x if math.isfinite(x) else None for k, x in figure._asdict().items()}
    explained |= {"method": str(stored["method"]), "cuts_complete_to": int(stored["complete_to"])}
    undecided = {"undecided": int(stored["undecided"])} if stored["undecided"] else {}
    return {"explain": explained, "warnings": stored["warnings"].tolist()} | undecided


def _check(study: Study, job: Job) -> None:
    for kind in study.types:
        if kind.components.imprecise and not job.monotone:
            raise InputError(
                f'{study.where}, type "{kind.name}": its lifetime gives an interval, and [explain] '
                "can bound that only for a monotone structure. Give each parameter as one number"
            )


def _time(run: Run) -> float | None:
    """None for the steady state. Else the study's, or the B10 life, or the last of the times."""
    study = run.study
    assert study.explain is not None
    if study.steady or study.explain.at is not None:
        return study.explain.at
    stored = replace(run.stored, model=surrogate.load(run.stored.chunks.folder))
    method = "signature" if stored.layout.size else "direct"
    summary = {"method": method, "monotone": run.job.monotone, "complete": True}
    answers = Answers(study, stored, summary)
    if not study.timeless and 0 < (life := answers.b_life(10).value) < math.inf:
        return life
    times = study.reliability.times
    return float((answers.reliability().time if times is None else times)[-1])


def _explain(run: Run, moment: Moment) -> Found:
    job, confidence = run.job, run.study.reliability.confidence
    assert run.study.explain is not None
    if (way := effort.way(job, moment)) == "diagram":
        return Found(*solving.by_diagram(run, moment), way)
    depth = len(moment) if way == "enumeration" else effort.first_depth(job, len(moment))
    sampling = Sampling(run, moment, run.study.explain.rel_error, depth)
    samples = sampling.finish()
    few, demand = samples.few, float(job.structure.demand.sum())
    found = bounded(few.values, list(samples.sources.values()), confidence)
    if_up = few.if_up if few.complete else None
    measured = figures(moment, few.columns, found, job.monotone, demand, if_up)
    method = "splitting" if samples.design.splitting else "sampling"
    return Found(
        measured,
        sampling.cuts,
        method if samples.sources else "enumeration",
        samples.error[sums.DOWN] <= 1.25 * run.study.explain.rel_error * found[0, sums.DOWN],
        samples.undecided + few.undecided,
        few.outcomes if few.complete and not few.undecided else None,
    )


def _widened(central: Figures, best: Figures, worst: Figures) -> Figures:
    """These three grow with each component's q, in a monotone system."""
    wider = {}
    for name in ("probability", "shortfall", "cut_off"):
        each = np.array([getattr(found, name) for found in (central, best, worst)])
        wider[name] = np.array([each[0, 0], each[:, 1].min(axis=0), each[:, 2].max(axis=0)])
    return central._replace(**wider)


def _warnings(study: Study, found: Found) -> list[str]:
    assert study.explain is not None
    (down, least, most), warnings = found.figures.probability, []
    if most == 0:
        warnings.append(
            "The system cannot fail at the moment that is explained, so criticality and the risk "
            "worths have no value."
        )
    elif least == 1:
        warnings.append("The system cannot work at the moment that is explained.")
    elif down == 0:
        warnings.append(
            f"No failure was found at the moment that is explained. Its probability is below "
            f"{most:.2g}, and criticality and the risk worths have no value."
        )
    elif not found.sharp:
        warnings.append(
            f"[explain] did not reach rel_error = {study.explain.rel_error:g}: failure is too rare "
            f"for this structure. The probability lies between {least:.2g} and {most:.2g}, and the "
            "ranking rests on the cuts that were found."
        )
    if vague := [f'"{kind.name}"' for kind in study.types if kind.components.imprecise]:
        warnings.append(
            f"The lifetime of {', '.join(vague)} is an interval. In [explain], the bounds of the "
            "probability, shortfall and consumers cover it. Components and cuts are at its centre."
        )
    return warnings
