"""Small studies with exposures, and their answers by enumeration."""

import itertools
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy import integrate

import survsig

WEIBULL = {"dist": "weibull", "shape": 1.5, "scale": 2.0}
EXPONENTIAL = {"dist": "exponential", "rate": 0.3}


def connected(graph):
    return graph.has_node(0) and graph.has_node(5) and nx.has_path(graph, 0, 5)


@dataclass
class Case:
    """Six nodes, of which 0 must reach 5. Links have a `length`; nodes 1 to 3 may have a `load`."""

    graph: nx.Graph
    nodes: str | None = None  # whether they fail: "alike", or by "load"
    works: object = connected

    @classmethod
    def random(cls, seed, nodes=None, spread=1.0, **more):
        rng = np.random.default_rng(seed)
        graph = nx.gnm_random_graph(6, 8, seed=seed)
        while not nx.is_connected(graph):
            graph = nx.gnm_random_graph(6, 8, seed=int(rng.integers(10**6)))
        for link in graph.edges:
            graph.edges[link]["length"] = float(rng.lognormal(0, spread))
        for node in graph:
            graph.nodes[node]["load"] = float(rng.lognormal(0, spread))
        return cls(graph, nodes, **more)

    def study(self, reliability=None, lifetime=WEIBULL, exposure="length", **signature):
        types = [{"name": "pipe", "links": "all", "lifetime": lifetime, "exposure": exposure}]
        if self.nodes:
            own = {"exposure": "load"} if self.nodes == "load" else {}
            types.append({"name": "pump", "nodes": [1, 2, 3], "lifetime": EXPONENTIAL} | own)
        structure = {"kind": "connectivity", "sources": [0], "targets": [5]}
        if self.works is not connected:
            structure = self.works
        return survsig.Study(self.graph, structure, types, signature, reliability)

    def run(self, out=None, **settings):
        return survsig.run(self.study(**settings), out, progress=False)

    def __post_init__(self):
        links, nodes = list(self.graph.edges), [1, 2, 3] * bool(self.nodes)
        self.states = np.array(list(itertools.product([0, 1], repeat=len(links) + len(nodes))))
        self.table = []
        for state in self.states:
            graph = nx.empty_graph(6)
            graph.add_edges_from(itertools.compress(links, state))
            graph.remove_nodes_from(itertools.compress(nodes, 1 - state[len(links) :]))
            self.table.append(self.works(graph))

    def survival(self, t, pipe_hazard=lambda t: (t / 2) ** 1.5, pump_hazard=lambda t: 0.3 * t):
        lengths = np.array([length for *_, length in self.graph.edges(data="length")])
        loads = [self.graph.nodes[v]["load"] if self.nodes == "load" else 1 for v in (1, 2, 3)]
        pumps = np.array(loads if self.nodes else []) * pump_hazard(t)
        return np.exp(-np.r_[lengths * pipe_hazard(t), pumps])

    def reliability(self, t, **hazards):
        up = self.survival(t, **hazards)
        return float(np.where(self.states, up, 1 - up).prod(axis=1) @ self.table)

    def mean_life(self):
        def height(log_t):
            return self.reliability(np.exp(log_t)) * np.exp(log_t)

        return integrate.quad(height, -25, 25, points=range(-6, 12), limit=300)[0]

    def importance(self, t):
        """The change of R over that of the pipes' mean reliability, as their hazard changes."""
        ends = [{"pipe_hazard": lambda t, by=by: by * (t / 2) ** 1.5} for by in (0.9999, 1.0001)]
        rise = np.diff([self.reliability(t, **end) for end in ends])
        return (rise / np.diff([self.survival(t, **end)[:8].mean() for end in ends])).item()
