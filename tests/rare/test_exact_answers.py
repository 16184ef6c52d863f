"""Reductions, bounds and the exact route, against enumeration and the reference table."""

import math

import networkx as nx
import numpy as np
import pytest

from rare_cases import enumerated, random_case, reference_rows
from survsig import InputError, unreliability
from survsig_core.rare.cuts import log_cut_bound
from survsig_core.rare.problem import in_series, pose
from survsig_core.rare.reductions import either, reduce


def posed(graph, terminals):
    links, q = np.array(list(graph.edges())), [q for *_, q in graph.edges(data="q")]
    return pose(len(graph), links, np.array(q), np.array(terminals))


def enumerated_problem(problem):
    graph = nx.MultiGraph()
    for (a, b), rate in zip(problem.links.tolist(), problem.rates, strict=True):
        graph.add_edge(a, b, q=math.exp(-rate))
    return enumerated(graph, problem.terminals)


def with_q(graph, q):
    nx.set_edge_attributes(graph, q, "q")
    return graph


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, marks=[pytest.mark.slow] * ("grid10" in str(row)), id=str(row))
        for row in reference_rows()
    ],
)
def test_reference_rows(row):
    method = "exact" if row.q in (0.1, 1e-15) else "auto"
    result = unreliability(row.network, row.terminals, row.q, method=method)
    assert result.unreliability == pytest.approx(row.exact, rel=1e-8, abs=0)
    assert (result.method, result.rel_error, result.warnings) == ("exact", 0, ())


@pytest.mark.parametrize("seed", range(120))
def test_random_networks(seed):
    graph, terminals = random_case(seed)
    expected = enumerated(graph, terminals)
    assert unreliability(graph, terminals).unreliability == pytest.approx(
        expected, rel=1e-12, abs=0
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_cut_bound_is_the_likeliest_cut(seed):
    rng = np.random.default_rng(seed)
    graph = nx.connected_watts_strogatz_graph(9, 4, 0.5, seed=seed)
    with_q(graph, {link: 10 ** -rng.uniform(0.01, 15) for link in graph.edges})
    terminals = set(rng.permutation(9)[: rng.integers(2, 10)].tolist())
    sides = ({v for v in graph if mask >> v & 1} for mask in range(256))
    likeliest = max(
        sum(math.log(q) for *_, q in nx.edge_boundary(graph, side, data="q"))
        for side in sides
        if side & terminals and terminals - side
    )
    assert log_cut_bound(posed(graph, list(terminals))) == pytest.approx(likeliest, rel=1e-6)


def test_blocks_are_found_and_can_be_joined_again():
    graph = nx.complete_graph(4)
    graph.add_edges_from([(3, 4), *nx.complete_graph([4, 5, 6, 7]).edges])
    graph.add_edges_from(nx.complete_graph([5, 8, 9, 10]).edges)  # leads to no terminal
    solved, blocks = reduce(posed(with_q(graph, 0.25), [0, 1, 7]))
    assert math.exp(solved) == pytest.approx(0.25)  # the bridge
    assert sorted((len(b.links), len(b.terminals)) for b in blocks) == [(6, 2), (6, 3)]
    both = either(*(math.log(enumerated_problem(block)) for block in blocks))
    assert enumerated_problem(in_series(blocks)) == pytest.approx(math.exp(both))


@pytest.mark.parametrize("graph", [nx.ladder_graph(300), nx.cycle_graph(5000), nx.star_graph(5000)])
def test_series_parallel_networks_reduce_to_nothing(graph):
    solved, blocks = reduce(posed(with_q(graph, 1e-3), list(graph)))
    assert not blocks and -math.inf < solved < 0


def test_petersen_graph_from_its_connected_subgraphs():
    counts = dict(zip(range(9, 16), [2000, 2172, 1230, 445, 105, 15, 1], strict=True))
    expected = 1 - sum(count * 0.7**k * 0.3 ** (15 - k) for k, count in counts.items())
    assert unreliability(nx.petersen_graph(), "all", 0.3).unreliability == pytest.approx(expected)


def test_values_too_small_for_a_float_keep_their_logarithm():
    result = unreliability(nx.MultiGraph([(0, 1)] * 40), [0, 1], 1e-15)
    assert result.log10_unreliability == pytest.approx(-600)
    assert "too small for a float" in result.warnings[0]
    result = unreliability(nx.complete_graph(5), [0, 1], 1e-100)  # two cuts of four links
    assert result.method == "splitting"
    assert 10 ** (result.log10_unreliability + 400) == pytest.approx(2, rel=4 * result.rel_error)
    with pytest.raises(InputError, match="below 1e-290"):
        unreliability(nx.complete_graph(5), [0, 1], 1e-100, method="exact")


def test_exact_refuses_what_it_cannot_do():
    with pytest.raises(InputError, match="too wide"):
        unreliability(nx.complete_graph(40), [0, 1], 0.5, method="exact")
    with pytest.raises(InputError, match="beyond the budget"):
        unreliability(nx.petersen_graph(), "all", 0.5, method="exact", budget=1e-6)
