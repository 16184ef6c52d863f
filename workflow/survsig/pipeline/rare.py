"""Drive the rare-link samplers, which have no study and no folder."""

import math

from survsig.control.backend import Place, Workers
from survsig.control.progress import Progress
from survsig.methods.rare import Found, Replicate, sampled, solved
from survsig.pipeline.engine import Engine
from survsig.store.ledger import Arrays
from survsig_core.rare.problem import Problem

INLINE_SECONDS = 10.0  # nominal; a smaller round does not repay the start of local workers


def part_terminals(
    problem: Problem, settings: tuple[str, float, int, float], where: str, place: Place, show: bool
) -> Found:
    """The unreliability, given the method, relative error, seed and budget."""
    method, _, _, budget = settings
    known, rest = solved(problem, method, budget, where)
    if rest is None:
        return Found(known, 0.0, 0.0, 0, [])
    inline = math.inf if place.workers == 1 else 0 if any(place) else INLINE_SECONDS
    with Workers(place, None, inline) as workers, Progress(None, workers.pool, show=show) as bar:
        engine = Engine(rest, workers, bar)

        def result(step: Replicate) -> Arrays:
            count, size, cost = step.round
            bar.begin(f"{step.sampler}, {count} replications of {size:,}", cost)
            return engine.result(step)

        return sampled(rest, known, result, *settings)
