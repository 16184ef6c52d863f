"""`method = "surrogate"`: sample a few well-chosen entries, from which a model predicts the rest.

Each round chooses its entries from the results of those before it. `fitting` then fits the
model that is kept.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from survsig.methods.base import Forecast, Job, Run, Step
from survsig.methods.counting import DEFAULT_SAMPLES, Points, state_cost
from survsig.methods.surrogate.centers import centers_for
from survsig.study import Study
from survsig.study.settings import SurrogateSettings
from survsig_core.arrays import Ints
from survsig_core.axes.base import state_counts
from survsig_core.surrogate import design, tead
from survsig_core.surrogate.observations import Observations

NEEDS_MONOTONE = True
BUDGET = 1000.0  # nominal core-seconds that the default number of samples stays within
SCOUTING = 500  # samples that are enough to steer the default model's choices
NRBF_ENTRIES = 500  # after its initial grid, unless its stopping rule comes first


class Scout(Points):
    """A round of the default model's design."""


class Tead(Points):
    """A round of the published design. The first is its initial grid."""


def forecast(study: Study, job: Job) -> Forecast:
    points, weight = job.survey
    entries = min(_most_entries(study), max(len(points) * weight, 1))
    states = np.minimum(state_counts(job.proofs.axes, points.T), _samples(study, job))
    evaluations = entries * float(states.mean()) if len(points) else 0.0
    rounds = math.ceil(entries / _batch(study)) + 1
    return Forecast(evaluations, evaluations * state_cost(job), rounds, chunks=entries)


def next_step(run: Run) -> Step | None:
    samples = _samples(run.study, run.job)
    if _settings(run.study).model == "nrbf":
        return _top_up(run, samples) or _tead(run, samples)
    return _scout(run, min(samples, SCOUTING)) or _top_up(run, samples)


def findings(run: Run) -> dict[str, Any]:
    return {"samples": _samples(run.study, run.job)}


def _scout(run: Run, samples: int) -> Step | None:
    """Choosing from few samples, whatever is asked for, lets a top-up equal a fresh run."""
    data = _observed(run, run.done(Scout))
    count = _next_count(run.study, len(data))
    if not count:
        return None
    rng = np.random.default_rng([run.job.seed, len(data)])
    points = design.next_entries(data, count, run.job.proofs.open, rng)
    return Scout(points.tolist(), samples) if len(points) else None


def _tead(run: Run, samples: int) -> Step | None:
    centers, rounds = centers_for(run.study, _settings(run.study)), run.done(Tead)
    if not rounds:
        grid = tead.initial_entries(centers)
        kept = np.linspace(len(grid) - 1, 0, min(len(grid), _most_entries(run.study)))
        return Tead(grid[np.sort(kept.round().astype(int))].tolist(), samples)
    data = _observed(run, rounds)
    count = _next_count(run.study, len(data))
    totals = np.cumsum([len(step.entries) for step in rounds]).tolist()
    if not count or tead.has_settled(centers, data, totals):
        return None
    points = tead.next_entries(centers, data, count, run.job.seed)
    return Tead(points.tolist(), samples) if len(points) else None


def _top_up(run: Run, samples: int) -> Step | None:
    """Bring the chosen entries to `samples`, unless a step has asked for that many already."""
    had = {
        tuple(entry): 0 for step in (*run.done(Scout), *run.done(Tead)) for entry in step.entries
    }
    for step in run.done(Points):
        if step.kind != "audit":
            for entry in had.keys() & map(tuple, step.entries):
                had[entry] = max(had[entry], step.samples)
    short = [list(entry) for entry, count in had.items() if count < samples]
    return Points(short, samples) if short else None


def _observed(run: Run, rounds: Sequence[Points]) -> Observations:
    if not rounds:
        return Observations.none(run.stored.shape)
    points: Ints = np.vstack([step.entries for step in rounds])
    return Observations.of(run.stored.shape, points, run.stored.at(points))


def _settings(study: Study) -> SurrogateSettings:
    assert study.surrogate is not None, "a study with this method always has the table"
    return study.surrogate


def _most_entries(study: Study) -> int:
    settings = _settings(study)
    if settings.max_entries is not None:
        return settings.max_entries
    if settings.model == "nrbf":
        return len(tead.initial_entries(centers_for(study, settings))) + NRBF_ENTRIES
    return design.default_entries(len(study.names))


def _batch(study: Study) -> int:
    settings = _settings(study)
    usual = 1 if settings.model == "nrbf" else design.default_batch(_most_entries(study))
    return settings.batch or usual


def _next_count(study: Study, had: int) -> int:
    return max(0, min(_batch(study), _most_entries(study) - had))


def _samples(study: Study, job: Job) -> int:
    """As the study says. Otherwise the usual number, or what the budget allows of a dear system."""
    if study.signature.samples is not None:
        return study.signature.samples
    affordable = BUDGET / (design.default_entries(len(study.names)) * state_cost(job))
    return int(np.clip(affordable // SCOUTING * SCOUTING, SCOUTING, DEFAULT_SAMPLES))
