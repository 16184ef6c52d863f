"""`method = "entropy"`: samples go where they teach most (Di Maio, Pettorossi and Zio 2023).

Each entry has a Beta posterior. The paper gives one sample at a time to the entry with the largest
expected gain of information, which levels the gains from the top. A round here lowers that level
by a fixed factor, for all entries at once.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import digamma, entr

from survsig.methods.base import ChunkStep, Forecast, Job, Run, Step, Work
from survsig.methods.counting import (
    DEFAULT_SAMPLES,
    Counting,
    evaluations_for,
    own_samples,
    state_cost,
)
from survsig.methods.rounds import ladder
from survsig.study import Study
from survsig_core.arrays import Floats
from survsig_core.axes.base import state_counts
from survsig_core.block import Block, Origin

NEEDS_MONOTONE = False
PILOT = 20
ROUNDS_PER_DECADE = 10


def information_gain(a: Floats, b: Floats) -> Floats:
    """How far one more sample is expected to lower the entropy of Beta(a, b), in nats."""
    p, q = a / (a + b), b / (a + b)
    expected = digamma(a + b + 1) - p * digamma(a + 1) - q * digamma(b + 1)
    return np.asarray(entr(p) + entr(q) - expected)


def _posterior(block: Block) -> tuple[Floats, Floats]:
    samples = own_samples(block)
    hits = block.hits.ravel() * (samples > 0)
    return np.asarray(hits + 1, float), np.asarray(samples - hits + 1, float)


@dataclass(frozen=True)
class Entropy(ChunkStep):
    """Sample until no entry gains more than a coin toss would after `level` samples."""

    level: int

    def work(self, job: Job, block: Block) -> Work:
        a, b = _posterior(block)
        coin = np.array(self.level / 2 + 1)
        reach = (a + b) * information_gain(a, b) / information_gain(coin, coin)  # gain ~ 1/(a + b)
        wanted = np.clip(np.round(reach - 2), min(PILOT, self.level), self.level)
        small = state_counts(job.proofs.axes, block.box.axes()).ravel() <= self.level
        wanted = np.where(small, self.level, wanted) * (block.samples.ravel() <= self.level)
        return Counting(job, block, wanted)


def _largest_spread(block: Block) -> float:
    a, b = _posterior(block)
    variance = a * b / ((a + b) ** 2 * (a + b + 1))
    uncertain = block.having(Origin.MISSING, Origin.SAMPLED).ravel()
    return float(np.sqrt(variance.max(initial=0, where=uncertain)))


def _levels(study: Study) -> list[int]:
    samples = study.signature.samples or DEFAULT_SAMPLES
    return list(ladder(PILOT, samples, ROUNDS_PER_DECADE)) or [samples]


def forecast(study: Study, job: Job) -> Forecast:
    levels, spread = _levels(study), study.signature.spread
    evaluations = evaluations_for(job, min(levels[-1], 0.3 / spread**2 if spread else np.inf))
    return Forecast(evaluations, evaluations * state_cost(job), len(levels))


def next_step(run: Run) -> Step | None:
    spread = run.study.signature.spread
    if run.done(Entropy) and spread and max(run.stored.map(_largest_spread)) <= spread:
        return None
    return run.first_new(Entropy(level) for level in _levels(run.study))


def findings(run: Run) -> dict[str, Any]:
    reached, asked = max(run.stored.map(_largest_spread)), run.study.signature.spread
    warnings = []
    if asked and reached > asked:
        warnings.append(
            f"The spread of {asked:g} is not met: an entry's posterior standard deviation is "
            f"still {reached:.3g}. Raise `samples`."
        )
    samples = max(step.level for step in run.done(Entropy))
    return {"samples": samples, "spread_reached": reached, "warnings": warnings}
