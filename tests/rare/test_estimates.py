"""The samplers: right on average, honest about their error, and loud when they fail."""

import math

import networkx as nx
import numpy as np
import pytest

from rare_cases import enumerated, random_case, reference, reference_rows
from survsig import unreliability
from survsig_core.rare.problem import pose
from survsig_core.rare.rounds import pooled
from survsig_core.rare.samplers import Replication, replicate

SAMPLERS = ["pmc", "turnip", "splitting"]
QUICK = [
    "dodecahedron-2-1e-15",
    "dodecahedron-all-1e-06",
    "dodecahedron_unequal-2-None",
    "grid6-4-0.1",
    "k10-2-1e-15",
    "hard10-2-1e-06",
    "hard30-2-0.1",
]


def estimate(row, method="splitting", **options):
    return unreliability(row.network, row.terminals, row.q, method=method, workers=1, **options)


def is_right(result, exact):
    return abs(result.unreliability - exact) <= 4 * result.rel_error * result.unreliability


def is_doubted(result):
    return any("unreliable" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=() if str(row) in QUICK else pytest.mark.slow, id=str(row))
        for row in reference_rows()
    ],
)
def test_reference_rows_by_splitting(row):
    if "linked" in row.network.name:
        result = estimate(row, budget=3)
        assert is_right(result, row.exact) or is_doubted(result)
    else:
        result = estimate(row, rel_error=0.1)
        assert is_right(result, row.exact)
        assert result.rel_error <= 0.1 and not result.warnings


@pytest.mark.parametrize("method", SAMPLERS)
def test_the_triangle_which_the_printed_rates_get_wrong(method):
    assert is_right(unreliability(nx.cycle_graph(3), "all", 0.1, method=method), 0.028)


@pytest.mark.parametrize("method", SAMPLERS)
def test_random_networks_are_right_or_doubted(method):
    doubted = 0
    for seed in range(25):
        graph, terminals = random_case(seed)
        result = unreliability(graph, terminals, method=method, budget=0.05, seed=seed)
        doubted += is_doubted(result)
        assert is_right(result, enumerated(graph, terminals)) or is_doubted(result), seed
    assert doubted <= 3


@pytest.mark.parametrize("particles", [1, 2, 5])
def test_splitting_is_unbiased_with_however_few_particles(particles):
    graph = nx.wheel_graph(6)
    q = np.linspace(0.1, 0.6, 10)
    nx.set_edge_attributes(graph, dict(zip(graph.edges, q, strict=True)), "q")
    problem = pose(6, np.array(graph.edges), q, np.array([1, 3]))
    found = pooled([replicate(problem, "splitting", particles, 0, i) for i in range(5000)])
    assert found.rel_error < 0.02
    exact = enumerated(graph, [1, 3])
    assert math.exp(found.log_value) == pytest.approx(exact, rel=4 * found.rel_error)


def test_pooling_works_far_below_the_range_of_a_float():
    values = np.random.default_rng(0).uniform(1, 2, 30)
    found = pooled([Replication(math.log(value) - 2000, 7, 1.0) for value in values])
    assert found.log_value == pytest.approx(math.log(values.mean()) - 2000, abs=1e-11)
    assert found.rel_error == pytest.approx(values.std(ddof=1) / values.mean() / 30**0.5)
    assert found.freedom == pytest.approx(29)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method", "rel_error"),
    [
        ("hard10-2-0.1", "splitting", 0.05),
        ("dodecahedron-2-0.1", "pmc", 0.05),  # takes a second round
        ("dodecahedron-2-1e-15", "turnip", 0.025),
    ],
)
def test_intervals_cover(name, method, rel_error):
    row, seeds = reference(name), 200
    results = [estimate(row, method, rel_error=rel_error, seed=seed) for seed in range(seeds)]
    assert sum(r.lower <= row.exact <= r.upper for r in results) >= 0.91 * seeds  # 2.6 sigma
    spread = np.std([r.unreliability / row.exact for r in results])
    assert np.mean([r.rel_error for r in results]) == pytest.approx(spread, rel=0.2)


def test_intervals_cover_on_a_small_budget():
    row, seeds = reference("dodecahedron-all-0.1"), 100
    results = [estimate(row, budget=0.02, seed=seed) for seed in range(seeds)]
    assert 0.9 * seeds <= sum(r.lower <= row.exact <= r.upper for r in results) < seeds


@pytest.mark.parametrize(
    ("name", "method", "reason"),
    [
        ("hard50-2-0.1", "turnip", "series-parallel"),
        ("hard30-2-0.1", "turnip", "above 10%"),
        ("k10-2-0.001", "pmc", "one cut"),
        ("hard30_linked-2-1e-06", "splitting", "above 10%"),
    ],
)
def test_wrong_estimates_say_so(name, method, reason):
    row = reference(name)
    result = estimate(row, method, budget=0.5)
    assert not 1 / 3 < result.unreliability / row.exact < 3
    assert is_doubted(result) and reason in result.warnings[0]
    assert "budget of 0.5 core-seconds ran out" in result.warnings[1]


def test_sampling_runs_to_the_target_and_no_further_than_the_budget():
    row = reference("dodecahedron-2-0.1")
    loose, tight = estimate(row, "turnip"), estimate(row, "turnip", rel_error=0.01)
    assert tight.rel_error <= 0.01 < loose.rel_error and is_right(tight, row.exact)
    small, large = (estimate(row, "turnip", rel_error=1e-4, budget=b) for b in (0.2, 0.8))
    assert large.samples / small.samples == pytest.approx(4, rel=0.15)
    assert "ran out" in large.warnings[0] and not is_doubted(large)


def test_auto_samples_only_what_it_cannot_solve():
    """A bridge, then a block too wide for the frontier, which fails at one of its two terminals."""
    graph = nx.random_regular_graph(4, 150, seed=1)
    nx.set_edge_attributes(graph, 1e-4, "q")
    graph.add_edge("s", 0, q=1e-16)
    result = unreliability(graph, ["s", 1], rel_error=0.1, workers=1)
    assert result.method == "splitting" and not result.warnings
    assert is_right(result, 3e-16)


def test_the_seed_fixes_every_bit_wherever_tasks_run(client):
    row = reference("dodecahedron-2-1e-06")
    options = {"method": "splitting", "rel_error": 0.015, "seed": 7}
    here = unreliability(*row[:3], **options)
    assert here.samples > 20_000  # more than one round
    assert unreliability(*row[:3], **options, client=client) == here
    assert unreliability(*row[:3], **options | {"seed": 8}).unreliability != here.unreliability


@pytest.mark.slow
def test_a_job_that_outgrows_this_process_moves_to_local_workers(monkeypatch, capsys):
    row = reference("dodecahedron-2-1e-06")
    monkeypatch.setattr("survsig.pipeline.rare.INLINE_SECONDS", 0.4)
    moved = unreliability(*row[:3], method="splitting", rel_error=0.01)
    assert "Dashboard" in capsys.readouterr().err
    assert moved == estimate(row, rel_error=0.01)
