"""Seeded small studies that mix the features, and changes to them."""

import copy
import csv
import random
import re

import networkx as nx
import numpy as np

KINDS = ("connectivity", "terminals", "efficiency", "supply", "flow", "dc", "k_of_n", "python")
CHANGES = ("lifetime", "exposure", "mttr", "age", "links", "questions", "samples", "method")
TIMES = (0, 1e-9, 1e-5, 1e-3, 0.05, 0.3, 1, 4, 50, 1e6)


def near(graph):
    return "n0" in graph and "n3" in nx.single_source_shortest_path_length(graph, "n0", cutoff=2)


def not_crowded(graph):
    """Not monotone: n1 must not hear from n0 and from n2."""
    return near(graph) and not (graph.has_edge("n0", "n1") and graph.has_edge("n2", "n1"))


def weighted_vote(up):
    weights = np.arange(1, up.shape[1] + 1)
    return up @ weights >= 0.6 * weights.sum()


class Case:
    """`tables` are the arguments of a `Study`, and `nodes` the attributes in its node table."""

    def __init__(self, seed, folder, kinds=KINDS, most=9):
        self.rng = rng = random.Random(seed)
        kind = kinds[seed % len(kinds)]
        self.nodes = {f"n{i}": self._node(i) for i in range(rng.randint(4, most // 2 + 1))}
        network = self._network(folder, most)
        self.groups = False
        self.tables = {"network": network, "types": self._types(network, most)}
        if rng.random() < 0.15:
            self._add_valves(folder / "valves.csv")
        if kind != "dc" and "one_way" not in network and rng.random() < 0.15:
            network["directed"] = True
        self.tables["structure"] = self._structure(kind)
        self.sampled = rng.random() < 0.5  # whether it is to be treated as too large to be exact
        self.signature = {"seed": seed, "samples": rng.choice([100, 1000])}
        self.repaired = rng.random() < 0.4
        for table in self.tables["types"]:
            table |= self.failing(table)
        self.signature["method"] = self._method()
        self.tables |= self._questions()

    def _method(self):
        """Seldom one that the study is sure to be refused for."""
        text, methods = str(self.tables["types"]), ["auto", "auto", "direct"]
        if not re.search(r"': '(trench_)?(shape|q|age)'", text):
            methods += ["sample", "sweep"][: 1 + (self.tables["structure"]["kind"] != "dc")]
        return self.rng.choice(methods * 8 + ["sweep"])

    def _values(self):
        rng = self.rng
        spread = [0, 0.01, 0.3, 1, 1, 2, 7]
        return {
            "w1": rng.choice(spread),
            "w2": rng.choice(spread),
            "rate": rng.choice([0, 1e-4, 0.1, 0.5, 1, 2]),
            "shape": rng.choice([0.7, 1, 2, 3]),
            "scale": rng.choice([0.5, 1, 3]),
            "age": rng.choice([0, 0.2, 1]),
            "q": rng.choice([0, 1e-6, 0.01, 0.1, 0.3, 1]),
            "repair": rng.choice([0, 1e-4, 0.01, 0.1, 1]),
        }

    def _node(self, i):
        demand = self.rng.choice([0, 1, 2, 3]) + (i == 3)
        return self._values() | {"demand": demand, "capacity": self.rng.choice([6, 9, 20])}

    def _network(self, folder, most):
        rng, ids = self.rng, list(self.nodes)
        pairs = [(rng.choice(ids[:i]), ids[i]) for i in range(1, len(ids))]
        pairs += [rng.sample(ids, 2) for _ in range(rng.randint(2, 3) + most - 9)]
        trenches, edges = {name: self._values() for name in ("A", "B")}, []
        for i, (a, b) in enumerate(pairs):
            trench = rng.choice("AB")
            row = self._values() | {"id": f"e{i}", "trench": trench, "copies": 1 + (i == 1)}
            row |= {f"trench_{key}": value for key, value in trenches[trench].items()}
            row |= {"capacity": rng.choice([2, 4, 8, 20]), "valve": i > 0 and rng.random() < 0.3}
            if not row["valve"]:
                row["reactance"] = rng.choice([0.1, 0.2, 0.7])
            edges.append([a, b, row])
        with (folder / "nodes.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, ["id", *self.nodes["n0"]])
            writer.writeheader()
            writer.writerows({"id": i} | row for i, row in self.nodes.items())
        network = {"edges": edges, "node_table": str(folder / "nodes.csv")}
        if rng.random() < 0.4 and any(row["valve"] for *_, row in edges):
            network["one_way"] = {"valve": True}
        return network | ({"multiplicity": "copies"} if rng.random() < 0.4 else {})

    def _types(self, network, most):
        rng, types, left = self.rng, [], most - ("multiplicity" in network)
        if rng.random() < 0.3:
            self.groups, left = True, left - 2
            types.append({"name": "trench", "links": "all", "group": "trench"})
        if rng.random() < 0.4:
            types.append({"name": "site", "nodes": rng.sample(list(self.nodes), 2)})
            left -= 2
        links = [row["id"] for *_, row in network["edges"]]
        links = rng.sample(links, min(left, len(links)))
        half = rng.randint(1, len(links)) if rng.random() < 0.5 else len(links)
        types += [
            {"name": name, "links": picked}
            for name, picked in (("line", links[:half]), ("cable", links[half:]))
            if picked
        ]
        rng.shuffle(types)
        return types

    def _add_valves(self, path):
        edges, self.groups = self.tables["network"]["edges"], True
        pairs = [f"{row['id']},{end}" for *ends, row in edges for end in ends]
        path.write_text("\n".join(["link,node", *self.rng.sample(pairs, len(pairs) - 3)]))
        self.rng.choice([k for k in self.tables["types"] if "links" in k])["valves"] = str(path)

    def _structure(self, kind):
        rng, ids = self.rng, list(self.nodes)
        sources = ["n0", "n2"][: rng.randint(1, 2)]
        if kind == "connectivity":
            return {"kind": kind, "sources": sources, "targets": ids[3 : rng.randint(4, 5)]}
        if kind == "terminals":
            return {"kind": "connectivity", "terminals": rng.sample(ids, rng.randint(2, 4))}
        if kind == "efficiency":
            return {"kind": kind, "threshold": rng.choice([0.3, 0.6, 0.9])}
        if kind == "python":
            function = rng.choice([near, not_crowded, weighted_vote][: 3 - self.groups])
            return {"kind": kind, "function": function, "batch": function is weighted_vote}
        if kind == "k_of_n":
            items = [self._structure(k) for k in rng.sample(KINDS[:5], rng.randint(1, 2))]
            votes = [{"links": ["e0", "e1", "e2"]}, {"nodes": ["n1"]}]
            items.append({"kind": kind, "k": rng.randint(2, 4), "of": votes})
            return {"kind": kind, "k": rng.randint(1, len(items)), "of": items}
        threshold = rng.choice([0.4, 0.6, 0.8, 1])
        return {"kind": kind, "sources": sources, "demand": "demand", "threshold": threshold}

    def lifetime(self, kind):
        rng, own = self.rng, ("trench_" if "group" in kind else "")
        shared = [
            {"dist": "exponential", "rate": rng.choice([1e-3, 0.2, 1])},
            {"dist": "exponential", "mean": 3},
            {"dist": "exponential", "rate": own + "rate"},
            {"dist": "weibull", "shape": rng.choice([0.7, 2.5]), "scale": 2},
            {"dist": "lognormal", "mu": 0.5, "sigma": 0.8},
            {"dist": "fixed", "q": rng.choice([0, 1e-7, 0.02, 0.02, 0.3, 1])},
        ]
        rarer = [
            {"dist": "weibull", "shape": own + "shape", "scale": own + "scale"},
            {"dist": "fixed", "q": own + "q"},
            {"dist": "exponential", "rate": [0.4, 0.6]},
            {"dist": "weibull", "shape": [1.5, 2], "scale": [1, 1.5]},
        ]
        return rng.choice(shared * 3 + rarer + rarer[2:])

    def failing(self, kind):
        rng, own = self.rng, ("trench_" if "group" in kind else "")
        keys = {"lifetime": self.lifetime(kind)}
        dist = keys["lifetime"]["dist"]
        if rng.random() < 0.4 and not (dist == "lognormal" and self.repaired):
            keys["exposure"] = rng.choice([own + "w1", {"attribute": own + "w1", "per": 4}, 2])
        if dist in ("weibull", "exponential") and rng.random() < 0.2:
            keys["age"] = rng.choice([0.5, own + "age"])
        if dist != "fixed" and self.repaired:
            keys["mttr"] = rng.choice([1e-5, 0.02, 0.5, own + "repair"])
        return keys

    def _questions(self):
        rng, signature, reliability, explain = self.rng, dict(self.signature), {}, None
        if rng.random() < 0.8 - 0.3 * self.repaired:
            reliability["times"] = sorted(rng.sample(TIMES, 4))
            if rng.random() < 0.2:
                signature["rel_tolerance"] = 0.2
        if rng.random() < 0.15:
            signature["tolerance"] = 0.05
        elif rng.random() < 0.15 and signature["method"] == "sample":
            signature["cov"] = 0.1
        if rng.random() < 0.2:
            signature["tail"] = rng.random() < 0.5
        plain = [kind["name"] for kind in self.tables["types"] if "exposure" not in kind]
        if plain and not self.repaired and signature["method"] != "direct" and rng.random() < 0.3:
            reliability["common_cause"] = {"beta": {rng.choice(plain): 0.1}}
        if rng.random() < 0.7:
            explain = {"rel_error": 0.1}
            if rng.random() < 0.8 - 0.6 * self.repaired:
                explain["at"] = rng.choice(TIMES)
        return {"signature": signature, "reliability": reliability, "explain": explain}

    def change(self):
        """Edit the study as its author might between two runs into one folder."""
        rng, self.tables = self.rng, copy.deepcopy(self.tables)
        kind = rng.choice(self.tables["types"])
        what = rng.choice(CHANGES)
        if what == "lifetime":
            kind["lifetime"] = self.lifetime(kind)
            if kind["lifetime"]["dist"] in ("fixed", "lognormal"):
                kind.pop("age", None)
            if kind["lifetime"]["dist"] == "fixed":
                kind.pop("mttr", None)
            elif self.repaired:
                kind.setdefault("mttr", 0.1)
        elif what == "exposure":
            own = "trench_" if "group" in kind else ""
            kind["exposure"] = rng.choice([own + "w2", {"attribute": own + "w1", "per": 0.5}, 3])
        elif what == "mttr" and "mttr" in kind:
            kind["mttr"] = rng.choice([0.003, 0.3])
        elif what == "age" and kind["lifetime"]["dist"] == "weibull":
            kind["age"] = 0.8
        elif what == "links":
            key = rng.choice(["w1", "rate", "repair", "age", "q", "capacity", "reactance"])
            rows = [row for *_, row in self.tables["network"]["edges"][1:] if key in row]
            for row, other in zip(rows, copy.deepcopy(rows[::-1]), strict=True):
                row[key] = other[key]
        elif what == "samples":
            self.tables["signature"]["samples"] = rng.choice([300, 3000])
        elif what == "method":
            self.tables["signature"]["method"] = self._method()
        else:
            what = "questions"
            self.tables |= self._questions()
        return what
