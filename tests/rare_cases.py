"""Reference unreliabilities, and independent ways to find more."""

import csv
import itertools
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import networkx as nx
import numpy as np

NETWORKS = Path(__file__).parent / "rare" / "networks"


class Row(NamedTuple):
    network: Path
    terminals: list[str] | str
    q: float | None
    exact: float

    def __str__(self):
        count = "all" if self.terminals == "all" else len(self.terminals)
        return f"{self.network.stem}-{count}-{self.q}"


def reference_rows():
    with (NETWORKS / "unreliability.csv").open() as file:
        return [
            Row(
                NETWORKS / row["network"],
                "all" if row["terminals"] == "all" else row["terminals"].split(),
                float(row["q"]) if row["q"] else None,
                float(row["unreliability"]),
            )
            for row in csv.DictReader(file)
        ]


def reference(name):
    return {str(row): row for row in reference_rows()}[name]


def random_case(seed):
    """A small multigraph with loops, sure links and dead ones, and some terminals."""
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(3, 8))
    tree = [(v, rng.integers(v)) for v in range(1, nodes)]
    links = [*tree, *rng.integers(nodes, size=(rng.integers(12 - nodes), 2))]
    choices = [0, 1, 1e-15, 1e-6, 0.01, 0.1, 0.3, 0.5, 0.9, 1 - 1e-9]
    weights = np.array([1, 1, 2, 2, 3, 3, 3, 3, 2, 1]) / 21
    graph = nx.MultiGraph()
    for a, b in links:
        graph.add_edge(int(a), int(b), q=float(rng.choice(choices, p=weights)))
    return graph, rng.permutation(nodes)[: rng.integers(2, nodes + 1)].tolist()


def enumerated(graph, terminals):
    """The unreliability, in exact fractions, from every state of the links."""
    links = [(a, b, Fraction(q)) for a, b, q in graph.edges(data="q")]
    total = Fraction()
    for state in itertools.product((False, True), repeat=len(links)):
        piece = {node: node for node in graph}
        for a, b, _ in itertools.compress(links, state):
            piece = {node: piece[a] if p == piece[b] else p for node, p in piece.items()}
        if len({piece[node] for node in terminals}) > 1:
            chance = Fraction(1)
            for (_, _, q), works in zip(links, state, strict=True):
                chance *= 1 - q if works else q
            total += chance
    return float(total)
