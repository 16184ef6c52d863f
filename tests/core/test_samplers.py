import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import oracle
from oracle import random_structure, random_system
from survsig_core.axes.base import state_counts
from survsig_core.axes.shock import ShockAxis
from survsig_core.lattice import Box, Layout
from survsig_core.samplers.entries import enumerated_counts, sampled_hits
from survsig_core.samplers.sweep import draw_indices, evaluations_per_draw, sweep
from survsig_core.structures.base import Structure, to_rows
from survsig_core.structures.efficiency import Efficiency
from survsig_core.structures.function import Function
from survsig_core.system import System


def everything(system):
    box = Layout.fitting(system.shape, 10**6).whole
    return box, box.points(np.arange(box.size))


def cases(kind, count=12):
    rng = np.random.default_rng(3)
    for _ in range(count):
        system = oracle.random_system(rng, int(rng.integers(3, 9)), most_components=7)
        structure, works = oracle.random_structure(rng, system, kind)
        yield structure, oracle.signature(system, works)


def assert_binomial(hits, samples, phi):
    """No entry is further out than one in a million would be."""
    lowest, highest = stats.binom.interval(1 - 1e-6, samples, phi)
    assert ((lowest <= hits) & (hits <= highest)).all()


@pytest.mark.parametrize("kind", oracle.KINDS)
def test_each_sampler_gives_the_signature(kind):
    for structure, phi in cases(kind):
        box, points = everything(structure.system)
        zero = np.zeros(box.size, int)
        states = state_counts(structure.system.axes, points.T).astype(int)
        hits, undecided = enumerated_counts(structure, points, zero, states).T
        assert (hits / states == phi.ravel()).all() and not undecided.any()
        assert_binomial(sampled_hits(structure, 5, points, zero, zero + 2000), 2000, phi.ravel())
        assert_binomial(sweep(structure, 5, box, range(2000), 1)[0][0], 2000, phi)


def test_sampled_states_are_uniform():
    seen = []
    system = System(np.array([[0, 1]]), False, np.arange(8), np.array([-1]), (5, 3))

    class Spy(Structure):
        cost = 1e-9

        def evaluate(self, states, count):
            seen.extend(to_rows(states, count))
            return states[:, -1]

    spy = Spy(system)
    sampled_hits(spy, 1, np.array([[2, 1]]), np.array([0]), np.array([9000]))
    states, counts = np.unique(seen, axis=0, return_counts=True)
    assert {(s[:5].sum(), s[5:].sum()) for s in states} == {(2, 1)}
    assert len(states) == 30
    assert stats.chisquare(counts).pvalue > 1e-3


def test_results_do_not_depend_on_how_work_is_divided():
    rng = np.random.default_rng(4)
    system = oracle.random_system(rng, 40)
    structure, _ = oracle.random_structure(rng, system, "supply")
    box, points = everything(system)
    zero = np.zeros(box.size, int)
    halves = [sampled_hits(structure, 1, points, zero + a, zero + n) for a, n in [(0, 7), (7, 13)]]
    assert (sum(halves) == sampled_hits(structure, 1, points, zero, zero + 20)).all()

    whole, _ = sweep(structure, 1, box, range(50), 4)
    assert 0 < whole.mean() < 50 / 4
    layout = Layout.fitting(system.shape, box.size // 5)
    for part in map(layout.box, range(layout.count)):
        pieces = [sweep(structure, 1, part, draws, 4)[0] for draws in (range(9), range(9, 50))]
        assert (sum(pieces) == whole[:, *part.slices]).all()


def test_a_sweep_is_monotone_and_evaluates_only_its_boundary():
    system = System(np.array([[0, 1]]), False, np.arange(90), np.array([-1]), (40, 30, 20))
    worth = np.random.default_rng(0).random(90)
    structure = Function(system, lambda up, _: worth @ up > 25)
    box, _ = everything(system)
    (hits,), evaluations = sweep(structure, 1, box, range(10), 1)
    assert all((np.diff(hits, axis=axis) >= 0).all() for axis in range(3))
    assert evaluations / 10 < box.size / 15
    assert evaluations_per_draw(structure, box, 16)[0] == pytest.approx(evaluations / 10, rel=0.3)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=5), st.integers(1, 300))
def test_chunks_cover_the_lattice_in_c_order(shape, most):
    layout = Layout.fitting(shape, most)
    boxes = [layout.box(chunk) for chunk in range(layout.count)]
    points = np.concatenate([box.points(np.arange(box.size)) for box in boxes])
    assert (layout.whole.flat(points) == np.arange(math.prod(shape))).all()
    assert (layout.chunk_of(points) == np.repeat(range(len(boxes)), [b.size for b in boxes])).all()
    assert max(box.size for box in boxes) <= most


def hits_state_by_state(structure, box, draws):
    """Of a sweep with seed 1, by evaluating each draw's state at every entry."""
    system = structure.system
    indices = draw_indices(system.axes, 1, np.arange(draws)).T
    entries = np.argwhere(np.ones(box.shape)) + box.start
    states = indices[:, None] <= entries[:, system.component_type]
    return structure.works(states.reshape(-1, system.components)).reshape(-1, *box.shape).sum(0)


def some_box(rng, shape):
    start = [int(rng.integers(n) * rng.integers(2)) for n in shape]
    return Box(
        tuple(start),
        tuple(max(a + 1, n - int(rng.integers(3))) for a, n in zip(start, shape, strict=True)),
    )


@pytest.mark.parametrize("kind", ["connectivity", "terminals", "all-terminal", "supply"])
def test_the_union_find_gives_each_draws_own_states(kind, monkeypatch):
    monkeypatch.setattr("survsig_core.samplers.sweep.CLEAR_GAIN", 0)
    monkeypatch.delattr("survsig_core.samplers.sweep._Search")
    rng, mixed = np.random.default_rng(3), 0
    for case in range(30):
        system = replace(random_system(rng, int(rng.integers(3, 16))), directed=False)
        if case % 3 == 0:
            axis = ShockAxis(rng.random(system.sizes[0])).cut(12, 100)
            system = replace(system, shock_axes={0: axis})
        structure, box = random_structure(rng, system, kind)[0], some_box(rng, system.shape)
        hits = sweep(structure, 1, box, range(20), 1)[0][0]
        np.testing.assert_array_equal(hits, hits_state_by_state(structure, box, 20))
        mixed += hits.min() < hits.max()
    assert mixed > 15


def sparse_efficiency(sizes):
    rng, n = np.random.default_rng(0), sum(sizes)
    tree = [(rng.integers(v), v) for v in range(1, n)]
    links = np.r_[tree, rng.integers(n, size=(n // 6, 2))]
    system = System(links, False, rng.permutation(n), np.full(len(links), -1), sizes)
    structure = Efficiency(system, 0.4)
    assert structure.graded
    return structure, Box((0,) * len(sizes), system.shape)


@pytest.mark.parametrize("sizes", [(90,), (70, 20), (20, 70), (60, 20, 10)])
def test_margins_change_no_hit(sizes):
    structure, box = sparse_efficiency(sizes)
    (hits,), evaluations = sweep(structure, 1, box, range(4), 1)
    np.testing.assert_array_equal(hits, hits_state_by_state(structure, box, 4))
    assert sum(sweep(structure, 1, box, range(i, i + 2), 1)[1] for i in (0, 2)) == evaluations


def test_margins_spare_evaluations(monkeypatch):
    structure, box = sparse_efficiency((240, 60))
    guided = sweep(structure, 1, box, range(20), 1)[1]
    monkeypatch.setattr(Efficiency, "graded", False)
    assert guided < sweep(structure, 1, box, range(20), 1)[1]
