"""What workers do: compute parts of a step, and fold them into chunks."""

import hashlib
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from survsig.methods.base import ChunkStep, Job, LatticeStep, ResultStep, Step, Units, Work
from survsig.store.chunks import Chunks, Receipt
from survsig.store.ledger import Part, Parts
from survsig_core.block import Block


@dataclass(frozen=True)
class Round:
    """A step being carried out. Its work is divided by chunk; a lattice step's is all chunk -1."""

    step: Step
    number: int
    chunks: Chunks
    folder: Path  # see Ledger.fence

    def parts(self, chunk: int) -> Parts:
        return Parts(self.folder / f"{self.number}-{self._digest}.{chunk}")

    @cached_property
    def _digest(self) -> str:
        return hashlib.sha256(json.dumps(self.step.record()).encode()).hexdigest()[:12]


@dataclass
class Outcome:
    """What a task tells the driver."""

    nominal: float = 0.0  # seconds of work done, by the cost model...
    measured: float = 0.0  # ...and by the clock
    evaluations: int = 0
    seconds: float = 0.0  # the whole task's
    found: float = 0.0  # nominal seconds of work that was waiting in parts
    gaps: list[range] = field(default_factory=list)  # units that are left for other tasks
    cost: float = 0.0  # of one of them
    receipts: dict[int, Receipt] = field(default_factory=dict)


_latest: dict[tuple[Path, int], Work] = {}  # saves reading a chunk for each part; see Work


def compute(job: Job, round_: Round, chunk: int, units: range) -> Outcome:
    """Compute one part, and leave it on disk."""
    start, outcome = time.perf_counter(), Outcome()
    work = _latest.get((round_.folder, chunk))
    if work is None:
        _latest.clear()
        work = _work(job, round_.step, round_.chunks.read(chunk)[0] if chunk >= 0 else None)
        _latest[round_.folder, chunk] = work
    round_.parts(chunk).write(units, _timed(work, units, outcome))
    outcome.seconds = time.perf_counter() - start
    return outcome


def advance(job: Job, round_: Round, chunk: int, allowance: float) -> Outcome:
    """Finish a chunk if what it lacks costs at most `allowance`; else say what it lacks."""
    start, outcome = time.perf_counter(), Outcome()
    _latest.clear()
    block, receipt = round_.chunks.read(chunk) if chunk >= 0 else (None, Receipt())
    if receipt.step >= round_.number:  # this task has run before
        return Outcome(receipts={chunk: receipt})
    work, parts = _work(job, round_.step, block), round_.parts(chunk)
    cover = list(parts.cover(work.size))
    gaps = [units for units, stored in cover if not stored]
    outcome.found = (work.size - sum(map(len, gaps))) * work.cost
    if sum(map(len, gaps)) * work.cost > allowance:
        outcome.gaps, outcome.cost = gaps, work.cost
    else:
        evaluations = 0

        def arrays() -> Iterator[dict[str, Any]]:
            nonlocal evaluations
            for units, stored in cover:
                part = parts.read(units) if stored else _timed(work, units, outcome)
                evaluations += part.evaluations
                yield part.arrays

        gathered, cost = work.gather(arrays()), work.size * work.cost
        for index in [chunk] if block else round_.step.chunks(job.layout):
            target, before = (block, receipt) if block else round_.chunks.read(index)
            if before.step < round_.number:
                target.unsplit()
                work.apply(target, gathered)
                totals = before.evaluations + evaluations, before.cost + cost
                before = round_.chunks.commit(index, target, round_.number, *totals, round_.folder)
            outcome.receipts[index] = before
            evaluations, cost = 0, 0.0  # a lattice step's are booked to its first chunk
        parts.remove()
    outcome.seconds = time.perf_counter() - start
    return outcome


def give(job: Any, step: ResultStep, units: range) -> tuple[Outcome, Part]:
    """Compute one part of a step's own result, and hand it to the driver."""
    start, outcome = time.perf_counter(), Outcome()
    part = _timed(step.work(job), units, outcome)
    outcome.seconds = time.perf_counter() - start
    return outcome, part


def recover(chunks: Chunks, some: range) -> list[Receipt | None]:
    return [chunks.recover(chunk) for chunk in some]


def _work(job: Job, step: Step, block: Block | None) -> Work:
    if isinstance(step, LatticeStep):
        return step.work(job)
    assert isinstance(step, ChunkStep) and block is not None
    block.unsplit()
    return step.work(job, block)


def _timed(work: Work | Units, units: range, outcome: Outcome) -> Part:
    start = time.perf_counter()
    part = work.compute(units)
    outcome.measured += time.perf_counter() - start
    outcome.nominal += len(units) * work.cost
    outcome.evaluations += part.evaluations
    return part
