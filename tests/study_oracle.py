"""What a small study's tables mean, by the docs and plain enumeration. It uses no survsig code."""

import itertools
import math
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
from scipy import stats
from scipy.optimize import linprog

LOG_TIMES = np.arange(-40, 60, 0.1)  # for areas under survival functions


class Model:
    """`nodes` are attributes by id. `network`, `structure` and `types` are a study's tables."""

    def __init__(self, nodes, network, structure, types):
        self.nodes, self.links, self.structure = nodes, {}, structure
        for a, b, row in network["edges"]:
            copies = row[network["multiplicity"]] if "multiplicity" in network else 1
            one_way = "one_way" in network and _picks(network["one_way"], row["id"], row)
            one_way |= network.get("directed", False)
            for k in range(copies):
                name = row["id"] + (f"#{k + 1}" if copies > 1 else "")
                self.links[name] = row | {"ends": (a, b), "forwards": one_way}
        self.components = [c for k, kind in enumerate(types) for c in self._components(k, kind)]
        self.down = np.array(list(itertools.product([False, True], repeat=len(self.components))))
        solve = cache(self._solve)
        found = [solve(*self._lost(state)) for state in self.down]
        self.works, self.shortfall, self.cut_off = map(np.array, zip(*found, strict=True))

    def _select(self, table):
        part = "node" if "nodes" in table else "link"
        rows = self.nodes if part == "node" else self.links
        return part, {i: row for i, row in rows.items() if _picks(table[part + "s"], i, row)}

    def _components(self, number, kind):
        (part, rows), members = self._select(kind), {}
        for i, row in rows.items():
            members.setdefault(row[kind["group"]] if "group" in kind else i, []).append(i)
        for name, ids in members.items():
            label = f"{'group' if 'group' in kind else part}:{name}"
            takes = {(part, i) for i in ids}
            if "valves" in kind:
                takes = _reached(self._unvalved(kind["valves"]), takes)
            yield SimpleNamespace(type=number, label=label, takes=takes, row=rows[ids[0]])

    def _unvalved(self, path):
        """Each link is joined to those of its ends from which no valve parts it."""
        valves, graph = Path(path).read_text().split(), nx.Graph()
        for name, link in self.links.items():
            graph.add_node(("link", name))
            for end in link["ends"]:
                if f"{link['id']},{end}" not in valves:
                    graph.add_edge(("link", name), ("node", end))
        return graph

    def _lost(self, state):
        lost = set().union(*(c.takes for c in itertools.compress(self.components, state)))
        return (frozenset(i for p, i in lost if p == part) for part in ("node", "link"))

    def graph(self, lost_nodes=(), lost_links=()):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(i for i in self.nodes if i not in lost_nodes)
        for name, link in self.links.items():
            a, b = link["ends"]
            if name not in lost_links and a in graph and b in graph:
                graph.add_edges_from([(a, b, name), (b, a, name)][: 2 - link["forwards"]])
        return graph

    def _solve(self, *lost):
        """Whether it works, the demand not served, and which nodes no source reaches."""
        graph, table = self.graph(*lost), self.structure
        if "threshold" not in table or "sources" not in table:
            return self._works(table, graph, lost), math.nan, ()
        reached = _reached(graph, table["sources"])
        short = self._shortfall(table, graph)
        return self._suffices(table, short), short, [i not in reached for i in self.nodes]

    def _suffices(self, table, short):
        total = sum(row["demand"] for row in self.nodes.values())
        return short <= (1 - table["threshold"] + 1e-9) * total

    def _works(self, table, graph, lost):
        kind = table["kind"]
        if kind == "k_of_n":
            count = 0
            for item in table["of"]:
                if "kind" in item:
                    count += self._works(item, graph, lost)
                else:
                    part, rows = self._select(item)
                    count += len(rows.keys() - lost[part == "link"])
            return count >= table["k"]
        if kind == "python" and table.get("batch"):
            up = [not any(i in lost[p == "link"] for p, i in c.takes) for c in self.components]
            return bool(table["function"](np.array([up]))[0])
        if kind == "python":
            return table["function"](graph)
        if kind == "efficiency":
            return _closeness(graph) >= (table["threshold"] - 1e-12) * _closeness(self.graph())
        if "terminals" in table:
            return all(_reached(graph, [i]) >= set(table["terminals"]) for i in table["terminals"])
        if kind == "connectivity":
            return bool(_reached(graph, table["sources"]) & set(table["targets"]))
        return self._suffices(table, self._shortfall(table, graph))

    def _shortfall(self, table, graph):
        reached = _reached(graph, table["sources"])
        total = sum(row["demand"] for row in self.nodes.values())
        if table["kind"] == "supply" or not reached:
            return total - sum(self.nodes[i]["demand"] for i in reached)
        serve = self._flow if table["kind"] == "flow" else self._power
        return total - serve(graph, [i for i in table["sources"] if i in graph])

    def _flow(self, graph, sources):
        flow = nx.DiGraph()
        arcs = [(a, b, self.links[name]["capacity"]) for a, b, name in graph.edges]
        arcs += [("in", i, self.nodes[i]["capacity"]) for i in sources]
        for a, b, capacity in arcs + [(i, "out", self.nodes[i]["demand"]) for i in graph]:
            before = flow.get_edge_data(a, b, {"capacity": 0})["capacity"]
            flow.add_edge(a, b, capacity=before + capacity)
        return nx.maximum_flow_value(flow, "in", "out")

    def _power(self, graph, sources):
        """The unknowns are the loads, the outputs, the angles and the links' flows."""
        ids, n = list(graph), len(graph)
        links = [self.links[name] for name in sorted({name for *_, name in graph.edges})]
        bounds = [(0, self.nodes[i]["demand"]) for i in ids]
        bounds += [(0, self.nodes[i]["capacity"] * (i in sources)) for i in ids]
        bounds += [(None, None)] * n
        bounds += [(0 if k["forwards"] else -k["capacity"], k["capacity"]) for k in links]
        rows = np.zeros((n + len(links), len(bounds)))
        rows[:n, : 2 * n] = np.c_[-np.eye(n), np.eye(n)]
        for j, link in enumerate(links):
            a, b = map(ids.index, link["ends"])
            rows[[a, b], 3 * n + j] = -1, 1
            if "reactance" in link:
                rows[n + j, [2 * n + a, 2 * n + b, 3 * n + j]] = -1, 1, link["reactance"]
        cost = -1.0 * (np.arange(len(bounds)) < n)
        return -linprog(cost, A_eq=rows, b_eq=np.zeros(len(rows)), bounds=bounds).fun

    def hazards(self, types, times, place=0.5):
        """(components, times). Each interval parameter is at that `place` between its ends."""
        return np.array([_hazard(types[c.type], c.row, times, place) for c in self.components])

    def weights(self, hazards):
        """The probability of each state: (states, times)."""
        chances = np.stack([np.exp(-hazards), -np.expm1(-hazards)], axis=1)
        weights = np.ones((1, hazards.shape[1]))
        for pair in chances:
            weights = (weights[:, None] * pair).reshape(-1, hazards.shape[1])
        return weights

    def states(self, types, times, betas, place=0.5):
        """As `weights`, where each type may also fail as a whole."""
        hazards, total = self.hazards(types, times, place), 0
        of = np.array([c.type for c in self.components])
        shared = {k: betas[kind["name"]] for k, kind in enumerate(types) if kind["name"] in betas}
        for struck in itertools.product([False, True], repeat=len(shared)):
            own, chance = hazards.copy(), 1.0
            for (k, beta), hit in zip(shared.items(), struck, strict=True):
                common = beta * hazards[of == k][0]
                own[of == k] = np.inf if hit else (1 - beta) * own[of == k]
                chance = chance * (-np.expm1(-common) if hit else np.exp(-common))
            total = total + chance * self.weights(own)
        return total

    def mean_life(self, types, betas):
        times = np.exp(LOG_TIMES)
        up = self.works @ self.states(types, np.r_[times, 1e300], betas)
        return math.inf if up[-1] else np.trapezoid(up[:-1] * times, LOG_TIMES)

    def steady(self, types, place=0.5):
        """Each component's probability of being down, and its failures in a unit of time."""
        found, times = [], np.exp(LOG_TIMES)
        for c in self.components:
            kind = types[c.type] | {"age": 0}
            up = np.exp(-_hazard(kind, c.row, times, place))
            if "mttr" not in kind or up[-1] == 1:
                found.append((-np.expm1(-_hazard(kind, c.row, times[:1], 0.5)[0]), 0))
            else:
                life, repair = np.trapezoid(up * times, LOG_TIMES), _value(kind["mttr"], c.row)
                found.append((repair / (life + repair), 1 / (life + repair)))
        return np.array(found).T

    def explain(self, q, frequency):
        """With independent components, each of which is in turn forced down and up."""
        with np.errstate(divide="ignore"):
            hazards = -np.log1p(-q)[:, None]
        m, weights = len(q), self.weights(hazards)[:, 0]
        forced = np.eye(m, dtype=bool)
        if_down = self.weights(np.where(forced, np.inf, hazards))
        if_up = self.weights(np.where(forced, 0, hazards))
        flipped = self.works[np.arange(2**m)[:, None] ^ 2 ** np.arange(m)[::-1]]
        decides = flipped != self.works[:, None]
        birnbaum = (if_up * (self.works[:, None] * 1.0 - flipped)).sum(axis=0)
        down = ~self.works @ weights
        with np.errstate(divide="ignore", invalid="ignore"):
            return {
                "birnbaum": birnbaum,
                "criticality": birnbaum * q / down,
                "raw": ~self.works @ if_down / down,
                "rrw": down / (~self.works @ if_up),
                "frequency": (if_up * decides).sum(axis=0) @ frequency,
                "weights": weights,
            }

    def is_down(self, labels):
        """Whether the system is, with just these components down."""
        bits = "".join(str(int(c.label in labels)) for c in self.components)
        return not self.works[int(bits, 2)]


def _picks(selection, name, row):
    if isinstance(selection, dict):
        return all(row[key] == value for key, value in selection.items())
    return selection == "all" or name.split("#")[0] in selection


def _reached(graph, sources):
    return {v for s in sources if s in graph for v in nx.descendants(graph, s) | {s}}


def _closeness(graph):
    rows = nx.all_pairs_shortest_path_length(graph)
    return math.fsum(1 / d for _, row in rows for d in row.values() if d)


def _value(given, row, place=0.5):
    if isinstance(given, dict):
        return row[given["attribute"]] / given["per"]
    if isinstance(given, list):
        return given[0] + place * (given[1] - given[0])
    return row[given] if isinstance(given, str) else given


def _hazard(kind, row, times, place):
    dist = kind["lifetime"]["dist"]
    p = {key: _value(x, row, place) for key, x in kind["lifetime"].items() if key != "dist"}
    exposure, age = _value(kind.get("exposure", 1), row), _value(kind.get("age", 0), row)
    if exposure == 0:
        return np.zeros(len(times))
    with np.errstate(divide="ignore", over="ignore"):
        if dist == "fixed":
            hazard = np.full(len(times), -np.log1p(-p["q"]))
        elif dist == "exponential":
            hazard = times * (p["rate"] if "rate" in p else 1 / p["mean"])
        elif dist == "weibull" and age:  # a difference of powers would lose the short times
            hazard = (age / p["scale"]) ** p["shape"] * np.expm1(p["shape"] * np.log1p(times / age))
        elif dist == "weibull":
            hazard = (times / p["scale"]) ** p["shape"]
        else:
            hazard = -stats.norm.logsf((np.log(times) - p["mu"]) / p["sigma"])
        return exposure * hazard
