"""What must be learnt about a user's function by calling it: its speed, and if it is monotone."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from survsig.methods.base import Job, ResultStep, Units
from survsig.store.ledger import Arrays, Part
from survsig.study import Study
from survsig_core.arrays import Bools
from survsig_core.structures.base import Structure
from survsig_core.structures.spot_check import find_counter_example

Compute = Callable[[ResultStep], Arrays]
TIMED_STATES, TIMED_SECONDS = 8, 0.1  # timing ends at whichever comes first


@dataclass(frozen=True)
class Timing(ResultStep):
    """The seconds that a state takes. They size tasks and rounds, and change no result."""

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            shape = (1 + TIMED_STATES, 1, job.structure.system.components)
            first, *states = np.random.default_rng(0).random(shape) < 0.8
            job.structure.works(first)  # pays for imports and set-up
            taken: list[float] = []
            while states and sum(taken) < TIMED_SECONDS:
                start = time.perf_counter()
                job.structure.works(states.pop())
                taken.append(time.perf_counter() - start)
            return Part({"seconds": np.array(taken)}, 0)

        return Units(1, 0.0, compute)


@dataclass(frozen=True)
class Check(ResultStep):
    """Whether each of some states works."""

    states: NDArray[np.uint8]  # rows of packed bits

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            count = job.structure.system.components
            rows = np.unpackbits(self.states[units.start : units.stop], axis=1, count=count)
            return Part({"works": job.structure.works(rows.view(bool))}, 0)

        return Units(len(self.states), job.structure.cost, compute)


def is_needed(structure: Structure) -> bool:
    """Whether nothing says if the structure is monotone."""
    return not (structure.monotone or structure.objection)


def pace(structure: Structure, result: Compute) -> float:
    """Real seconds in a nominal one."""
    return float(result(Timing())["seconds"].mean()) / structure.cost


def works(result: Compute, states: Bools) -> Bools:
    """`Structure.works`, as a step."""
    distinct, back = np.unique(np.packbits(states, axis=1), axis=0, return_inverse=True)
    return np.asarray(result(Check(distinct))["works"][back.ravel()])


def objection(study: Study, result: Compute, most: int | None = None) -> str | None:
    """A counter-example to monotonicity, in words, if one is among the `most` states checked."""
    found = find_counter_example(study.system.components, partial(works, result), most)
    if found is None:
        return None
    few_work = found.state.sum() <= len(found.state) / 2
    listed = [study.describe_component(int(i)) for i in np.flatnonzero(found.state == few_work)]
    return (
        f"the system works when {'only ' if listed else ''}{', '.join(listed) or 'no component'} "
        f"{'is up' if few_work else 'is down'}, and fails once "
        f"{study.describe_component(found.repaired)} is repaired"
    )
