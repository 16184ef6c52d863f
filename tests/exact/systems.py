"""Systems for the tests of the exact and tail methods, built straight from arrays."""

import csv

import networkx as nx
import numpy as np

from survsig_core.system import System


def system(links, node_types, link_types, directed=False):
    """Types are numbered from 0; -1 never fails. One number stands for all nodes or links."""
    links = np.array(links, int).reshape(-1, 2)
    nodes = len(node_types) if np.ndim(node_types) else links.max() + 1
    types = np.r_[np.broadcast_to(node_types, nodes), np.broadcast_to(link_types, len(links))]
    types = types.astype(int)
    component = np.argsort(np.argsort(types, kind="stable")) - (types < 0).sum()
    component[types < 0] = -1
    sizes = tuple(np.bincount(types[types >= 0]).tolist())
    return System(links, directed, component[:nodes], component[nodes:], sizes)


def grid_links(columns, rows):
    """Nodes are numbered row by row. All horizontal links come first."""
    number = np.arange(columns * rows).reshape(rows, columns)
    across = np.c_[number[:, :-1].ravel(), number[:, 1:].ravel()]
    return np.r_[across, np.c_[number[:-1].ravel(), number[1:].ravel()]]


def node_grid(columns, rows):
    """Failing nodes, of two types in turn."""
    return system(grid_links(columns, rows), np.arange(columns * rows) % 2, -1)


def read_links(path):
    """The links of a reference file, and its other columns."""
    with path.open() as file:
        rows = list(csv.reader(file))[1:]
    return np.array([row[:2] for row in rows], int), np.array([row[2:] for row in rows], float)


def berlin(path):
    links = read_links(path)[0] - 1
    return system(links, np.bincount(links.ravel()) > 2, -1)


def working_graph(system, up):
    up = np.r_[up, True]
    graph = nx.Graph()
    graph.add_nodes_from(np.flatnonzero(up[system.node_component]).tolist())
    links = system.links[up[system.link_component]].tolist()
    graph.add_edges_from((a, b) for a, b in links if a in graph and b in graph)
    return graph
