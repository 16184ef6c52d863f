"""Small unreliabilities: the time to resolve them, and how well their intervals cover."""

import csv
import time
from collections.abc import Iterator
from unittest import mock

import networkx as nx
import numpy as np

import survsig
from harness import Figure, shared

RATE_ONE = {"dist": "exponential", "rate": 1}
SEEDS = 12
NEGLIGIBLE = 1e-3  # a smaller relative error counts as this, as bounds leave room for one state


def run(study):
    """In this process, so that its clock holds all the work. Returns the core-seconds too."""
    with mock.patch("survsig.pipeline.driver.INLINE_SECONDS", np.inf):
        start = time.process_time()
        result = survsig.run(study, progress=False)
        return result, time.process_time() - start


def supply(file, sources, threshold, types, demand=None, times=(1e-4,), **signature):
    structure = {"kind": "supply", "sources": sources, "threshold": threshold, "demand": demand}
    types = [{"name": name, "links": links, "lifetime": RATE_ONE} for name, links in types.items()]
    return survsig.Study(shared(f"networks/{file}"), structure, types, signature, {"times": times})


def ky4(**settings):
    sources = {"kind": ["reservoir", "tank"]}
    return supply("ky4.inp", sources, 0.9, {"pipe": {"kind": "pipe"}}, "demand", **settings)


def to_ten_percent(name, study, most):
    result, seconds = run(study)
    yield Figure(f"{name} to ±10% at t = 1e-4", seconds, "core-s", at_most=most)
    yield Figure(
        "The same: reached", 100 * result.summary["rel_tolerance_reached"], "%", at_most=10
    )
    yield Figure("The same: smallest cut", result.summary["tail"]["smallest_cut"], "links")


def bench_real_networks() -> Iterator[Figure]:
    run(ky4(tail=True, samples=100))  # compiles
    yield from to_ten_percent("ky4, 90% of demand,", ky4(rel_tolerance=0.1), 5)
    kinds = {kind: {"kind": kind} for kind in ("line", "transformer")}
    study = supply(
        "pglib_opf_case2746wop_k.m", {"kind": "generator"}, 0.98, kinds, "demand", rel_tolerance=0.1
    )
    yield from to_ten_percent("case2746wop, 98% of demand,", study, 20)
    with shared("networks/western-us-grid.csv").open() as file:
        links = [[int(a), int(b)] for a, b in list(csv.reader(file))[1:]]
    halves = {"odd": links[::2], "even": links[1::2]}
    study = supply("western-us-grid.csv", {"min_degree": 19}, 0.9, halves, rel_tolerance=0.1)
    yield from to_ten_percent("Western US grid in two types, 90% of nodes,", study, 60)


def bench_nothing_unresolved() -> Iterator[Figure]:
    studies = [ky4(times=[0.05, 0.1], samples=200_000, tail=tail) for tail in ("auto", False)]
    auto, plain = np.min([[run(study)[1] for study in studies] for _ in range(3)], axis=0)
    yield Figure('ky4 with nothing unresolved, "auto" over false', auto / plain, "x", at_most=1.1)


def coverage_cases():
    """A network, its structure, the rates of its types, and whether the first has exposures."""
    ends = {"kind": "connectivity", "sources": [0]}
    everyone = {"kind": "connectivity", "terminals": "all"}
    yield "4-cube, opposite corners", nx.hypercube_graph(4), ends | {"targets": [15]}, [1], False
    yield (
        "torus of 4 x 6, all nodes",
        nx.grid_2d_graph(4, 6, periodic=True),
        everyone,
        [1, 3],
        False,
    )
    yield (
        "circulant of 30",
        nx.circulant_graph(30, [1, 2, 3]),
        ends | {"targets": [15]},
        [1, 2, 4],
        False,
    )
    lattice = nx.triangular_lattice_graph(4, 14)
    order = {node: i for i, node in enumerate(lattice)}
    sides = [[order[node] for node in lattice if node[0] == x] for x in (0, 7)]
    yield (
        "triangular lattice, side to side",
        lattice,
        ends | {"sources": sides[0], "targets": sides[1]},
        [1, 0.2],
        False,
    )
    yield (
        "4-regular graph with exposures",
        nx.random_regular_graph(4, 20, seed=13),
        everyone,
        [1],
        True,
    )
    yield (
        "ladder of cliques with exposures",
        nx.strong_product(nx.path_graph(7), nx.path_graph(3)),
        ends | {"sources": [0, 1, 2], "targets": [18, 19, 20]},
        [1, 2],
        True,
    )


def coverage_study(graph, structure, rates, exposed, times, **signature):
    graph = nx.convert_node_labels_to_integers(graph)
    lengths = np.random.default_rng(0).lognormal(0, 1, graph.number_of_edges())
    for i, (_, _, attributes) in enumerate(graph.edges(data=True)):
        attributes |= {"class": i % len(rates), "w": lengths[i]}
    types = [
        {"name": f"k{k}", "links": {"class": k}, "lifetime": {"dist": "exponential", "rate": rate}}
        | ({"exposure": "w"} if exposed and k == 0 else {})
        for k, rate in enumerate(rates)
    ]
    return survsig.Study(graph, structure, types, signature, {"times": times})


def coverage(case, seeds):
    """Estimates and bounds over exact values, (3, seeds, times), from 1e-15 to 1e-6."""
    exact = run(coverage_study(*case, [1], method="direct" if case[3] else "exact"))[0]
    grid = np.geomspace(1e-6, 0.5, 300)
    curve = np.log10(exact.reliability(grid).unreliability)
    times = grid[np.searchsorted(curve, [-15, -12, -9, -6])].tolist()
    found = []
    for seed in seeds:
        table = run(coverage_study(*case, times, method="sweep", seed=seed, samples=1000))[
            0
        ].reliability()
        found.append([table.unreliability, table.unreliability_lower, table.unreliability_upper])
    return np.swapaxes(found, 0, 1) / exact.reliability(times).unreliability


def bench_coverage() -> Iterator[Figure]:
    covered = []
    for name, *case in coverage_cases():
        value, lower, upper = coverage(case, range(SEEDS))
        covered.append((lower <= 1) & (upper >= 1))
        needed = 2 * 1.96 * np.maximum(np.sqrt(np.mean((value - 1) ** 2, axis=0)), NEGLIGIBLE)
        yield Figure(f"{name}: covered", 100 * covered[-1].mean(), "%")
        ratio = np.mean(np.mean(upper - lower, axis=0) / needed)
        yield Figure(
            "The same: width over what the real error, or 0.1%, needs", ratio, "x", at_most=1.5
        )
    yield Figure("Covered in all", 100 * np.mean(covered), "%", at_least=93)
