"""Carry out steps on a pool: cut their work into tasks, and keep count of what is stored."""

import logging
import statistics
from collections import Counter, deque
from collections.abc import Callable, Iterator
from typing import Any

from survsig.control.backend import Workers
from survsig.control.progress import Progress
from survsig.methods.base import ENTRY_SECONDS, LatticeStep, ResultStep, Step
from survsig.pipeline import tasks
from survsig.store.chunks import Chunks, Receipt
from survsig.store.ledger import Arrays, Ledger, Parts, merge
from survsig_cluster.pool import Task

log = logging.getLogger("survsig")

SHORTEST, USUAL, LONGEST = 0.15, 2.0, 20.0  # seconds that a task should take
DRIVER_SECONDS = 0.004  # that a task costs the driver, which must keep every core fed
MOST_PARTS = 2000  # of a step, before tasks grow longer than usual
CHECKED_AT_ONCE = 16


class Engine:
    """The one writer of a run's ledger. Hold the driver's lock while it lives."""

    def __init__(self, job: object, workers: Workers, progress: Progress, pace: float = 1) -> None:
        """`pace` is a first guess at the real seconds in a nominal one."""
        self.pool, self.progress = workers.pool, progress
        self.totals: dict[str, Any] = {"new_evaluations": 0, "task_seconds": 0, "kernel_seconds": 0}
        self.evaluations: dict[str, int] = {}  # behind each result that was asked for
        self._workers, self._unshared, self._job = workers, job, self.pool.share(job)
        self._results: Callable[[str], Parts] | None = None
        self._paces = deque([pace], maxlen=5)
        self._unassigned = 0.0  # nominal seconds in gaps that no task has yet
        self._longest = USUAL

    def result(self, step: ResultStep) -> Arrays:
        """A step's own arrays. Only the driver stores them, so workers need no folder."""
        work, key = step.work(self._unshared), step.key
        whole, kept = range(work.size), self._results(key) if self._results else None
        cover = list(kept.cover(work.size)) if kept else [(whole, False)]
        gaps = [units for units, stored in cover if units and not stored]
        parts = {units.start: kept.read(units) for units, stored in cover if kept and stored}
        self._unassigned, self._longest = work.cost * sum(map(len, gaps)), USUAL
        if key not in self.evaluations:
            self.progress.skip(work.cost * work.size - self._unassigned)
        if gaps:
            self._staff(self._unassigned * self._pace)
            args = (self._job, self.pool.share(step))
            cut = self._cut(gaps, work.cost)
            self.pool.add(Task(f"{step.kind}-{u.start}", tasks.give, (*args, u), u) for u in cut)
            for task, (outcome, part) in self.pool.completed():
                self._book(outcome, resumed=False)
                parts[task.tag.start] = part
                if kept:
                    kept.write(task.tag, part)
        ordered = [parts[start] for start in sorted(parts)] or [work.compute(whole)]
        merged = merge(ordered, step.summed)
        if kept and len(parts) > 1:
            kept.write(whole, merged)
            kept.keep_only(whole)
        self.evaluations[key] = merged.evaluations
        return merged.arrays

    def recover(self, chunks: Chunks, reconsider: bool) -> None:
        """Take over a folder. With `reconsider`, drop a last step that has committed nothing."""
        self.chunks, self.layout, self.ledger = chunks, chunks.layout, Ledger(chunks.folder)
        self.steps = [Step.from_record(record) for record in self.ledger.steps()]
        self._results = self.ledger.results
        self.ledger.fence()
        every = range(self.layout.count)
        batches = (every[i : i + CHECKED_AT_ONCE] for i in every[::CHECKED_AT_ONCE])
        checks = (Task("verify", tasks.recover, (self.chunks, some)) for some in batches)
        found = [receipt for batch in self.pool.map(checks) for receipt in batch]
        if damaged := found.count(None):
            log.warning("%d damaged chunks were found, and will be computed again.", damaged)
        self.receipts = [receipt or Receipt() for receipt in found]
        if reconsider and max((r.step for r in self.receipts), default=-1) < len(self.steps) - 1:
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

    def _staff(self, seconds: float) -> None:
        if (pool := self._workers.expect(seconds)) is not self.pool:
            self.pool, self._job = pool, pool.share(self._unshared)
            self.progress.watch(pool)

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
