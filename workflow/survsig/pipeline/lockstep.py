"""Spread a step over many cores state by state, where its units are too few or too uneven.

A replication of splitting is one unit, and asks about a batch of states again and again. A sample
of `[explain]` is one state if that works, and dozens if it fails. With a dear structure, most of a
large pool would wait for the longest unit. So the driver runs the units itself, in threads, and the
workers get only their states. A unit sees the same answers as on a worker, so no bit changes.
"""

import copy
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from survsig.methods.base import Job, ResultStep, Speed, Units
from survsig.store.ledger import Part, Parts, Total
from survsig_core.arrays import Bools, Words
from survsig_core.structures.base import batch_size, pack_bits, to_rows

DEAR_SECONDS = 0.03  # of a state, from which a trip to the workers for each batch is no burden
LONG = 16  # states of a unit, from which it gets a thread of its own...
MOST_THREADS = 512
MANY_CORES = 16  # ...while shorter ones are spread only on a pool of this size,
UNITS_A_CORE = 256  # and only in a step so short that its last unit matters
WRITE_SECONDS = 0.2  # for which answers are collected into one file
ANSWER_BYTES = 1 << 26  # that the driver may hold, if each unit is one state

Evaluate = Callable[[NDArray[np.uint8]], Iterator[tuple[range, Part]]]


class _Question(NamedTuple):
    states: Bools
    answer: "Future[Bools]"


class Answers:
    """Whether states work. Each is sent to the workers once, and `kept` in case of a kill."""

    def __init__(self, evaluate: Evaluate, kept: Parts | None) -> None:
        """`evaluate` takes rows of packed bits, and gives parts of `works` as tasks end."""
        self._evaluate, self._kept = evaluate, kept
        self._known: dict[bytes, bool] = {}
        self._written = 0
        for units, stored in kept.cover(0) if kept else ():
            if kept and stored:
                self._learn(**kept.read(units).arrays)
            self._written = units.stop

    def __call__(self, states: Bools) -> Bools:
        keys = list(map(bytes, np.packbits(states, axis=1)))
        if new := [key for key in dict.fromkeys(keys) if key not in self._known]:
            packed = np.frombuffer(b"".join(new), np.uint8).reshape(len(new), -1)
            fresh, due = Total(()), time.monotonic() + WRITE_SECONDS
            for units, part in self._evaluate(packed):
                arrays = {"states": packed[units.start : units.stop], "works": part.arrays["works"]}
                self._learn(**arrays)
                fresh.add(Part(arrays, 0))
                if time.monotonic() > due:
                    self._keep(fresh)
                    fresh, due = Total(()), time.monotonic() + WRITE_SECONDS
            self._keep(fresh)
        return np.array([self._known[key] for key in keys], bool)

    def _keep(self, fresh: Total) -> None:
        if self._kept and fresh.count:
            self._kept.write(range(self._written, self._written + 1), fresh.part())
            self._written += 1

    def _learn(self, states: NDArray[np.uint8], works: Bools) -> None:
        self._known.update(zip(map(bytes, states), works.tolist(), strict=True))


def stretches(job: object, work: Units, gaps: list[range], speed: Speed) -> list[range]:
    """The units of each thread; or none, if they do as well in tasks of their own."""
    if not (isinstance(job, Job) and job.timed):
        return []
    structure, count = job.structure, sum(map(len, gaps))
    components = structure.system.components
    plain = structure.decides and not len(structure.consumers)  # `works` is all that it can say
    if not plain or structure.cost * speed.pace < DEAR_SECONDS or work.cost <= structure.cost:
        return []
    if work.cost >= LONG * structure.cost:
        most, each = min(speed.cores // 2, MOST_THREADS), 1
    else:  # threads enough for their batches to last each core a while
        most = min(UNITS_A_CORE * speed.cores, ANSWER_BYTES // (100 + components // 8))
        most *= speed.cores >= MANY_CORES
        each = math.ceil(count / math.ceil(64 * speed.cores / batch_size(components)))
    if count > most:
        return []
    cut = [gap[i : i + each] for gap in gaps for i in range(0, len(gap), each)]
    return cut if len(cut) <= MOST_THREADS else []


def parts(
    job: Job, step: ResultStep, stretches: list[range], works: Callable[[Bools], Bools]
) -> Iterator[tuple[range, Part]]:
    """The part of each stretch, as it ends. `works` gets the states of all that wait at once."""
    inbox: SimpleQueue[_Question | Future[Part]] = SimpleQueue()

    def evaluate(states: Words, count: int) -> Words:
        inbox.put(question := _Question(to_rows(states, count), Future()))
        return pack_bits(question.answer.result())

    def judge(states: Words, count: int) -> tuple[Words, Words]:
        return (found := evaluate(states, count)), np.zeros_like(found)

    asking: Any = copy.copy(job.structure)
    asking.evaluate, asking.judge = evaluate, judge

    def compute(units: range) -> Part:
        return step.work(replace(job, structure=asking, memo={})).compute(units)

    waiting: list[_Question] = []
    with ThreadPoolExecutor(len(stretches), "survsig-unit") as threads:
        running = {threads.submit(compute, units): units for units in stretches}
        for future in running:
            future.add_done_callback(inbox.put)
        try:
            while running:
                if isinstance(message := inbox.get(), _Question):
                    waiting.append(message)
                else:
                    yield running.pop(message), message.result()
                if waiting and len(waiting) == len(running):
                    states = np.concatenate([question.states for question in waiting])
                    answers = works(states)
                    while waiting:
                        question = waiting.pop()
                        answers, own = np.split(answers, [len(answers) - len(question.states)])
                        question.answer.set_result(own)
        finally:  # after an error, end each unit at its next question
            while not all(future.done() for future in running):
                while waiting:
                    waiting.pop().answer.cancel()
                if isinstance(message := inbox.get(), _Question):
                    waiting.append(message)
