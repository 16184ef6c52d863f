"""The structure function as a decision diagram: by the frontier method, or from every state."""

import math
from dataclasses import dataclass

import numpy as np

from survsig.methods.base import Forecast, Job, ResultStep, Run, Units
from survsig.methods.counting import state_cost
from survsig.store.ledger import Part
from survsig_core.exact import frontier
from survsig_core.exact.stored import NODE_SECONDS, Diagram
from survsig_core.structures.base import batch_size

MEMORY = 1 << 30
MOST_ENUMERATED = 22  # components
TRIVIAL = 0.05  # nominal seconds of enumeration for which the frontier is not worth compiling
PRICED = 1000  # about how many times a report puts to the diagram


@dataclass(frozen=True)
class FrontierDiagram(ResultStep):
    """One task builds it all."""

    def work(self, job: Job) -> Units:
        def compute(units: range) -> Part:
            built = frontier.diagram(job.structure)
            return Part({name: np.atleast_1d(array) for name, array in vars(built).items()}, 0)

        return Units(1, _survey(job)[0].seconds, compute)


@dataclass(frozen=True)
class TruthTable(ResultStep):
    """A unit is a state, numbered as `Diagram.of_table` wants."""

    def work(self, job: Job) -> Units:
        components = job.structure.system.components
        bits, step = 1 << np.arange(components)[::-1], batch_size(components)

        def compute(units: range) -> Part:
            batches = (units[first : first + step] for first in range(0, len(units), step))
            states = (np.arange(some.start, some.stop)[:, None] & bits > 0 for some in batches)
            return Part(
                {"works": np.concatenate(list(map(job.structure.works, states)))}, len(units)
            )

        return Units(2**components, _state_seconds(job), compute)


def forecast(job: Job, priced: int = PRICED) -> Forecast:
    """To build it and price so many times. Infinite if it is out of reach."""
    components = job.structure.system.components
    enumeration = Forecast(0, math.inf)
    if components <= MOST_ENUMERATED and job.structure.decides:
        states = 2**components
        enumeration = Forecast(states, states * _state_seconds(job), memory=50 * states, chunks=0)
    if enumeration.seconds > TRIVIAL:
        needs, nodes, _ = _survey(job)
        seconds = needs.seconds + priced * nodes * NODE_SECONDS
        if needs.fits and needs.seconds < enumeration.seconds:
            return Forecast(0, seconds, memory=needs.bytes, chunks=0, disk=12 * nodes)
    return enumeration


def build(run: Run) -> Diagram:
    """Ask `forecast` first."""
    if forecast(run.job).evaluations:
        return Diagram.of_table(run.result(TruthTable())["works"])
    if (surveyed := _survey(run.job)[2]) is not None:  # the forecast has finished a small one
        return surveyed
    arrays = run.result(FrontierDiagram())
    return Diagram(arrays["order"], arrays["starts"], arrays["moves"], int(arrays["root"][0]))


def _state_seconds(job: Job) -> float:
    return state_cost(job) + 2e-7


def _survey(job: Job) -> tuple[frontier.Forecast, float, Diagram | None]:
    if "diagram" not in job.memo:
        job.memo["diagram"] = frontier.diagram_forecast(job.structure, MEMORY)
    return job.memo["diagram"]  # type: ignore[no-any-return]
