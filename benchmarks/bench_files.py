"""Reading networks: against networkx, and at ten times the size."""

import json
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import networkx as nx

from harness import Figure, best_seconds
from survsig.readers import read_network

PEERS = {  # how networkx writes and reads each format
    "edgelist": (partial(nx.write_edgelist, data=False), nx.read_edgelist),
    "graphml": (nx.write_graphml, nx.read_graphml),
    "gml": (nx.write_gml, nx.read_gml),
    "json": (
        lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
        lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges"),
    ),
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
