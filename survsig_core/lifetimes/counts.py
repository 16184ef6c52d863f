"""Distributions on 0..m, one per row, whose smallest probabilities keep their digits."""

from collections.abc import Iterable

import numpy as np

from survsig_core.arrays import Floats


def binomial(m: int, p: Floats, q: Floats) -> Floats:
    """Binomial(m, p), given q = 1 - p separately.

    Ratios of neighbours are multiplied outwards from the mode, so nothing overflows or cancels.
    """
    count = np.arange(m)
    up, down = np.outer(p, m - count), np.outer(q, count + 1)
    larger = np.maximum(up, down)
    pmf = np.ones((len(p), m + 1))
    pmf[:, 1:] = np.cumprod(up / larger, axis=1)
    pmf[:, :-1] *= np.cumprod((down / larger)[:, ::-1], axis=1)[:, ::-1]
    return _normalised(pmf)


def beta_binomial(m: int, alpha: Floats, beta: Floats) -> Floats:
    """The binomial with a Beta(alpha, beta) probability. Either parameter may be zero."""
    count = np.arange(m)
    tiny = np.finfo(float).tiny
    up = np.log(np.maximum(alpha, tiny)[:, None] + count) + np.log(m - count)
    down = np.log(np.maximum(beta, tiny)[:, None] + (m - 1 - count)) + np.log(count + 1)
    logs = np.zeros((len(alpha), m + 1))
    logs[:, 1:] = np.cumsum(up - down, axis=1)
    pmf = np.exp(logs - logs.max(axis=1, keepdims=True))
    pmf[alpha == 0, 1:] = 0
    pmf[beta == 0, :-1] = 0
    return _normalised(pmf)


def stochastic_minimum(pmfs: Iterable[Floats]) -> Floats:
    """The largest distribution that is below all of `pmfs` in the usual stochastic order."""
    at_most, at_least = np.zeros(1), np.ones(1)
    for pmf in pmfs:
        at_most = np.maximum(at_most, np.cumsum(pmf, axis=1))
        at_least = np.minimum(at_least, np.cumsum(pmf[:, ::-1], axis=1)[:, ::-1])
    from_left = np.diff(at_most, axis=1, prepend=0)
    from_right = -np.diff(at_least, axis=1, append=0)
    return _normalised(np.where(at_most < at_least, from_left, from_right))


def stochastic_maximum(pmfs: Iterable[Floats]) -> Floats:
    """The smallest distribution that is above all of `pmfs`."""
    return stochastic_minimum(pmf[:, ::-1] for pmf in pmfs)[:, ::-1]


def all_but_one(pmf: Floats) -> Floats:
    """From the number working among m exchangeable components, that among m - 1 of them."""
    m = pmf.shape[1] - 1
    count = np.arange(m)
    others: Floats = (pmf[:, :-1] * (m - count) + pmf[:, 1:] * (count + 1)) / m
    return others


def _normalised(pmf: Floats) -> Floats:
    pmf /= pmf.sum(axis=1, keepdims=True)
    return pmf
