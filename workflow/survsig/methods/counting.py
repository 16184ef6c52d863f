"""Work that brings single entries up to a number of states. Most methods are built on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.methods.base import ChunkStep, Job, Work
from survsig.store.ledger import Part
from survsig.study import Study
from survsig_core.arrays import Floats, Ints
from survsig_core.axes.base import state_counts
from survsig_core.block import Block, Origin
from survsig_core.lattice import Layout
from survsig_core.samplers.entries import Runs, enumerated_counts, sampled_counts

DEFAULT_SAMPLES = 10_000
PILOT_SECONDS, FEWEST_IN_PILOT = 2.0, 100
ENTRIES_AT_ONCE = 1 << 15


def state_cost(job: Job) -> float:
    """Nominal seconds to make one state and evaluate it."""
    throwing = sum(axis.cost(axis.last / 2) for axis in job.proofs.shock_axes.values())
    return job.structure.cost + 2.5e-10 * job.structure.system.components + 1e-8 + throwing


def planned_samples(study: Study, seconds: float) -> int:
    """For each entry, if one of each takes so long. Before a `rel_tolerance` they are a pilot."""
    if study.signature.samples or study.signature.rel_tolerance is None:
        return study.signature.samples or DEFAULT_SAMPLES
    return int(np.clip(PILOT_SECONDS / max(seconds, 1e-9), FEWEST_IN_PILOT, DEFAULT_SAMPLES))


def evaluations_for(job: Job, samples: float) -> float:
    """A forecast of the evaluations that bring every open entry to `samples`."""
    points, weight = job.survey
    return weight * float(np.minimum(state_counts(job.proofs.axes, points.T), samples).sum())


def own_samples(block: Block) -> Ints:
    """Each entry's samples, flattened, not counting those that it shares with a sweep."""
    return np.where(block.having(Origin.SWEPT), 0, block.samples).ravel()


class Counting(Work):
    """Sample each open entry up to `wanted` states, or enumerate it if it has no more than that.

    `wanted` is one number, or one for each entry of the flattened block. A swept entry that is
    wanted at all starts afresh. A unit is one state.
    """

    summed = ()

    def __init__(self, job: Job, block: Block, wanted: Floats | Ints | float) -> None:
        self._job, self._box = job, block.box
        wanted = np.where(block.unsettled.ravel(), wanted, 0)
        states = state_counts(job.proofs.axes, block.box.axes()).ravel()
        had = own_samples(block)
        self._entries = np.flatnonzero((wanted > had) | (wanted >= states))
        self._whole = (wanted >= states)[self._entries]
        first = np.where(self._whole, 0, had[self._entries])
        count = np.minimum(wanted, states)[self._entries].astype(np.int64) - first
        self._runs = Runs(np.arange(len(first)), first, count)
        self._names = ("hits",) if job.structure.decides else ("hits", "undecided")
        self.size, self.cost = self._runs.size, state_cost(job)

    def compute(self, units: range) -> Part:
        runs, structure = self._runs.cut(units.start, units.stop), self._job.structure
        counts = np.zeros((len(runs.entry), 2), np.int64)
        for start in range(0, len(counts), ENTRIES_AT_ONCE):
            some = np.arange(start, min(start + ENTRIES_AT_ONCE, len(counts)))
            whole = self._whole[runs.entry[some]]
            counts[some[whole]] = enumerated_counts(structure, *self._states(runs, some[whole]))
            drawn = self._states(runs, some[~whole])
            counts[some[~whole]] = sampled_counts(structure, self._job.seed, *drawn)
        return Part(
            {"entry": runs.entry} | dict(zip(self._names, counts.T, strict=False)), runs.size
        )

    def gather(self, parts: Iterator[dict[str, Any]]) -> Ints:
        counts = np.zeros((len(self._names), len(self._entries)), np.int64)
        for part in parts:
            for row, name in zip(counts, self._names, strict=True):
                np.add.at(row, part["entry"], part[name])
        return counts

    def apply(self, block: Block, gathered: Ints) -> None:
        adds = self._runs.first > 0
        hits = gathered[0] + block.hits.ravel()[self._entries] * adds
        if "undecided" in self._names:
            undecided = block.extra.setdefault("undecided", np.zeros_like(block.hits)).ravel()
            undecided[self._entries] = gathered[1] + undecided[self._entries] * adds
        samples = self._runs.first + self._runs.count
        for which, origin in ((self._whole, Origin.EXACT), (~self._whole, Origin.SAMPLED)):
            block.record(self._entries[which], hits[which], samples[which], origin)

    def _states(self, runs: Runs, which: Ints) -> tuple[Ints, Ints, Ints]:
        points = self._box.points(self._entries[runs.entry[which]])
        return points, runs.first[which], runs.count[which]


@dataclass(frozen=True)
class Points(ChunkStep):
    """Bring the listed entries to `samples` states each."""

    entries: list[list[int]]
    samples: int

    def chunks(self, layout: Layout) -> Sequence[int]:
        return sorted(set(layout.chunk_of(np.array(self.entries)).tolist()))

    def work(self, job: Job, block: Block) -> Work:
        return Counting(job, block, self.wanted(block))

    def wanted(self, block: Block) -> Ints:
        points = np.array(self.entries)
        wanted = np.zeros(block.box.size, np.int64)
        wanted[block.box.flat(points[block.box.holds(points)])] = self.samples
        return wanted
