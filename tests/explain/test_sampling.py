"""Enumeration and the samplers of one moment, on small systems whose truth is known."""

from collections import defaultdict

import numpy as np
import pytest
from scipy import stats

from explain_cases import Truth, by_definition, in_process, minimal_cuts, random_table
from survsig.methods.explain import effort, splitting
from survsig.methods.explain.sampling import Sampling
from survsig_core.explain.cuts import KnownCuts, as_rows
from survsig_core.explain.estimates import bounded, figures
from survsig_core.explain.moment import Drawer, Moment
from survsig_core.explain.samples import KNOWN, SPLIT, streams

FIGURES = ("probability", "frequency", "birnbaum", "criticality", "raw", "rrw")


def explain(structure, moment, depth, seed=1, pieces=1, rel_error=0.1):
    sampling = Sampling(in_process(structure, seed, pieces), moment, rel_error, depth)
    samples = sampling.finish()
    few = samples.few
    found = bounded(few.values, list(samples.sources.values()), 0.95)
    if_up = few.if_up if few.complete else None
    cuts = [tuple(row[row >= 0].tolist()) for row in sampling.cuts.listed()]
    return figures(moment, few.columns, found, structure.monotone, 0, if_up), cuts, samples


def holds(found, truth):
    slack = 1e-9 * np.where(np.isfinite(truth), np.abs(truth), 0)
    return np.ravel((found[1] <= truth + slack) & (truth - slack <= found[2]))


@pytest.fixture
def small_budgets(monkeypatch):
    """So that a dozen components are treated as thousands would be."""
    budgets = {"MOST_ENUMERATED": 20, "QUICK": 2e-3, "EXTRA": 0.01, "HOPELESS": 0.02}
    for name, value in budgets.items():
        monkeypatch.setattr(effort, name, value)
    monkeypatch.setattr(effort, "reach", lambda price, rel_error: 0.1)
    monkeypatch.setattr(splitting, "SECONDS", 1e-4)
    monkeypatch.setattr(splitting, "SCOUTING", 0)


@pytest.mark.parametrize("seed", range(16))
def test_enumeration_gives_the_definitions(seed):
    rng, monotone, forced = np.random.default_rng(seed), seed % 2 == 0, seed >= 8
    works = random_table(rng, 7, monotone, (1, 4))
    q, frequency = rng.uniform(0, 0.7, 7), rng.random(7)
    if forced:
        q[:2], frequency[1] = (0, 1), 0
    found, cuts, _ = explain(Truth(works, monotone), Moment(q, frequency), 7, pieces=3)
    truth = by_definition(works, q, frequency)
    for name in FIGURES:
        for side in getattr(found, name):
            assert side == pytest.approx(getattr(truth, name), rel=1e-9, abs=1e-14, nan_ok=True)
    if not forced:
        assert sorted(cuts) == sorted(minimal_cuts(works, 7))
        assert (np.diff([q[list(cut)].prod() for cut in cuts]) <= 0).all()


def test_states_are_drawn_from_the_conditional_law():
    q = np.array([0.5, 0, 0.02, 0.3, 0.9, 0.1])
    draw = Drawer(Moment(q, 0 * q).hazard, 3)
    states = draw(streams(1, 0, 0, range(100_000)))
    down = (np.arange(64)[:, None] >> np.arange(6) & 1).astype(bool)
    law = np.where(down, q, 1 - q).prod(axis=1) * (down.sum(axis=1) >= 3)
    counts = np.bincount(np.where(states >= 0, 2 ** np.abs(states), 0).sum(axis=1), minlength=64)
    assert draw.mass == pytest.approx(law.sum())
    assert not counts[law == 0].any()
    assert stats.chisquare(counts[law > 0], 100_000 * law[law > 0] / law.sum()).pvalue > 1e-3


def test_known_cuts_are_recognised_in_any_state():
    rng = np.random.default_rng(0)
    cuts = sorted({tuple(sorted(rng.permutation(12)[: rng.integers(2, 6)])) for _ in range(40)})
    known = KnownCuts(Moment(np.full(12, 0.3), np.zeros(12)), as_rows(cuts))
    states = [tuple(rng.permutation(12)[: rng.integers(8)]) for _ in range(500)]
    expected = [any(set(cut) <= set(state) for cut in cuts) for state in states]
    assert known.within(as_rows(states)).tolist() == expected


def random_case(seed, scale, monotone):
    rng = np.random.default_rng(seed)
    works, q = random_table(rng, 12, monotone, (3, 6)), scale * rng.uniform(0.02, 1, 12) ** 2
    if seed % 3 == 0:
        q[0] = 0
    return works, Moment(q, rng.random(12) * np.where(q > 0, q, scale))


@pytest.mark.parametrize(("scale", "monotone"), [(0.5, False), (1e-3, True)])
def test_the_bits_do_not_depend_on_the_tasks(scale, monotone, small_budgets):
    works, moment = random_case(3, scale, monotone)
    (one, cuts, samples), (many, same, _) = (
        explain(Truth(works, monotone), moment, 1, pieces=pieces) for pieces in (1, 5)
    )
    assert (SPLIT in samples.sources) == monotone
    assert cuts == same
    for a, b in zip(one, many, strict=True):
        np.testing.assert_array_equal(a, b)
    if monotone:
        assert set(cuts) <= set(minimal_cuts(works, 12))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scale", "monotone", "source"),
    [(0.9, True, None), (0.9, False, None), (0.1, False, KNOWN), (1e-5, True, SPLIT)],
)
def test_sampled_bounds_cover(scale, monotone, source, small_budgets):
    covered, used, widths = defaultdict(list), [], []
    for seed in range(20 if source == SPLIT else 60):
        works, moment = random_case(seed, scale, monotone)
        found, _, samples = explain(Truth(works, monotone), moment, 1, seed)
        truth = by_definition(works, moment.q, moment.frequency)
        used.append(source in samples.sources)
        widths.append(np.ptp(found.probability) / truth.probability)
        for name in FIGURES:
            covered[name.replace("frequency", "probability")] += [
                *holds(getattr(found, name), getattr(truth, name))
            ]
    assert source is None or np.mean(used) > 0.8
    assert np.median(widths) < 0.4
    assert min(np.mean(hits) for hits in covered.values()) >= 0.93


@pytest.mark.parametrize("depth", [1, 9])
def test_undecided_states_go_into_the_bounds(depth, small_budgets):
    rng = np.random.default_rng(5)
    works, undecided = random_table(rng, 9, False), rng.random(2**9) < 0.05
    moment = Moment(rng.uniform(0.1, 0.5, 9), rng.random(9))
    found, _, samples = explain(Truth(works, False, undecided), moment, depth)
    assert samples.undecided + samples.few.undecided > 0
    for guess in (False, True, works):
        truth = by_definition(np.where(undecided, guess, works), moment.q, moment.frequency)
        for name in FIGURES[:3]:
            assert holds(getattr(found, name), getattr(truth, name)).all()
