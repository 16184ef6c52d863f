"""From a study to its components' probabilities at one time, or in the steady state."""

import numpy as np

from survsig.study import Study
from survsig_core.explain.moment import Moment
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.components import steady_state


def common_causes(study: Study) -> dict[int, float]:
    """The beta of each type that has one, by the type's number."""
    betas = study.reliability.betas
    return {k: betas[name] for k, name in enumerate(study.names) if name in betas}


def moment_of(study: Study, at: float | None, side: Side = Side.BEST) -> Moment:
    """Each common cause becomes one more component, and leaves the rest independent."""
    if at is None:
        steady = steady_state(study.components, side)
        return Moment(steady.q, steady.frequency)
    q = [np.array(kind.chances(np.array([at]), side).cdf[:, 0]) for kind in study.components]
    edges, shared = np.cumsum([0, *study.system.sizes]), []
    for k, beta in common_causes(study).items():
        with np.errstate(divide="ignore"):
            hazard = np.minimum(-np.log1p(-q[k]), np.finfo(float).max)  # so that 0 times it is 0
        q[k] = -np.expm1(-(1 - beta) * hazard)
        q.append(-np.expm1(-beta * hazard[:1]))
        shared.append(edges[k : k + 2])
    joined = np.concatenate(q)
    return Moment(joined, np.zeros(len(joined)), np.array(shared, np.int64).reshape(-1, 2))
