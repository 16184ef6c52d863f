"""Explain one moment, exactly if that is in reach, and store what was found."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from survsig.answers import Answers
from survsig.answers.explained import system_figures
from survsig.answers.moments import moment_of
from survsig.methods.base import Forecast, Job, Run, Step
from survsig.methods.explain import effort, forecasting, solving
from survsig.methods.explain.cut_list import CutList
from survsig.methods.explain.sampling import Sampling
from survsig.store import explanation, surrogate
from survsig.study import Study
from survsig_core.explain import sums
from survsig_core.explain.estimates import Figures, bounded, figures
from survsig_core.explain.intervals import leeway, widened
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
    return forecasting.forecast(study, job)


def next_step(run: Run) -> Step | None:
    study, structure, at = run.study, run.job.structure, _time(run)
    moment = moment_of(study, at)
    found = _explain(run, moment)
    if any(kind.imprecise for kind in study.components):
        found = found._replace(figures=_over_intervals(run, at, found.figures))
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
    explanation.save(run.folder, arrays)
    return None


def findings(run: Run) -> dict[str, Any]:
    stored = explanation.load(run.folder)
    explained: dict[str, Any] = {"at": None if np.isnan(stored["at"]) else float(stored["at"])}
    for name, figure in system_figures(stored).items():
        explained[name] = {k: x if math.isfinite(x) else None for k, x in figure._asdict().items()}
    explained |= {"method": str(stored["method"]), "cuts_complete_to": int(stored["complete_to"])}
    undecided = {"undecided": int(stored["undecided"])} if stored["undecided"] else {}
    return {"explain": explained, "warnings": stored["warnings"].tolist()} | undecided


def _time(run: Run) -> float | None:
    """None for the steady state. Else the study's, or the B10 life, or the last of the times."""
    study = run.study
    assert study.explain is not None
    if study.steady or study.explain.at is not None:
        return study.explain.at
    stored = replace(run.stored, model=surrogate.load(run.folder))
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


def _over_intervals(run: Run, at: float | None, central: Figures) -> Figures:
    """The system's figures, with bounds that also hold for the least and the most reliable."""
    ends = [moment_of(run.study, at, side) for side in (Side.HIGH, Side.LOW)]
    each, factor = [central, *(_explain(run, moment).figures for moment in ends)], leeway(*ends)
    if_not_monotone = 1.0 if run.job.monotone else factor
    limits = {
        "probability": (if_not_monotone, 1.0),
        "shortfall": (if_not_monotone, float(run.job.structure.demand.sum())),
        "cut_off": (1.0, 1.0),
        "frequency": (factor, float(ends[1].frequency.sum())),
    }
    wider = {}
    for name, limit in limits.items():
        middle, best, worst = (getattr(found, name) for found in each)
        wider[name] = widened(middle, best, worst, *limit)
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
            f"The lifetime of {', '.join(vague)} is uncertain. In [explain], the bounds of the "
            "system's figures and of the consumers cover that. Components and cuts are at its "
            "central values."
        )
    return warnings
