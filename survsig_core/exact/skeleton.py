"""A network's branching nodes, with its chains and hanging trees folded away.

Only the skeleton needs a search for a good order: a chain is walked from end to end, and a tree
is walked when its root enters.
"""

from collections.abc import Iterator

import numpy as np

from survsig_core.arrays import Ints
from survsig_core.exact.beam import Graph
from survsig_core.exact.network import Network
from survsig_core.samplers.streams import GAMMA, mix

FEW_MARKS = 8  # so many marked nodes are worth a place in the skeleton wherever they lie


class Skeleton:
    def __init__(self, network: Network) -> None:
        self._around: list[dict[int, int]] = [{} for _ in range(network.nodes)]  # failing links
        for (a, b), component in sorted(
            zip(np.sort(network.links).tolist(), network.link_component.tolist(), strict=True)
        ):
            self._around[a][b] = self._around[b][a] = self._around[a].get(b, 0) + (component >= 0)
        self._load: list[int] = (network.node_component >= 0).astype(int).tolist()
        self._marks: list[int] = network.marks.tolist()
        self._children: list[list[int]] = [[] for _ in range(network.nodes)]
        self._chains: dict[int, list[list[int]]] = {}  # from a node: its path to another, or back
        self._fold_chains(self._fold_trees())
        self.nodes = sorted(self._chains)

    def _fold_trees(self) -> list[int]:
        """Give each leaf's load and marks to its neighbour. Returns the nodes that are left."""
        around, size = self._around, [1] * len(self._around)
        leaves, folded = [v for v, near in enumerate(around) if len(near) == 1], set()
        for leaf in leaves:
            if around[leaf]:
                parent, links = around[leaf].popitem()
                del around[parent][leaf]
                folded.add(leaf)
                self._children[parent].append(leaf)
                self._load[parent] += self._load[leaf] + links
                self._marks[parent] |= self._marks[leaf]
                size[parent] += size[leaf]
                if len(around[parent]) == 1:
                    leaves.append(parent)
        for children in self._children:
            children.sort(key=lambda child: -size[child])
        return [v for v in range(len(around)) if v not in folded]

    def _fold_chains(self, core: list[int]) -> None:
        few = sum(self._marks[v] > 0 for v in core) <= FEW_MARKS
        ends = {v for v in core if len(self._around[v]) != 2 or (few and self._marks[v])}
        inside: set[int] = set()
        for v in sorted(core, key=lambda v: v not in ends):
            if v in inside:
                continue
            ends.add(v)  # new only on a ring with no branch
            self._chains[v] = [[v, w] for w in self._around[v]]
            for path in self._chains[v]:
                while path[-1] not in ends:
                    inside.add(path[-1])
                    path.append(next(w for w in self._around[path[-1]] if w != path[-2]))

    def graph(self) -> Graph:
        number = {v: i for i, v in enumerate(self.nodes)}
        arcs: list[dict[int, int]] = [{} for _ in self.nodes]
        for v, loads in zip(self.nodes, arcs, strict=True):
            for path in self._chains[v]:
                if path[-1] != v:
                    load = sum(self._load[u] for u in path[1:-1])
                    load += sum(self._around[a][path[i + 1]] for i, a in enumerate(path[:-1]))
                    loads[number[path[-1]]] = loads.get(number[path[-1]], 0) + load
        return Graph(
            np.cumsum([0, *map(len, arcs)]),
            np.array([w for loads in arcs for w in loads], np.int64),
            np.array([self._load[v] + 0.01 for v in self.nodes]),
            np.array([load for loads in arcs for load in loads.values()], float),
            np.array([self._marks[v] for v in self.nodes], np.int64),
            mix(np.arange(1, len(arcs) + 1, dtype=np.uint64) * GAMMA).view(np.int64),
        )

    def unfold(self, order: Ints) -> list[int]:
        """All nodes of the network, from an order of the skeleton's."""
        done: dict[int, None] = {}
        waiting = {v: len(chains) for v, chains in self._chains.items()}
        for v in (self.nodes[i] for i in order):
            back = [path for path in self._chains[v] if path[-1] in done]
            for path in back:
                waiting[v] -= 1
                waiting[path[-1]] -= 1
            back.sort(key=lambda path: (waiting[path[-1]] > 0, -len(path)))
            loops = [path for path in self._chains[v] if path[-1] == v]
            waiting[v] -= len(loops)
            for path in [*back, [v, v], *loops]:
                for node in path[-2::-1]:
                    if node not in done:
                        done.update(dict.fromkeys(self._tree(node)))
        return list(done)

    def _tree(self, root: int) -> Iterator[int]:
        """Depth first, with the largest branch last, which keeps the frontier logarithmic."""
        stack = [root]
        while stack:
            yield (node := stack.pop())
            stack += self._children[node]
