"""Fit `Factors` to observations by penalised binomial likelihood, adding one term at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from survsig_core.arrays import Floats, Ints
from survsig_core.surrogate.factors import Factors
from survsig_core.surrogate.family import Family
from survsig_core.surrogate.observations import Observations, in_transition

MOST_TERMS = 5
ENTRIES_PER_TERM = 15  # in the transition
LEAST_MISFIT = 1e-6  # no entry, even an exact one, counts for more than a million samples


@dataclass(frozen=True, eq=False)
class Training:
    """Fitted coefficients. `misfit` is the model's own error, as a variance like 1 / samples."""

    family: Family
    rows: Floats  # (terms, coefficients)
    owners: Ints  # (terms,)
    misfit: float
    cost: float = np.inf  # deviance plus penalty

    @property
    def factors(self) -> Factors:
        return self.family.factors(self.rows, self.owners)

    def refit(self, data: Observations, steps: int = 60) -> "Training":
        """Move to the best coefficients for `data`, by Levenberg-Marquardt."""
        rows, damping = self.rows, 1.0
        residuals, jacobian = self._residuals(rows, data)
        cost = residuals @ residuals + np.sum(rows**2)
        for _ in range(steps):
            curvature = jacobian.T @ jacobian
            gradient = jacobian.T @ residuals + rows.ravel()
            while damping < 1e12:
                step = np.linalg.solve(curvature + (1 + damping) * np.eye(rows.size), gradient)
                trial = rows - step.reshape(rows.shape) / max(1.0, np.abs(step).max())
                residuals, jacobian = self._residuals(trial, data)
                gain = cost - residuals @ residuals - np.sum(trial**2)
                if gain > 0:
                    break
                damping *= 5
            else:
                break
            rows, cost, damping = trial, cost - gain, damping / 3
            if gain < 0.01:
                break
        return replace(self, rows=rows, cost=float(cost))

    def left_out(self, data: Observations) -> Floats:
        """Each entry's squared error had it been left out, to first order, like a variance."""
        residuals, jacobian = self._residuals(self.rows, data)
        root = np.linalg.qr(np.vstack([jacobian, np.eye(self.rows.size)]))[0]
        leverage = np.sum(root[: len(data)] ** 2, axis=1)
        errors: Floats = (residuals / np.maximum(1 - leverage, 0.05)) ** 2
        return errors * (1 / data.samples + self.misfit)

    def surprise(self, data: Observations) -> float:
        """Twice the negative log of the marginal likelihood, by Laplace's method."""
        noise = np.log(1 / data.samples + self.misfit)[in_transition(data.phi)].sum()
        return float(self.cost + np.linalg.slogdet(self._precision(data))[1] + noise)

    def uncertainty(self, data: Observations, probes: Observations) -> Floats:
        """A matrix U such that U U' is the covariance of the model at `probes`, in their noise."""
        root = np.linalg.inv(np.linalg.cholesky(self._precision(data)))
        return self._residuals(self.rows, probes)[1] @ root.T

    def _precision(self, data: Observations) -> Floats:
        jacobian = self._residuals(self.rows, data)[1]
        return jacobian.T @ jacobian + np.eye(self.rows.size)

    def _residuals(self, rows: Floats, data: Observations) -> tuple[Floats, Floats]:
        """Deviance residuals and their Jacobian. Logarithms keep a badly wrong entry pulling."""
        terms, changes = zip(*(self.family.term(row, data.points) for row in rows), strict=True)
        z = np.zeros((self.owners.max() + 1, len(data)))
        np.add.at(z, self.owners, terms)
        z = np.clip(z, -1e4, 1e4)
        each = special.log_ndtr(z)
        log_p = each.sum(axis=0)
        log_q = np.logaddexp.reduce(special.log_ndtr(-z) + np.cumsum(each, axis=0) - each, axis=0)
        y, weight = data.phi, 1 / (1 / data.samples + self.misfit)
        divergence = -special.entr(y) - special.entr(1 - y) - y * log_p - (1 - y) * log_q
        size = np.sqrt(2 * weight * np.maximum(divergence, 0))
        log_rate = -0.5 * (z**2 + np.log(2 * np.pi)) - each  # of log p, by each z
        pull = np.abs((1 - y) * np.exp(log_rate + log_p - log_q) - y * np.exp(log_rate))
        limit = np.sqrt(weight) * np.exp(np.minimum(log_rate + (log_p - log_q) / 2, 50))
        rates = np.where(size > 1e-3, weight * pull / np.maximum(size, 1e-3), limit)
        jacobian = np.hstack(list(rates[self.owners, :, None] * np.array(changes)))
        return np.where((np.exp(log_p) > y) | (y == 0), size, -size), jacobian


def anchored(data: Observations) -> Observations:
    """Leave out the intact system, where the model is always 1, and hint that it starts from 0."""
    data = data[(data.points < np.array(data.shape) - 1).any(axis=1)]
    bottom = np.zeros((1, len(data.shape)), np.int64)
    return data + Observations(data.shape, bottom, np.zeros(1), np.full(1, 10.0))


def train(data: Observations, terms: int = MOST_TERMS) -> Training:
    """Add terms while the evidence grows. A model far worse than its data gets a second try."""
    family = Family(data)
    first = Training(family, family.row(steepness=2)[None], np.zeros(1, np.int64), misfit=0.1)
    best = latest = _settle(first, data)
    terms = min(terms, 1 + int(in_transition(data.phi).sum()) // ENTRIES_PER_TERM)
    while len(latest.rows) < terms:
        trials = (grown.refit(data, steps=12) for grown in _growths(latest))
        latest = _settle(min(trials, key=lambda trial: trial.cost), data)
        if latest.surprise(data) < best.surprise(data):
            best = latest
        elif best.misfit < 3 / np.median(data.samples) or len(latest.rows) > len(best.rows) + 1:
            break
    return best


def _settle(fit: Training, data: Observations) -> Training:
    """Trust the data more and more, until the model's own error is what is left."""
    telling = in_transition(data.phi)
    while True:
        fit = fit.refit(data)
        excess = (fit.left_out(data) - 1 / data.samples)[telling]
        found = max(excess.mean() / 2 if len(excess) else 0.0, LEAST_MISFIT)
        if found > fit.misfit / 2 or fit.misfit < 0.1 / data.samples.max():
            return fit
        fit = replace(fit, misfit=max(found, fit.misfit / 10))


def _growths(fit: Training) -> Iterator[Training]:
    """Ways to add a term: split one in two, or put a factor in series that stresses one type."""
    family, types, fresh = fit.family, len(fit.family.shape), int(fit.owners.max()) + 1
    rng = np.random.default_rng(len(fit.rows))

    def grown(rows: Floats, row: Floats, owner: int) -> Training:
        return replace(fit, rows=np.vstack([rows, row]), owners=np.append(fit.owners, owner))

    for term, owner in enumerate(fit.owners):
        apart = family.row(tilt=0.1 * rng.standard_normal(types))
        halved = fit.rows[term] + family.row(steepness=-np.log(2))
        halved[0] /= 2
        for row, home in ((halved, owner), (fit.rows[term] + family.row(offset=0.5), fresh)):
            rows = fit.rows.copy()
            rows[term] = row + apart
            yield grown(rows, row - apart, home)
    for stressed in np.eye(types):
        yield grown(fit.rows, family.row(offset=1.5, tilt=1.5 * stressed - 0.5), fresh)
