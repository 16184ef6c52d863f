"""The convex programs of Behrensdorf et al. (2023): monotone least squares, and its bounds."""

import warnings
from typing import Any

import numpy as np
from scipy import sparse

from survsig_core.arrays import Floats
from survsig_core.surrogate.calibration import FOLDS, Validation
from survsig_core.surrogate.nrbf import Centers, Nrbf
from survsig_core.surrogate.observations import Observations, in_transition

NEGLIGIBLE = 1e-9  # smaller values of the basis are left out, which keeps the programs sparse


def least_squares(centers: Centers, data: Observations) -> Floats:
    """The weights of eq. 10."""
    import cvxpy

    psi = _basis(centers, data)
    weights = cvxpy.Variable(psi.shape[1])
    _solve(cvxpy.sum_squares(psi @ weights - data.phi), _monotone(centers, weights))
    return np.asarray(weights.value)


def interval_weights(centers: Centers, data: Observations, gamma: float) -> Floats:
    """The lower and upper weights of eq. 16, (2, kept centres)."""
    import cvxpy

    psi, (floor, ceiling) = _basis(centers, data), data_bounds(data, gamma)
    lower, upper = cvxpy.Variable(psi.shape[1]), cvxpy.Variable(psi.shape[1])
    enclosing = [psi @ lower <= floor, psi @ upper >= ceiling, lower <= upper]
    spread = cvxpy.sum(psi @ (upper - lower)) / len(data)
    _solve(spread, enclosing + _monotone(centers, lower) + _monotone(centers, upper))
    return np.array([lower.value, upper.value])


def data_bounds(data: Observations, gamma: float) -> tuple[Floats, Floats]:
    """Eq. 17 and 18: `gamma` standard errors either side.

    They have no width where all samples agree, so Wilson's interval of `gamma` is used there.
    """
    reach = gamma * np.sqrt(data.phi * (1 - data.phi) / data.samples)
    reach = np.where((data.phi == 0) | (data.phi == 1), gamma**2 / (data.samples + gamma**2), reach)
    return np.maximum(data.phi - reach, 0), np.minimum(data.phi + reach, 1)


def fit_nrbf(
    centers: Centers, data: Observations, spare: Observations, gamma: float
) -> tuple[Nrbf, Validation]:
    """Fit to `data`, and validate on `spare` or, without any, by cross-validation."""

    def weights(data: Observations) -> Floats:
        return np.vstack([least_squares(centers, data), interval_weights(centers, data, gamma)])

    whole, folds = weights(data), np.arange(len(data)) % FOLDS
    trials = [(whole, spare[in_transition(spare.phi)])]
    if not len(trials[0][1]) and len(data) >= FOLDS:
        outs = [data[(folds == fold) & in_transition(data.phi)] for fold in range(FOLDS)]
        trials = [(weights(data[folds != f]), out) for f, out in enumerate(outs) if len(out)]
    held, values = Observations.none(data.shape), np.zeros((3, 0))
    for rows, out in trials:
        if len(out):
            held += out
            values = np.hstack([values, centers.at(rows.T, out.points).T.clip(0, 1)])
    inside = (values[:2].min(axis=0) <= held.phi) & (held.phi <= values[::2].max(axis=0))
    model = Nrbf(centers.sizes, centers.fewest, centers.counts, whole)
    return model, Validation.of(held, values[0], float(inside.sum() / max(len(held), 1)))


def _basis(centers: Centers, data: Observations) -> Any:
    psi = centers.basis(data.points)
    psi[psi < NEGLIGIBLE] = 0
    return sparse.csr_array(psi / psi.sum(axis=1, keepdims=True))


def _monotone(centers: Centers, weights: Any) -> list[Any]:
    """Each weight is at most that of the next centre along each type."""
    number = np.where(centers.kept, centers.kept.cumsum().reshape(centers.kept.shape) - 1, -1)
    lines = [np.moveaxis(number, axis, 0) for axis in range(number.ndim)]
    low = np.concatenate([line[:-1][line[:-1] >= 0] for line in lines])
    high = np.concatenate([line[1:][line[:-1] >= 0] for line in lines])
    return [weights[low] <= weights[high]] if len(low) else []


def _solve(objective: Any, constraints: list[Any]) -> None:
    import cvxpy

    problem = cvxpy.Problem(cvxpy.Minimize(objective), constraints)
    with warnings.catch_warnings(action="ignore"):  # "inaccurate" is far within sampling error
        for solver in (cvxpy.CLARABEL, cvxpy.SCS):
            try:
                problem.solve(solver=solver)
            except cvxpy.SolverError:
                continue
            if problem.status in (cvxpy.OPTIMAL, cvxpy.OPTIMAL_INACCURATE):
                return
    raise ArithmeticError("the solver found no weights for the NRBF network")
