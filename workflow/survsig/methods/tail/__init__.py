"""After the method: resolve small unreliabilities, for `tail` and for `rel_tolerance`.

First the states with few failures are enumerated. Then a monotone structure is split, and any
other is sampled where the study's times need it. Enumeration and splitting are steps with results
of their own, so going through them again costs nothing. What they find is laid over the samples.
"""

import base64
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survsig.methods.base import Job, LatticeStep, Run, Step, Work
from survsig.methods.tail import concentration, format1, rounds
from survsig.methods.tail.aim import Budget, Standing, forecast
from survsig.methods.tail.few import MOST_FAILURES, FewFailures
from survsig.methods.tail.goal import Goal
from survsig.store import tail as tail_file
from survsig.store.ledger import Part
from survsig.store.summary import join
from survsig.study.digest import digest
from survsig_core.axes.base import Axis
from survsig_core.block import Block, Origin
from survsig_core.lattice import Layout
from survsig_core.tail.estimates import Tail

__all__ = ["findings", "forecast", "next_step"]

NEEDS_MONOTONE = False  # `tail = true` does, and is refused when the method is chosen
WHOLE = 1 << 20  # entries


@dataclass(frozen=True)
class Lay(LatticeStep):
    """Lay a Tail over the samples. Any later step takes it off the chunks that it changes."""

    content: str  # as in the tail's file, in Base64
    where: list[int]  # the chunks
    asked: str  # a digest of what it was made for
    replications: int
    enumerated: int

    arrays = ("error", "beneath")

    def chunks(self, layout: Layout) -> Sequence[int]:
        return self.where

    def work(self, job: Job) -> Work:
        return _Laying(self.tail(), job.proofs.axes)

    def tail(self) -> Tail:
        return tail_file.unpack(base64.b64decode(self.content))


class _Laying(Work):
    size, cost = 0, 0.0

    def __init__(self, tail: Tail, axes: Sequence[Axis]) -> None:
        self._tail, self._axes = tail, axes

    def compute(self, units: range) -> Part:
        return Part({}, 0)

    def gather(self, parts: Iterator[dict[str, Any]]) -> None:
        return None

    def apply(self, block: Block, gathered: None) -> None:
        self._tail.lay(block, self._axes)


def next_step(run: Run) -> Step | None:
    if run.job.memo.get("laid") == len(run.steps):
        return None
    step = _resolve(run)
    if not isinstance(step, concentration.Concentrate):
        step = None if step == run.last else step
        run.job.memo["laid"] = len(run.steps) + (step is not None)
    if isinstance(last := step or run.last, Lay):
        tail_file.save(run.folder, base64.b64decode(last.content))
    return step


def _resolve(run: Run) -> Step | None:
    goal, budget, settings = Goal.of(run), Budget.of(run), run.study.signature
    thorough, last = settings.tail is True, run.last
    if not thorough and _plainly_met(goal):
        return None
    asked = digest([goal.times.tolist(), goal.masses(goal.times).tolist(), settings.model_dump()])
    for_others = isinstance(last, format1.Split) or (isinstance(last, Lay) and last.asked != asked)
    if for_others and not thorough and not goal.stored_standing().rough.any():
        return None
    standing, few, axes = goal.standing(), FewFailures.of_signature(run), run.stored.axes
    wanting = standing.rough.any() if goal.aim.asked else standing.poor
    if not (thorough or wanting or run.done(concentration.Concentrate)):
        return None
    few.extend_for(budget, lambda: _weighs_few(goal, goal.standing(few.tail(axes))))
    standing = goal.standing(few.tail(axes))
    tail, replications = few.tail(axes), 0
    splitting = run.job.monotone and settings.tail is not False
    sampling = goal.aim.asked or not splitting
    if sampling and (step := concentration.next_step(goal, standing, few, budget, splitting)):
        return step
    if splitting:
        done = rounds.Rounds(goal, few, budget, standing)
        if thorough:
            done.for_all_lifetimes()
        done.for_the_times()
        tail, replications = done.tail, max((step.replications for step in done.steps), default=0)
    where = {*_corner(run, tail.deepest)}
    for earlier in (*run.done(Lay), *run.done(format1.Split)):
        where.update(earlier.chunks(run.job.layout))
    content = base64.b64encode(tail_file.pack(tail)).decode()
    return Lay(content, sorted(where), asked, replications, few.complete)


def _plainly_met(goal: Goal) -> bool:
    """A monotone system is least likely to be down at the first time, which few chunks decide."""
    run, first = goal.run, goal.times[goal.times > 0][:1]
    if run.job.monotone and run.job.layout.count > 1 and not run.study.signature.rel_tolerance:
        return bool((replace(goal, times=first).standing().error <= goal.aim.tolerance).any())
    return not len(goal.times)


def _weighs_few(goal: Goal, standing: Standing) -> bool:
    """Whether the first of the rough times most likely has no more failures than are enumerated."""
    return any(goal.more_than(MOST_FAILURES, t) < 0.5 for t in goal.times[standing.rough][:1])


def _corner(run: Run, failures: int) -> list[int]:
    """The chunks that hold entries with no more than so many failures in all.

    A small signature takes all, so that `beneath` is whole however it is cut into chunks.
    """
    if run.job.layout.size <= WHOLE:
        return list(range(run.job.layout.count))
    fewest = np.zeros((), int)
    for axis, length in zip(run.stored.axes, run.job.layout.chunks, strict=True):
        along = np.where(axis.failures < 0, failures + 1, axis.failures)
        fewest = np.add.outer(fewest, np.minimum.reduceat(along, range(0, len(along), length)))
    return np.flatnonzero(fewest <= failures).tolist()


def findings(run: Run) -> dict[str, Any]:
    goal, last = Goal.of(run), run.last
    found: dict[str, Any] = {"warnings": []}
    if isinstance(last, Lay):
        tail = last.tail()
        counts = run.stored.map(_inspect, tail, run.stored.axes, chunks=last.where)
        entries, missed = np.sum(list(counts), axis=0).tolist()
        found["tail"] = {"entries": entries, "replications": last.replications}
        found["tail"]["enumerated"] = max(last.enumerated, 0)
        if tail.smallest_cut is not None:
            found["tail"]["smallest_cut"] = tail.smallest_cut
        if missed:
            found["warnings"].append(
                f"Splitting missed failures that plain samples found, in {missed} entries. "
                "Smaller values of 1 - Phi, and small unreliabilities, may be too low."
            )
    if run.study.signature.rel_tolerance or isinstance(last, Lay):
        join(found, goal.aim.reached(goal.times, goal.stored_standing(), found.get("tail", {})))
    return found


def _inspect(block: Block, tail: Tail, axes: Sequence[Axis]) -> tuple[int, int]:
    """The split entries of a block, and those whose samples contradict the tail."""
    entries = int(block.having(Origin.SPLIT).sum())
    block.unsplit()
    return entries, tail.lay(block, axes)
