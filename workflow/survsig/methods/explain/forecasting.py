"""What `[explain]` will take. How often the system fails decides that, so it is a rough guess."""

import numpy as np

from survsig.answers.moments import moment_of
from survsig.methods import diagram
from survsig.methods.base import Forecast, Job
from survsig.methods.explain import effort
from survsig.methods.explain.steps import state_cost
from survsig.study import Study
from survsig_core.explain import few
from survsig_core.explain.moment import Drawer, Moment
from survsig_core.explain.samples import PLAIN, RUNS, streams
from survsig_core.explain.states import Evaluator

PILOT_SECONDS, PILOT_STATES = 0.05, (64, 4096)
USUAL = 0.1  # the probability of failure at the B10 life, and where no pilot can be afforded


def forecast(study: Study, job: Job) -> Forecast:
    assert study.explain is not None
    known = study.steady or study.explain.at is not None
    moment = moment_of(study, study.explain.at if known else 0.0)
    components, way = len(moment), effort.way(job, moment)
    if way == "diagram":
        return Forecast(0, diagram.forecast(job, priced=2).seconds + effort.QUICK, 3, chunks=0)
    depth = components if way == "enumeration" else effort.first_depth(job, components)
    evaluations, rounds = float(few.count(components, depth)), 1
    if way == "sampling":
        failures = moment.chance.sum() if known else components**0.5
        down = _pilot(job, moment) if known else USUAL
        evaluations += _sampling(job, study.explain.rel_error, down, max(failures, depth + 1))
        rounds += 5
    evaluations *= 1 + 2 * any(kind.imprecise for kind in study.components)
    return Forecast(evaluations, evaluations * state_cost(job), rounds, chunks=0)


def _pilot(job: Job, moment: Moment) -> float:
    count = min(int(PILOT_SECONDS / effort.price(job)), PILOT_STATES[1])
    if count < PILOT_STATES[0]:
        return USUAL
    states = Drawer(moment.hazard, 0)(streams(job.seed, PLAIN, 2**32, range(count)))
    evaluate = Evaluator(job.structure, job.monotone, moment.forced, moment.shared)
    return max(float(evaluate.fails(states).mean()), 0.1 / count)


def _sampling(job: Job, rel_error: float, down: float, failures: float) -> float:
    """Evaluations for plain states and their repairs, or for cuts and splitting if that is less."""
    repairs = (
        down * min(failures, RUNS * np.log2(1 + failures)) if job.monotone else min(failures, 6)
    )
    needed = (1 + repairs) / (down * rel_error**2)
    if effort.is_dear(job):
        return float(2 * needed)
    price = effort.price(job)
    needed = min(needed, effort.EXTRA / price + (1 + failures) / rel_error**2)
    return float(needed + min(3 * needed, effort.EXTRA / price) + 2 * effort.QUICK / price)
