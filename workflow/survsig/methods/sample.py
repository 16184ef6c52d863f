"""`method = "sample"`: independent states for each entry (Behrensdorf et al. 2018)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.methods.base import ChunkStep, Forecast, Job, Run, Speed, Step, Work
from survsig.methods.counting import (
    Counting,
    evaluations_for,
    own_samples,
    planned_samples,
    state_cost,
)
from survsig.methods.rounds import growing, ladder
from survsig.study import Study
from survsig_core.arrays import Bools
from survsig_core.axes.base import state_counts
from survsig_core.block import Block

NEEDS_MONOTONE = False
FIRST_TEST = 100  # samples before which no entry is stopped
TESTS_PER_DECADE = 4


@dataclass(frozen=True)
class Sample(ChunkStep):
    """Bring entries to `samples` states, except those that are within `cov` or have more."""

    samples: int
    cov: float | None
    goal: int = 0  # of later rounds. Entries that those would enumerate are not sampled first

    @property
    def blind(self) -> bool:
        return self.cov is None

    def work(self, job: Job, block: Block) -> Work:
        had, states = block.samples.ravel(), state_counts(job.proofs.axes, block.box.axes()).ravel()
        wanted = had <= self.samples
        if self.cov is not None:
            wanted &= (states <= self.samples) | ~self._stopped(block, self.cov)
        whole = np.maximum(had, states) <= self.goal
        return Counting(job, block, np.where(whole, self.goal, wanted * self.samples))

    def _stopped(self, block: Block, cov: float) -> Bools:
        """Tested only at fixed counts, so that a top-up stops where a fresh run would.

        One miss is added, or an entry that has never failed would claim a variation of zero.
        """
        hits, samples = block.hits.ravel(), own_samples(block)
        tested = np.isin(samples, list(ladder(FIRST_TEST, self.samples, TESTS_PER_DECADE)))
        return np.asarray(tested & (samples - hits + 1 <= cov**2 * hits * samples))


def _steps(study: Study, job: Job, speed: Speed) -> list[Sample]:
    samples, cov = planned_samples(study, cost_per_sample(job)), study.signature.cov
    if cov is None:
        counts = growing(job, samples, evaluations_for(job, samples) * state_cost(job), speed)
        return [Sample(count, None, samples) for count in counts]
    counts = sorted({*ladder(FIRST_TEST, samples, TESTS_PER_DECADE), samples})
    return [Sample(count, cov) for count in counts]


def cost_per_sample(job: Job) -> float:
    """Nominal seconds for one sample of every open entry."""
    return evaluations_for(job, 1) * state_cost(job)


def forecast(study: Study, job: Job) -> Forecast:
    steps = _steps(study, job, Speed())
    evaluations = evaluations_for(job, steps[-1].samples)
    return Forecast(evaluations, evaluations * state_cost(job), len(steps))


def next_step(run: Run) -> Step | None:
    had = max((step.samples for step in run.done(Sample) if step.cov is None), default=0)
    steps = _steps(run.study, run.job, run.speed())
    return run.first_new(step for step in steps if step.samples > had)


def findings(run: Run) -> dict[str, Any]:
    return {"samples": max(step.samples for step in run.done(Sample))}
