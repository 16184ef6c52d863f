"""Carry out steps on a pool: cut their work into tasks, and commit what these stage.

For each chunk, a step is a graph. `advance` finds what is to do, and does it if that is little.
Otherwise tasks compute parts, a tree merges those, `store` stages the chunk, and the driver
commits it. The next step's tasks follow on at once wherever they do not need this one's hits.
"""

import logging
import math
import statistics
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survsig.control.backend import Workers
from survsig.control.progress import Progress
from survsig.methods.base import ENTRY_SECONDS, LatticeStep, ResultStep, Speed, Step, Units
from survsig.methods.spot_check import Check
from survsig.pipeline import lockstep, tasks
from survsig.pipeline.tasks import Outcome
from survsig.pipeline.tree import Node, Tree
from survsig.store.chunks import Chunks, Receipt
from survsig.store.ledger import Arrays, Ledger, Part, Parts, Total
from survsig_cluster.pool import Task

log = logging.getLogger("survsig")

SHORTEST, USUAL, LONGEST = 0.15, 2.0, 20.0  # seconds that a task should take
DRIVER_SECONDS = 0.004  # that a task costs the driver, which must keep every core fed
MOST_PARTS = 2000  # of a step, before tasks grow longer than usual
CHECKED_AT_ONCE = 16


@dataclass(eq=False)
class _Piece:
    """One chunk's share of a step, until it is committed. A lattice step is all chunk -1."""

    step: Step
    number: int
    shared: Any  # the pool's handle on its tasks.Round
    chunk: int
    behind: list[int]  # all chunks that lack the step
    waiting: Callable[[], Task] | None = None  # for the commit of the piece before it


class Engine:
    """The one writer of a run's ledger and chunks. Hold the driver's lock while it lives."""

    def __init__(self, job: object, workers: Workers, progress: Progress) -> None:
        self.pool, self.progress = workers.pool, progress
        self.totals: dict[str, Any] = {"new_evaluations": 0, "task_seconds": 0, "kernel_seconds": 0}
        self.evaluations: dict[str, int] = {}  # behind each result that was asked for
        self.keep: Callable[[str], Parts] | None = None  # where results stay, by key
        self._workers = workers
        self._pieces: defaultdict[int, deque[_Piece]] = defaultdict(deque)  # by chunk, in order
        self._unopened = 0  # pieces whose `advance` has not ended
        self._unassigned = 0.0  # nominal seconds in gaps that no task has yet
        self._shortest, self._longest = SHORTEST, USUAL
        self.assign(job, 1.0, 0.0)

    def assign(self, job: Any, pace: float, seconds: float) -> None:
        """Take on a job of so many nominal seconds. `pace` guesses the real seconds in each."""
        self._unshared, self._paces = job, deque([pace], maxlen=5)
        if not self._staff(seconds):
            self._job = self.pool.share(job)

    def speed(self) -> Speed:
        return Speed(self._pace, self.pool.cores)

    def result(self, step: ResultStep) -> Arrays:
        """A step's own arrays. Only the driver stores them, so workers need no folder."""
        self.finish()
        work, key = step.work(self._unshared), step.key
        whole, kept = range(work.size), self.keep(key) if self.keep else None
        cover = list(kept.cover(work.size)) if kept else [(whole, False)]
        gaps = [units for units, stored in cover if units and not stored]
        if key not in self.evaluations:
            self.progress.skip(work.cost * (work.size - sum(map(len, gaps))))
        self.progress.expect(work.cost * sum(map(len, gaps)), step.stage)
        total, reached = Total(step.summed), 0
        ahead: dict[int, tuple[range, Part]] = {}  # parts that wait for one before them

        def add(units: range, part: Part) -> None:
            nonlocal reached
            ahead[units.start] = units, part
            while reached in ahead:
                units, part = ahead.pop(reached)
                total.add(part)
                reached = units.stop

        for units, stored in cover:
            if kept and stored:
                add(units, kept.read(units))
        for units, part in self._parts(step, work, gaps) if gaps else ():
            if kept:
                kept.write(units, part)
            add(units, part)
        merged = total.part() if whole else work.compute(whole)
        if kept and total.count > 1:
            kept.write(whole, merged)
            kept.keep_only(whole)
        self.evaluations[key] = merged.evaluations
        return merged.arrays

    def recover(self, chunks: Chunks, reconsider: bool) -> None:
        """Take over a folder. With `reconsider`, drop last steps that have committed nothing."""
        self.chunks, self.layout, self.ledger = chunks, chunks.layout, Ledger(chunks.folder)
        self.ledger.fence()
        self.keep = self.ledger.results
        self.steps = [Step.from_record(record) for record in self.ledger.steps()]
        found = chunks.survey()
        written = list(found.items())
        batches = (written[i : i + CHECKED_AT_ONCE] for i in range(0, len(found), CHECKED_AT_ONCE))
        checks = (Task("verify", tasks.doubtful, (chunks, dict(some))) for some in batches)
        doubtful = [chunk for some in self.pool.map(checks) for chunk in some]
        if damaged := [chunk for chunk in doubtful if not chunks.sound(chunk, found[chunk])]:
            log.warning("%d damaged chunks were found, and will be computed again.", len(damaged))
        for chunk in damaged:
            chunks.clear(chunk)
            del found[chunk]
        self.receipts = [found.get(chunk) or Receipt() for chunk in range(self.layout.count)]
        committed = 1 + max((receipt.step for receipt in self.receipts), default=-1)
        self.ledger.require(committed)
        if reconsider:
            self.ledger.withdraw(committed)
            del self.steps[committed:]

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
        """Start a step. Returns when the pool has room for the next, perhaps before its end."""
        self.ledger.write(len(self.steps), step.record())
        self.steps.append(step)
        self._carry_out(len(self.steps) - 1)

    def finish(self) -> None:
        """Wait for all that is under way."""
        self._work_until(lambda: False)
        assert not any(self._pieces.values())

    def _parts(
        self, step: ResultStep, work: Units, gaps: list[range]
    ) -> Iterator[tuple[range, Part]]:
        job, count = self._unshared, sum(map(len, gaps))
        self._staff(count * work.cost)
        if stretches := lockstep.stretches(job, work, gaps, self.speed()):
            kept = self.keep(f"{step.key}-states") if self.keep else None
            answers = lockstep.Answers(self._evaluated, kept)
            for units, part in lockstep.parts(job, step, stretches, answers):
                self._book(Outcome(evaluations=part.evaluations))
                yield units, part
            if kept:
                kept.remove()
        else:
            shared = self.pool.share(step)
            yield from self._given(step.kind, gaps, work.cost, lambda units: (shared, units))

    def _evaluated(self, states: NDArray[np.uint8]) -> Iterator[tuple[range, Part]]:
        """Have the workers evaluate packed states. Each task carries its own."""

        def own(units: range) -> tuple[Check, range]:
            return Check(states[units.start : units.stop]), range(len(units))

        return self._given("states", [range(len(states))], self._unshared.structure.cost, own)

    def _given(
        self, name: str, gaps: list[range], cost: float, args: Callable[[range], tuple[Any, range]]
    ) -> Iterator[tuple[range, Part]]:
        """The parts that tasks hand back, as they come."""
        self._unassigned = cost * sum(map(len, gaps))
        self._size_tasks(self._unassigned)
        cut = (units for gap in gaps for units in self._cut(gap, cost))
        self.pool.add(Task(f"{name}-{u.start}", tasks.give, (self._job, *args(u)), u) for u in cut)
        for task, outcome in self.pool.completed():
            self._book(outcome)
            yield task.tag, outcome.part

    def _carry_out(self, number: int) -> None:
        step = self.steps[number]
        if whole := isinstance(step, LatticeStep):
            self.finish()
        behind = [c for c in step.chunks(self.layout) if self.receipts[c].step < number]
        if not behind:
            return
        round_ = tasks.Round(step, number, self.chunks, self.ledger.work, self.ledger.name(number))
        shared = self.pool.share(round_)
        pieces = [_Piece(step, number, shared, c, behind) for c in ([-1] if whole else behind)]
        for piece in pieces:
            self._pieces[piece.chunk].append(piece)
        self._unopened += len(pieces)
        self.pool.add(task for piece in pieces for task in self._open(piece))
        self._work_until(lambda: not whole and (self._many(pieces[0]) or not self._unopened))

    def _work_until(self, enough: Callable[[], bool]) -> None:
        for task, outcome in self.pool.completed(enough):
            self._book(outcome)
            if task.tag is not None:
                task.tag(outcome)

    def _many(self, piece: _Piece) -> bool:
        """Whether whole chunks are tasks enough for the pool."""
        return piece.chunk >= 0 and len(piece.behind) >= 4 * self.pool.cores

    def _open(self, piece: _Piece) -> Iterator[Task]:
        def advance() -> Task:
            allowance = (LONGEST / 4 if self._many(piece) else SHORTEST) / self._pace
            args, then = (*self._about(piece), allowance), partial(self._opened, piece)
            name = _name(f"{piece.step.kind}-chunk", piece)
            return Task(name, tasks.advance, args, then, urgent=not self._many(piece))

        blind = all(other.step.blind for other in (piece, *self._before(piece)))
        return iter([advance()]) if blind else self._in_turn(piece, advance)

    def _opened(self, piece: _Piece, outcome: Outcome) -> None:
        self._unopened -= 1
        if outcome.cover is None:
            self._commit(piece, outcome, had_parts=outcome.found > 0)
            return
        lacking = outcome.cost * sum(len(units) for units, stored in outcome.cover if not stored)
        self._unassigned += lacking
        chunks = len(piece.behind) if piece.chunk >= 0 else 1
        self._size_tasks(lacking * chunks)
        self.pool.add(self._graph(piece, outcome), first=True)

    def _graph(self, piece: _Piece, todo: Outcome) -> Iterator[Task]:
        """Each task is made only when the pool has room for it, so at the latest pace."""

        def task(verb: str, function: Any, args: Any, nodes: list[Node], then: Any = None) -> Task:
            after = tuple(node.task for node in nodes if node.task)
            name = _name(verb, piece, *(node.units.start for node in nodes[:1]))
            return Task(name, function, args, then, after, urgent=True)

        def merge(nodes: list[Node]) -> Task:
            args = (piece.shared, piece.chunk, [node.units for node in nodes], todo.summed)
            return task("merge", tasks.merge, args, nodes)

        def store() -> Task:
            args = (*self._about(piece), [node.units for node in tree.tops])
            return task("store", tasks.store, args, tree.tops, partial(self._commit, piece))

        tree = Tree(None if todo.summed is None else merge)
        for stretch, stored in todo.cover or ():
            for units in [stretch] if stored else self._cut(stretch, todo.cost):
                leaf = None
                if not stored:
                    name = _name(piece.step.kind, piece, units.start)
                    yield (leaf := Task(name, tasks.compute, (*self._about(piece), units)))
                yield from tree.add(Node(units, leaf))
        yield from tree.close()
        yield from self._in_turn(piece, store)

    def _in_turn(self, piece: _Piece, make: Callable[[], Task]) -> Iterator[Task]:
        """A task that needs the chunk's earlier steps committed: now, or else when they are."""
        if self._before(piece):
            piece.waiting = make
        else:
            yield make()

    def _commit(self, piece: _Piece, outcome: Outcome, had_parts: bool = True) -> None:
        for staged in outcome.staged:
            self.chunks.commit(staged, self.receipts[staged.chunk])
            self.receipts[staged.chunk] = staged.receipt
            self.progress.advance(ENTRY_SECONDS * self.layout.box(staged.chunk).size)
        queue = self._pieces[piece.chunk]
        queue.remove(piece)
        following = [queue[0].waiting()] if queue and queue[0].waiting else []
        if had_parts:
            following.append(Task(_name("clear", piece), tasks.clear, (piece.shared, piece.chunk)))
        self.pool.add(following, first=True)

    def _before(self, piece: _Piece) -> list[_Piece]:
        return [other for other in self._pieces[piece.chunk] if other.number < piece.number]

    def _about(self, piece: _Piece) -> tuple[Any, ...]:
        """The arguments that its tasks start with."""
        chunks = [piece.chunk] if piece.chunk >= 0 else piece.behind
        under_way = tuple(other.shared for other in self._before(piece))
        basis = tasks.Basis({chunk: self.receipts[chunk] for chunk in chunks}, under_way)
        return self._job, piece.shared, piece.chunk, basis

    def _staff(self, seconds: float) -> bool:
        """Start the workers if so many nominal seconds call for them. Says whether they did."""
        if started := (pool := self._workers.expect(seconds * self._pace)) is not self.pool:
            self.pool, self._job = pool, pool.share(self._unshared)
            self.progress.watch(pool)
        return started

    def _size_tasks(self, nominal: float) -> None:
        """Tasks of s seconds cost the driver work / s * DRIVER_SECONDS, and the step's end s."""
        work = nominal * self._pace
        affordable = min(DRIVER_SECONDS * self.pool.cores, math.sqrt(DRIVER_SECONDS * work))
        self._shortest = max(SHORTEST, affordable)
        self._longest = min(LONGEST, max(USUAL, work / MOST_PARTS))

    def _cut(self, gap: range, cost: float) -> Iterator[range]:
        """Tasks shrink towards the end of a step, so that all workers finish together."""
        while gap:
            fair = self._unassigned * self._pace / (3 * self.pool.cores)
            seconds = max(min(fair, self._longest), self._shortest)
            count = max(1, int(seconds / max(cost * self._pace, 1e-12)))
            units, gap = gap[:count], gap[count:]
            self._unassigned -= len(units) * cost
            yield units

    @property
    def _pace(self) -> float:
        """The lower median, because a worker's first task pays for loading its kernels."""
        return statistics.median_low(self._paces)

    def _book(self, outcome: Outcome) -> None:
        if outcome.measured > 0.02 and outcome.nominal:
            self._paces.append(outcome.measured / outcome.nominal)
        self.totals["new_evaluations"] += outcome.evaluations
        self.totals["task_seconds"] += outcome.seconds
        self.totals["kernel_seconds"] += outcome.measured
        if outcome.found:
            self.progress.skip(outcome.found)
        self.progress.advance(outcome.nominal, outcome.evaluations)


def _name(verb: str, piece: _Piece, *more: int) -> str:
    return "-".join(map(str, (verb, piece.number, piece.chunk + 1, *more)))
