"""The audit of `prune = "percolation"`: sample the largest of the entries assumed to be zero."""

import math
from typing import Any

import numpy as np

from survsig.methods.base import Forecast, Job, Run, Step, Work
from survsig.methods.counting import Counting, Points, state_cost
from survsig.study import Study
from survsig_core.arrays import Ints
from survsig_core.block import Block, Origin

NEEDS_MONOTONE = False
MOST_ENTRIES = 64
SAMPLES = 500


class Audit(Points):
    """Count the working states of assumed entries. They stay zero, and marked as assumed."""

    def work(self, job: Job, block: Block) -> Work:
        return _Look(job, Block.missing(block.box), self.wanted(block))


class _Look(Counting):
    def apply(self, block: Block, gathered: Ints) -> None:
        seen = Block.missing(block.box)
        super().apply(seen, gathered)
        audited = ~seen.having(Origin.MISSING)
        block.hits[audited], block.samples[audited] = seen.hits[audited], seen.samples[audited]


def _boundary(job: Job) -> Ints:
    """Assumed entries with the most components working, spread over all mixes of the types."""
    sizes, rng = np.array(job.proofs.sizes), np.random.default_rng(0)
    working = math.ceil(job.proofs.assumed_below) - 1
    kinds, points = job.structure.system.component_type, []
    for _ in range(4 * MOST_ENTRIES):
        keenness = rng.random(len(kinds)) + 2 * rng.random(len(sizes))[kinds]
        points.append(np.bincount(kinds[np.argsort(keenness)[:working]], minlength=len(sizes)))
    distinct = np.unique(points, axis=0)
    assumed = np.broadcast_to(job.proofs.masks(list(distinct.T))[2], len(distinct))
    return rng.permutation(distinct[assumed])[:MOST_ENTRIES]


def forecast(study: Study, job: Job) -> Forecast:
    evaluations = len(_boundary(job)) * SAMPLES
    return Forecast(evaluations, evaluations * state_cost(job), chunks=MOST_ENTRIES)


def next_step(run: Run) -> Step | None:
    if run.done(Audit):
        return None
    points = _boundary(run.job)
    return Audit(points.tolist(), SAMPLES) if len(points) else None


def findings(run: Run) -> dict[str, Any]:
    if not run.done(Audit):
        return {}
    points = np.array(run.done(Audit)[0].entries)
    entries = run.stored.at(points)
    phi = entries.hits / np.maximum(entries.samples, 1)
    warnings = []
    if phi.any():
        warnings.append(
            f"Percolation is a poor assumption here: {np.count_nonzero(phi)} of {len(phi)} audited "
            f"entries that it sets to 0 are not 0, and entry {tuple(points[phi.argmax()].tolist())}"
            f" is about {phi.max():.2g}. R(t) and its upper bound are too low. Use "
            'prune = "proved" in a new folder.'
        )
    return {"audit": {"entries": len(phi), "largest": float(phi.max())}, "warnings": warnings}
