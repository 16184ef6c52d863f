"""Reading networks: against networkx, at ten times the size, and past the limits."""

import json
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from harness import Figure, best_seconds
from survsig.errors import InputError
from survsig.readers import read_network
from survsig.readers.limits import MOST_PARTS

PEERS = {  # how networkx writes and reads each format
    "graphml": (nx.write_graphml, nx.read_graphml),
    "gml": (nx.write_gml, nx.read_gml),
    "json": (
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
        lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges"),
    ),
}
EDGE_LISTS = {  # a header, a row, and networkx's reader
    "pairs of numbers": ("", "{} {}\n", nx.read_edgelist),
    "CSV with names and a value": (
        "from,to,q\n",
        "N{},N{},{:.4f}\n",
        partial(nx.read_edgelist, delimiter=",", comments="from", data=[("q", float)]),
    ),
}
TOO_LARGE = {  # what stands before the rows, a row, and what stands after them
    "edges.csv": ("from,to\n", "{0},{1}\n", ""),
    "nodes.csv": ("from,to\n", "a{0},b{0}\n", ""),
    "net.gml": ("graph [\n", "edge [ source {0} target {1} ]\n", "]"),
    "net.graphml": (
        "<graphml><graph>",
        '<edge source="{0}" target="{1}"/>\n',
        "</graph></graphml>",
    ),
    "net.json": ('{"links": [', '{{"source": {0}, "target": {1}}},\n', "[0, 1]]}"),
    "pairs.json": ('{"links": [', "[{0}, {1}],\n", "[0, 1]]}"),
    "net.inp": ("[PIPES]\n", "p{0} {0} {1} 100 300 120\n", ""),
    "net.m": ("mpc.branch = [\n", "{0} {1} 0 1 0 0 0 0 0 0 1;\n", "];"),
}


def bench_reading() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for suffix, (write, peer) in PEERS.items():
            path, seconds = Path(folder) / f"network.{suffix}", []
            for links in (3_000, 30_000):
                write(nx.gnm_random_graph(links * 3 // 4, links, seed=1), path)
                seconds.append(best_seconds(partial(read_network, path), repeats=2))
            theirs = best_seconds(partial(peer, path), repeats=1)
            yield Figure(f"Reading 30,000 links, {suffix}", seconds[1], "s")
            yield Figure(f"Reading {suffix}, over networkx's time", seconds[1] / theirs, "times")
            growth = seconds[1] / seconds[0]
            yield Figure(f"Reading {suffix}, ten times the links", growth, "times", at_most=20)


def bench_edge_lists() -> Iterator[Figure]:
    rng = np.random.default_rng(1)
    links = list(zip(*rng.integers(225_000, size=(2, 300_000)), rng.random(300_000), strict=True))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "links.txt"
        for name, (header, row, peer) in EDGE_LISTS.items():
            path.write_text(header + "".join(row.format(*link) for link in links))
            ours, theirs = (best_seconds(partial(f, path), repeats=1) for f in (read_network, peer))
            yield Figure(f"Reading 300,000 links, {name}", ours, "s")
            yield Figure(f"Reading {name}, over networkx's time", ours / theirs, "times", at_most=1)


def bench_refusal() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        for name, (before, row, after) in TOO_LARGE.items():
            count = MOST_PARTS * 3 // 5 if name == "nodes.csv" else MOST_PARTS + 1
            rows = "".join(row.format(i, i % 1000) for i in range(count))
            yield _refusal(Path(folder) / name, before + rows + after)
        yield _refusal(Path(folder) / "matrix.csv", ("1," * 1499 + "1\n") * 1500)


def _refusal(path: Path, text: str) -> Figure:
    path.write_text(text)
    start = time.perf_counter()
    try:
        read_network(path)
    except InputError as error:
        if "limit" in str(error):
            seconds = time.perf_counter() - start
            return Figure(f"Refusing {path.name}, past the limits", seconds, "s", at_most=5)
    raise RuntimeError(f"{path.name} was not refused for its size")
