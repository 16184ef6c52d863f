"""Bounds from sampled signatures, over many seeds, against those of the exact signature."""

import numpy as np
import pytest

from answers.systems import exponential
from survsig.answers.curves import findings
from survsig.study.lifetimes import parse_lifetime
from survsig_core.answers.life import Effort, life
from survsig_core.answers.population import Population
from survsig_core.answers.questions import solve, together
from survsig_core.answers.samaniego import samaniego
from survsig_core.axes.count import CountAxis
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.reduction import Estimate, summarise

SAMPLES, SEEDS = 400, 100
TIMES = np.array([0.25, 0.45, 0.7])


def signature(shape):
    """A rise from exactly 0 to exactly 1, steeper along the first type."""
    axes = np.ix_(*(np.linspace(0, 1, n) for n in shape))
    level = np.average(np.broadcast_arrays(*axes), axis=0, weights=[2, 1][: len(shape)])
    return np.sin(np.clip((level - 0.3) / 0.5, 0, 1) * np.pi / 2) ** 2


def stored(phi, origin, seed=0):
    block = Block.missing(Box((0,) * phi.ndim, phi.shape))
    block.phi[:], block.complement[:], block.origin[:] = phi, 1 - phi, Origin.EXACT
    rng, open_ = np.random.default_rng(seed), ((phi > 0) & (phi < 1)).ravel()
    if origin is Origin.SAMPLED:
        block.record(open_, rng.binomial(SAMPLES, phi.ravel()[open_]), SAMPLES, origin)
    if origin is Origin.SWEPT:  # one level a draw, so errors are as correlated as they can be
        hits = np.searchsorted(np.sort(rng.random(SAMPLES)), phi.ravel()[open_])
        block.record(open_, hits, SAMPLES, origin)
    return block


def figures(block, effort):
    lifetimes = tuple(parse_lifetime(exponential(rate), "") for rate in (1, 2))
    population = Population(tuple(CountAxis(n - 1) for n in block.box.shape), lifetimes)
    question = together(life(population, [0.1], effort), population.importance(TIMES))
    found, importance = solve(question, lambda rows: summarise(block, rows).estimate(0.95), 10**4)
    return np.column_stack([found.mean, found.quantile(0.1), importance.reshape(3, -1)])


@pytest.mark.parametrize("origin", [Origin.SAMPLED, Origin.SWEPT])
def test_mean_b_life_and_importance(origin):
    phi = signature((21, 11))
    truth = figures(stored(phi, Origin.EXACT), Effort.suiting(1))[0]
    found = [figures(stored(phi, origin, seed), Effort(2, 8, 0)) for seed in range(SEEDS)]
    value, lower, upper = np.swapaxes(found, 0, 1)
    assert np.all(((lower <= truth) & (truth <= upper)).mean(axis=0) >= 0.93)
    needed = 2 * 1.96 * value.std(axis=0)
    # The two parts of an importance err together under a sweep, which their bounds ignore.
    slack = [2, 2, *[2 if origin is Origin.SAMPLED else 6] * 6]
    assert np.all((upper - lower).mean(axis=0) < slack * needed)
    assert np.all(np.abs(value.mean(axis=0) - truth) < 4 * value.std(axis=0) / SEEDS**0.5)


def test_a_single_pass_is_accurate_and_bounds_its_own_error():
    block = stored(signature((301, 41)), Origin.EXACT)
    truth = figures(block, Effort.suiting(1))[0, :2]
    value, lower, upper = figures(block, Effort.suiting(10**9))[:, :2]
    assert np.all((lower <= truth) & (truth <= upper))
    np.testing.assert_allclose(value, truth, rtol=1e-3)


def test_a_report_on_a_billion_entries_asks_once_for_few_rows():
    lifetimes = tuple(parse_lifetime(exponential(k / 10), "") for k in range(1, 12))
    question = findings(Population((CountAxis(6),) * 11, lifetimes), np.linspace(0, 1, 101))
    passes = []

    def parallel_system(weights):
        passes.append(len(weights[0]))
        fails = np.prod([rows[:, 0] for rows in weights], axis=0)
        return Estimate(*[1 - fails] * 3, *[fails] * 3)

    solve(question, parallel_system, 10**4)
    assert len(passes) == 1
    assert passes[0] < 600


@pytest.mark.parametrize("origin", [Origin.SAMPLED, Origin.SWEPT])
def test_samaniego(origin):
    phi = signature((31,))
    truth = np.diff(phi)[::-1]
    found = [samaniego(stored(phi, origin, seed), 0.95) for seed in range(10 * SEEDS)]
    value, lower, upper = np.swapaxes(found, 0, 1)
    assert np.all(((lower <= truth + 1e-15) & (truth - 1e-15 <= upper)).mean(axis=0) >= 0.93)
    assert value.min() >= 0
    np.testing.assert_allclose(value.sum(axis=1), 1)
