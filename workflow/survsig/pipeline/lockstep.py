"""Spread a few long units of a dear structure over many cores.

A replication of splitting is one unit, and asks about a batch of states again and again. With far
fewer such units than cores, the driver runs the units themselves, each in a thread, and the workers
get only their states. A unit sees the same answers as it would on a worker, so no bit changes.
"""

import copy
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from queue import SimpleQueue
from typing import Any, NamedTuple

import numpy as np

from survsig.methods.base import Job, ResultStep, Speed, Units
from survsig.store.ledger import Part
from survsig_core.arrays import Bools, Words
from survsig_core.structures.base import pack, pack_bits, to_rows
from survsig_core.structures.distinct import Distinct

DEAR_SECONDS = 0.03  # of a state, from which a trip to the workers for each batch is no burden
FEWEST_STATES = 4  # of a unit that is worth spreading
MOST_UNITS = 512


class _Question(NamedTuple):
    states: Bools
    answer: "Future[Bools]"


def pays(job: object, work: Units, units: int, speed: Speed) -> bool:
    """Whether so many units, as tasks, would leave most cores idle for long."""
    if not isinstance(job, Job) or units > min(speed.cores / 2, MOST_UNITS):
        return False
    structure = job.structure
    plain = structure.decides and not len(structure.consumers)  # `works` is all that it can say
    dear = job.timed and structure.cost * speed.pace >= DEAR_SECONDS
    return plain and dear and work.cost >= FEWEST_STATES * structure.cost


def parts(
    job: Job, step: ResultStep, units: list[int], works: Callable[[Bools], Bools]
) -> Iterator[tuple[range, Part]]:
    """Each unit's part, as it ends. `works` gets the states of all units that wait, each once."""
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

    known = Distinct(lambda states: works(states).astype(float))
    waiting: list[_Question] = []
    with ThreadPoolExecutor(len(units), "survsig-unit") as threads:
        running = {threads.submit(compute, range(unit, unit + 1)): unit for unit in units}
        for future in running:
            future.add_done_callback(inbox.put)
        try:
            while running:
                if isinstance(message := inbox.get(), _Question):
                    waiting.append(message)
                else:
                    unit = running.pop(message)
                    yield range(unit, unit + 1), message.result()
                if waiting and len(waiting) == len(running):
                    states = np.concatenate([question.states for question in waiting])
                    answers = known(pack(states), len(states)) > 0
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
