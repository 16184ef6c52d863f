"""`tail = true` as format 1 did it: splitting entry by entry. Only runs begun then come here."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.methods.base import Forecast, Job, LatticeStep, Run, Step, Work
from survsig.methods.counting import DEFAULT_SAMPLES
from survsig.store.ledger import Part
from survsig.study import Study
from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.block import Block, Origin
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.tail.format1.estimates import REACH, Estimates, combine
from survsig_core.tail.format1.particles import SWAPS
from survsig_core.tail.format1.region import Region
from survsig_core.tail.format1.splitting import most_evaluations, replicate

NEEDS_MONOTONE = True
REPLICATIONS = 20  # for every DEFAULT_SAMPLES samples, and at least
POPULATIONS = (500, 16_000)  # the least and the most states in a level...
REPLICATION_SECONDS = 4.0  # ...between which a replication takes about this long, nominally
FEW_FAILURES = 50  # expected among an entry's samples, below which splitting takes over...
MANY_FAILURES = 500  # ...and below which it does so if it at least halves the error


@dataclass(frozen=True)
class Split(LatticeStep):
    """Lay the mean of some replications over the entries that their samples do not resolve."""

    replications: int
    population: int

    arrays = ("error", "beneath")

    def work(self, job: Job) -> Work:
        return _Replications(job, self)


class _Replications(Work):
    def __init__(self, job: Job, step: Split) -> None:
        self._job, self._region, self._population = job, _region(job), step.population
        self.size = step.replications
        self.cost = 1e-3 + most_evaluations(self._region, step.population) * _evaluation_cost(job)

    def compute(self, units: range) -> Part:
        job = self._job
        done = [
            replicate(job.structure, self._region, self._population, job.seed, i) for i in units
        ]
        complement, trials, evaluations = zip(*done, strict=True)
        arrays = {"complement": np.array(complement), "trials": np.array(trials)}
        return Part(arrays, sum(evaluations))

    def gather(self, parts: Iterator[dict[str, Any]]) -> Estimates:
        rows = (row for p in parts for row in zip(p["complement"], p["trials"], strict=True))
        return combine(self._region, rows)

    def apply(self, block: Block, gathered: Estimates) -> None:
        here = block.box.holds(gathered.points)
        complement, error = gathered.complement[here], gathered.error[here]
        flat = block.box.flat(gathered.points[here])
        samples = block.samples.ravel()[flat]
        failures = samples - block.hits.ravel()[flat]
        scale = np.where(samples, samples, DEFAULT_SAMPLES)
        expected = scale * (complement + REACH * error)
        sharper = (2 * scale * error) ** 2 < expected
        unsettled = block.unsettled.ravel()[flat]
        laid = unsettled & (expected < np.where(sharper, MANY_FAILURES, FEW_FAILURES))
        missed = _contradicts(failures, samples, complement)
        error = np.where(missed, np.maximum(error, failures / np.maximum(samples, 1)), error)
        block.split(flat[laid], complement[laid], error[laid])


def _contradicts(failures: Ints, samples: Ints, complement: Floats) -> Bools:
    """Whether plain samples failed far more often than the estimate allows."""
    return np.asarray(failures > 3 * samples * complement + 5)


def _region(job: Job) -> Region:
    if "tail" not in job.memo:
        job.memo["tail"] = Region.find(job.structure, job.seed, job.proofs)
    return job.memo["tail"]  # type: ignore[no-any-return]


def _evaluation_cost(job: Job) -> float:
    """Nominal seconds to move a state and evaluate it."""
    return job.structure.cost + 4e-8 + 1e-10 * job.structure.system.components


def _step(study: Study, job: Job) -> Split:
    levels = max(1, len(list(_region(job).levels())))
    affordable = REPLICATION_SECONDS / (levels * (SWAPS + 1) * _evaluation_cost(job))
    affordable = min(affordable, 2 ** min(study.system.components, 64))
    times = math.ceil((study.signature.samples or DEFAULT_SAMPLES) / DEFAULT_SAMPLES)
    return Split(REPLICATIONS * times, int(np.clip(affordable, *POPULATIONS)))


def forecast(study: Study, job: Job) -> Forecast:
    step, region = _step(study, job), _region(job)
    each = most_evaluations(region, step.population)
    memory = 40 * job.layout.size + 16 * region.points.size
    evaluations = step.replications * each
    return Forecast(evaluations, evaluations * _evaluation_cost(job), memory=memory)


def next_step(run: Run) -> Step | None:
    """Any other step takes the split entries off, so this one has to be the last."""
    step, last = _step(run.study, run.job), run.last
    if isinstance(last, Split) and last.replications >= step.replications:
        return None
    return step


def findings(run: Run) -> dict[str, Any]:
    system = run.job.structure.system
    entries, missed, fewest = np.array(list(run.stored.map(_inspect, system.components))).T
    smallest, warnings = int(fewest.min()), []
    if missed.any():
        warnings.append(
            f"Splitting missed failures that plain samples found, in {missed.sum()} entries. "
            "Smaller values of 1 - Phi, and small unreliabilities, may be too low."
        )
    if isinstance(run.job.structure, Connectivity | Terminals):
        cut = run.job.structure.fewest_failures(np.ones(system.components, bool))
        if 1 < cut < smallest:  # 1 may only mean that no minimum cut was sought
            warnings.append(
                f"Splitting found no cut of fewer than {smallest} components, but the network has "
                f"one of {cut}. Small unreliabilities and their upper bounds are too low. Raise "
                'samples, or use method = "exact".'
            )
    found = {"entries": int(entries.sum()), "replications": run.done(Split)[-1].replications}
    if smallest <= system.components:
        found["smallest_cut"] = smallest
    return {"tail": found, "warnings": warnings}


def _inspect(block: Block, components: int) -> tuple[int, int, int]:
    """Split entries; those of them that samples contradict; the fewest failures seen to matter."""
    split = block.having(Origin.SPLIT)
    missed = split & _contradicts(block.samples - block.hits, block.samples, block.complement)
    failures = np.broadcast_to(components - sum(block.box.axes()), block.box.shape)
    fewest = failures[block.complement > 0].min(initial=components + 1)
    return int(split.sum()), int(missed.sum()), int(fewest)
