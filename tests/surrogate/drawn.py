"""Run the designs on known signatures, drawing each entry binomially instead of from a network."""

import numpy as np
from scipy import stats

from survsig_core.lattice import Box
from survsig_core.surrogate import design, tead
from survsig_core.surrogate.calibration import fit_probit
from survsig_core.surrogate.observations import Observations


def draw(truth, points, samples, rng):
    phi = rng.binomial(samples, truth[tuple(points.T)].clip(0, 1)) / samples
    return Observations(truth.shape, points, phi, np.full(len(points), float(samples)))


def scout(truth, seed, entries=None, samples=500):
    rng, data = np.random.default_rng(seed), Observations.none(truth.shape)
    entries = entries or design.default_entries(truth.ndim)
    while count := min(design.default_batch(entries), entries - len(data)):
        points = design.next_entries(data, count, lambda p: np.ones(len(p), bool), rng)
        if not len(points):
            break
        data += draw(truth, points, samples, rng)
    return data


def default_model(truth, seed, entries=None, samples=10_000):
    rng = np.random.default_rng([seed, 1])
    data = draw(truth, scout(truth, seed, entries).points, samples, rng)
    return fit_probit(data, Observations.none(truth.shape), 0.95)


def refine(truth, centers, seed, entries, batch=1):
    rng = np.random.default_rng(seed)
    data = draw(truth, tead.initial_entries(centers), 10_000, rng)
    while count := min(batch, entries - len(data)):
        data += draw(truth, tead.next_entries(centers, data, count, seed), 10_000, rng)
    return data


def predict(model, shape):
    return model.predict(Box((0,) * len(shape), shape))


def coverage(truth, lower, upper):
    return np.mean(((lower <= truth) & (truth <= upper))[(truth > 0.01) & (truth < 0.99)])


def reliability(phi, rates, times):
    """With exponential lifetimes."""
    values = np.broadcast_to(phi, (len(times), *phi.shape))
    for length, rate in zip(phi.shape, rates, strict=True):
        weights = stats.binom.pmf(np.arange(length), length - 1, np.exp(-rate * times)[:, None])
        values = np.einsum("tl,tl...->t...", weights, values)
    return values


def is_monotone(phi):
    return all(np.diff(phi, axis=axis).min() >= -1e-12 for axis in range(phi.ndim))
