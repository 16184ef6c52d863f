"""Forecast a run's time, memory and disk."""

import math
import shutil
from functools import partial
from pathlib import Path

from survsig.errors import InputError
from survsig.methods import sample, spot_check, sweep
from survsig.methods.base import Job, ResultStep
from survsig.methods.counting import planned_samples, state_cost
from survsig.pipeline import cutting, pilot
from survsig.pipeline.choice import Choice, choose
from survsig.pipeline.plan import Plan
from survsig.store.ledger import Arrays
from survsig.store.metadata import GROUP, GROUPS, MAIN, SMALL
from survsig.study import Study
from survsig.units import size
from survsig_cluster.shared_files import despite_stale_handles

PROCESS_BYTES = 250e6  # a worker with its libraries and kernels loaded
ENTRY_BYTES = 33  # of the main arrays
COPIES = 4  # of a chunk that a task holds at its peak
FILE_BYTES = 4096  # that the smallest file takes on disk
CHECK_SECONDS = 2.0  # that a plan gives to the spot check of a user's function
QUICK_SECONDS = 0.01  # a call, below which a plan also finds the true length of a shock axis
FEW_FILES = 15  # that every run has
DRIVER_SECONDS, CLUSTER_SECONDS = 2.5, 4.0  # to start, and to start local workers


@despite_stale_handles
def check_disk(study: Study, choice: Choice, folder: Path) -> None:
    """Refuse a run whose store would not fit. Only one that might not is worth a pilot."""
    entries = _written(choice) * math.prod(choice.job.layout.chunks)
    free = shutil.disk_usage(
        next(p for p in (folder, *folder.absolute().parents) if p.exists())
    ).free
    if free > entries * (ENTRY_BYTES + (4 * GROUPS if entries <= SMALL else 0)):
        return
    stored = sum(path.stat().st_size for path in folder.glob(f"{GROUP}/*/c.*"))
    if (needed := forecast(study, choice).disk_bytes - stored) > free:
        raise InputError(
            f"{folder}: {study.where} needs about {size(needed)} more of this disk, which has "
            f"{size(free)} free. Choose a folder on a larger disk, merge types whose lifetimes "
            'are alike, or use method = "surrogate".'
        )


def _written(choice: Choice) -> int:
    return int(min(choice.job.layout.count, max(f.chunks for _, f in choice.stages)))


def forecast(study: Study, choice: Choice) -> Plan:
    """What a choice would take, from a pilot of seconds on this machine."""
    job, layout, pace = choice.job, choice.job.layout, 1.0
    if job.timed:
        pace = spot_check.pace(job.structure, partial(_compute, job))
        quick = pace * job.structure.cost < QUICK_SECONDS and job.proofs.shock_axes
        if quick and (cut := cutting.cut(study, job.structure, job.structure.works)) is not study:
            return forecast(cut, choose(cut))
    if spot_check.is_needed(job.structure) and job.monotone:
        most = max(1, int(CHECK_SECONDS / (pace * job.structure.cost)))
        if objection := spot_check.objection(study, partial(_compute, job), most):
            return forecast(study, choose(study, None, objection))
    if not layout.size:
        return _without_signature(study, choice, pace)
    main, *others = (stage for _, stage in choice.stages)
    if choice.method == "sweep":
        draws = sweep.planned_draws(study, job)
        seen = pilot.by_sweep(job, draws, pace)
        evaluations, seconds = draws * seen.evaluations, draws * seen.seconds
        pace = seconds / main.seconds
    else:
        planned = planned_samples(study, sample.cost_per_sample(job))
        samples = None if choice.method == "exact" else planned
        seen = pilot.by_entry(job, samples)
        pace = seen.seconds / state_cost(job)
        evaluations, seconds = main.evaluations, main.seconds * (pace if main.evaluations else 1)
    entry_bytes, writing, reading = seen.storage()
    written = _written(choice) * layout.size / layout.count
    seconds += pace * sum(stage.seconds for stage in others)
    reductions = 7 if layout.size < 3e7 else 3  # the report's, in units of one at 100 times
    seconds += main.rounds * written * 2 * writing + reductions * layout.size * reading
    seconds += DRIVER_SECONDS + min(seconds, CLUSTER_SECONDS)  # a small job starts no workers
    files = _written(choice) * (len(MAIN) + 1) + main.rounds + FEW_FILES
    points, weight = job.survey
    memory = max(stage.memory for _, stage in choice.stages)
    return Plan(
        method=choice.method,
        reason=choice.reason,
        types=tuple(study.names),
        shape=layout.shape,
        entries=layout.size,
        open_entries=round(len(points) * weight),
        chunks=layout.count,
        evaluations=round(evaluations + sum(stage.evaluations for stage in others)),
        core_hours=float(seconds) / 3600,
        memory_bytes=round(PROCESS_BYTES + COPIES * ENTRY_BYTES * layout.box(0).size + memory),
        disk_bytes=round(written * entry_bytes + files * FILE_BYTES / 2),
        files=files,
        tail_core_hours=pace * sum(stage.reserve for stage in others) / 3600,
    )


def _compute(job: Job, step: ResultStep) -> Arrays:
    work = step.work(job)
    return work.compute(range(work.size)).arrays


def _without_signature(study: Study, choice: Choice, pace: float) -> Plan:
    stages, seconds = [stage for _, stage in choice.stages], choice.seconds * pace
    return Plan(
        *(choice.method, choice.reason, tuple(study.names), (), 0, 0, 0),
        evaluations=round(sum(stage.evaluations for stage in stages)),
        core_hours=(seconds + DRIVER_SECONDS + min(seconds, CLUSTER_SECONDS)) / 3600,
        memory_bytes=round(PROCESS_BYTES + max(stage.memory for stage in stages)),
        disk_bytes=round(FEW_FILES * FILE_BYTES + sum(stage.disk for stage in stages)),
        files=FEW_FILES,
        tail_core_hours=pace * sum(stage.reserve for stage in stages) / 3600,
    )
