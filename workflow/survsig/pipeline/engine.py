"""Carry out steps on a pool: cut their work into tasks, and keep count of what is stored."""

import logging
import statistics
from collections import Counter, deque
from collections.abc import Iterator
from typing import Any

from survsig.control.progress import Progress
from survsig.methods.base import ENTRY_SECONDS, Job, LatticeStep, Step
from survsig.pipeline import tasks
from survsig.store.chunks import Chunks, Receipt
from survsig.store.ledger import Ledger
from survsig_cluster.pool import Pool, Task

log = logging.getLogger("survsig")

SHORTEST, USUAL, LONGEST = 0.15, 2.0, 20.0  # seconds that a task should take
DRIVER_SECONDS = 0.004  # that a task costs the driver, which must keep every core fed
MOST_PARTS = 2000  # of a step, before tasks grow longer than usual
CHECKED_AT_ONCE = 16


class Engine:
    """The one writer of a run's ledger. Hold the driver's lock while it lives."""

    def __init__(
        self, job: Job, chunks: Chunks, pool: Pool, progress: Progress, pace: float
    ) -> None:
        """`pace` is a first guess at the real seconds in a nominal one."""
        self.layout, self.chunks, self.pool, self.progress = job.layout, chunks, pool, progress
        self.ledger = Ledger(chunks.folder)
        self.steps = [Step.from_record(record) for record in self.ledger.steps()]
        self.receipts: list[Receipt] = []
        self.totals: dict[str, Any] = {"new_evaluations": 0, "task_seconds": 0, "kernel_seconds": 0}
        self._job = pool.share(job)
        self._paces = deque([pace], maxlen=5)
        self._unassigned = 0.0  # nominal seconds in gaps that no task has yet
        self._longest = USUAL

    def recover(self, reconsider: bool) -> None:
        """Check what is stored. With `reconsider`, drop a last step that has committed nothing."""
        self.ledger.fence()
        every = range(self.layout.count)
        batches = (every[i : i + CHECKED_AT_ONCE] for i in every[::CHECKED_AT_ONCE])
        checks = (Task("verify", tasks.recover, (self.chunks, some)) for some in batches)
        found = [receipt for batch in self.pool.map(checks) for receipt in batch]
        if damaged := found.count(None):
            log.warning("%d damaged chunks were found, and will be computed again.", damaged)
        self.receipts = [receipt or Receipt() for receipt in found]
        if reconsider and max(receipt.step for receipt in self.receipts) < len(self.steps) - 1:
            self.steps.pop()
            self.ledger.withdraw(len(self.steps))

    def begin(self, stage: str, seconds: float) -> None:
        """Start the progress bar, for a job of so many nominal seconds in all."""
        self.progress.begin(stage, seconds)
        written = sum(self.layout.box(c).size for c, r in enumerate(self.receipts) if r.step >= 0)
        self.progress.skip(sum(receipt.cost for receipt in self.receipts) + ENTRY_SECONDS * written)

    def catch_up(self) -> None:
        """Apply every step of the ledger to the chunks that lack it."""
        for number in range(len(self.steps)):
            self._carry_out(number)

    def take(self, step: Step) -> None:
        self.ledger.write(len(self.steps), step.record())
        self.steps.append(step)
        self._carry_out(len(self.steps) - 1)

    def _carry_out(self, number: int) -> None:
        step = self.steps[number]
        behind = [c for c in step.chunks(self.layout) if self.receipts[c].step < number]
        if not behind:
            return
        round_ = self.pool.share(tasks.Round(step, number, self.chunks, self.ledger.fence()))
        many = len(behind) >= 4 * self.pool.cores and not isinstance(step, LatticeStep)

        def advance(chunk: int, verb: str) -> Task:
            allowance = (LONGEST / 4 if many else SHORTEST) / self._pace
            args = (self._job, round_, chunk, allowance)
            return Task(f"{verb}-{number}-{chunk + 1}", tasks.advance, args, (verb, chunk))

        def parts(chunk: int, outcome: tasks.Outcome) -> Iterator[Task]:
            for units in self._cut(outcome.gaps, outcome.cost):
                args = (self._job, round_, chunk, units)
                name = f"{step.kind}-{number}-{chunk + 1}-{units.start}"
                yield Task(name, tasks.compute, args, (len(units), chunk))

        self._longest = USUAL
        lacking: Counter[int] = Counter()
        first = [-1] if isinstance(step, LatticeStep) else behind
        self.pool.add(advance(chunk, f"{step.kind}-chunk") for chunk in first)
        for task, outcome in self.pool.completed():
            role, chunk = task.tag
            self._book(outcome, resumed=role != "store")
            if outcome.gaps:
                lacking[chunk] = sum(map(len, outcome.gaps))
                self._unassigned += lacking[chunk] * outcome.cost
                whole = lacking[chunk] * outcome.cost * len(first) * self._pace
                self._longest = min(LONGEST, max(self._longest, whole / MOST_PARTS))
                self.pool.add(parts(chunk, outcome), first=True)
            elif task.function is tasks.compute:
                lacking[chunk] -= role
                if not lacking[chunk]:
                    self.pool.add([advance(chunk, "store")], first=True)

    def _cut(self, gaps: list[range], cost: float) -> Iterator[range]:
        """Tasks shrink towards the end of a step, so that all workers finish together."""
        for gap in gaps:
            while gap:
                fair = self._unassigned * self._pace / (3 * self.pool.cores)
                seconds = max(min(fair, self._longest), SHORTEST, DRIVER_SECONDS * self.pool.cores)
                count = max(1, int(seconds / (cost * self._pace)))
                units, gap = gap[:count], gap[count:]
                self._unassigned -= len(units) * cost
                yield units

    @property
    def _pace(self) -> float:
        """The lower median, because a worker's first task pays for loading its kernels."""
        return statistics.median_low(self._paces)

    def _book(self, outcome: tasks.Outcome, resumed: bool) -> None:
        if outcome.measured > 0.02:
            self._paces.append(outcome.measured / outcome.nominal)
        self.totals["new_evaluations"] += outcome.evaluations
        self.totals["task_seconds"] += outcome.seconds
        self.totals["kernel_seconds"] += outcome.measured
        stored = 0.0
        for chunk, receipt in outcome.receipts.items():
            self.receipts[chunk] = receipt
            stored += ENTRY_SECONDS * self.layout.box(chunk).size
        if resumed and outcome.found:
            self.progress.skip(outcome.found)
        self.progress.advance(outcome.nominal + stored, outcome.evaluations)
