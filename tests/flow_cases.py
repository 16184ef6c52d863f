"""Small systems with capacities, and what networkx and SciPy's linprog say of them."""

import networkx as nx
import numpy as np
from scipy.optimize import linprog

from survsig_core.structures.capacities import Capacities
from survsig_core.system import System


def random_grid(rng, buses, negative=False):
    """Islands, parallel lines, loops, ties, one-way ties, and units at the ends of stubs."""
    units = int(rng.integers(0, 4))
    tree = [(rng.integers(v), v) for v in range(1, buses) if rng.random() < 0.9]
    mesh = rng.integers(buses, size=(rng.integers(1, 2 * buses), 2)).tolist()
    stubs = [rng.permutation([buses + i, rng.integers(buses)]) for i in range(units)]
    links, nodes = np.array(tree + mesh + mesh[:1] + stubs), buses + units
    scale, whole = 10.0 ** rng.integers(-3, 5), rng.random() < 0.5  # whole numbers make ties

    def amounts(count, most, share, otherwise):
        values = rng.integers(1, most, count) if whole else rng.uniform(0.1, most, count)
        return np.where(rng.random(count) < share, scale * values, otherwise)

    demand = np.r_[scale * 3, amounts(buses - 1, 6, 0.6, 0), np.zeros(units)]
    supply = np.r_[amounts(buses - 1, 15, 0.3, 0), amounts(units + 1, 15, 0.8, np.inf)]
    capacities = Capacities(demand, supply, amounts(len(links), 9, 0.85, np.inf))
    reactance = rng.choice([0.1, 0.2, 0.5], len(links)) if whole else rng.random(len(links)) + 0.01
    reactance[rng.random(len(links)) < 0.2 * negative] *= -1
    reactance[rng.random(len(links)) < 0.2] = np.nan
    one_way = np.isnan(reactance) & (rng.random(len(links)) < 0.4)
    fails = rng.random(nodes + len(links)) < 0.7
    component = np.where(fails, np.cumsum(fails) - 1, -1)
    parts = (component[:nodes], component[nodes:], (int(fails.sum()),))
    return System(links, bool(one_way.any()), *parts, two_way=~one_way), capacities, reactance


def _working(system, state):
    up = np.r_[state, True]
    node_up = up[system.node_component]
    usable = up[system.link_component] & node_up[system.links].all(axis=1)
    return node_up, np.flatnonzero(usable & (system.links[:, 0] != system.links[:, 1]))


def flow_shortfall(system, capacities, state):
    node_up, links = _working(system, state)
    total, graph = capacities.demand.sum(), nx.DiGraph()
    graph.add_nodes_from(["in", "out"])

    def add(a, b, capacity):  # in whole numbers, as networkx asks
        before = graph.get_edge_data(a, b, {"capacity": 0})["capacity"]
        graph.add_edge(a, b, capacity=before + round(min(capacity / total, 1) * 2**50))

    for node in np.flatnonzero(node_up).tolist():
        add("in", node, capacities.supply[node])
        add(node, "out", capacities.demand[node])
    for link in links:
        a, b = system.links[link].tolist()
        add(a, b, capacities.carried[link])
        if not system.one_way[link]:
            add(b, a, capacities.carried[link])
    return total * (1 - nx.maximum_flow_value(graph, "in", "out") / 2**50)


def dc_shortfall(system, capacities, reactance, state):
    """The textbook program: the most load served, over loads, outputs, angles and ties' flows."""
    node_up, links = _working(system, state)
    n, total = system.nodes, capacities.demand.sum()
    ties = [link for link in links if np.isnan(reactance[link])]
    balance = np.c_[-np.eye(n), np.eye(n), np.zeros((n, n + len(ties)))]
    bounds = [(0, amount / total) for amount in np.where(node_up, capacities.demand, 0)]
    bounds += [(0, amount / total) for amount in np.where(node_up, capacities.supply, 0)]
    bounds += [(None, None)] * n
    limited, limits = [np.zeros(balance.shape[1])], [0]
    for link in links:
        (a, b), most = system.links[link], capacities.carried[link] / total
        flow = np.zeros(balance.shape[1])
        if link in ties:
            flow[3 * n + ties.index(link)] = 1
            bounds.append((0 if system.one_way[link] else -most, most))
        else:
            flow[[2 * n + a, 2 * n + b]] = np.array([1, -1]) / reactance[link]
            if most < np.inf:
                limited += [flow, -flow]
                limits += [most, most]
        balance[a] -= flow
        balance[b] += flow
    cost = -1.0 * (np.arange(len(bounds)) < n)
    found = linprog(cost, limited, limits, balance, np.zeros(n), bounds)
    assert found.status == 0
    return total * (1 + found.fun)
