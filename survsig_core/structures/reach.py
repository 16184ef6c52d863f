"""Which nodes the sources reach, in 512 states at once."""

import numpy as np

from survsig_core.arrays import Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import aligned
from survsig_core.structures.graph import Arcs, arcs, outward_order
from survsig_core.system import System
from survsig_core.vectors import WORDS, load, nonzero, spread, store


class Reach:
    """Reachability from fixed sources, along the links or, with `reverse`, against them."""

    def __init__(self, system: System, sources: Ints, reverse: bool = False) -> None:
        order = outward_order(system, sources)
        self.arcs = arcs(system, order, reverse)
        self.sources = len(np.unique(sources))
        self.number = np.argsort(order)
        self.cost = 5e-9 + 2e-11 * len(self.arcs.head) * np.log2(system.nodes + 1)

    def __call__(self, states: Words, nodes: Ints) -> Words:
        """Whether each of `nodes` works and a working source reaches it: (blocks, nodes, 8)."""
        found = aligned(len(states), len(nodes), WORDS)
        scratch = aligned(len(self.number), WORDS)
        news = np.zeros(len(self.number), np.uint8)
        _reach(self.arcs, self.sources, states, self.number[nodes], scratch, news, found)
        return found


@kernel
def _reach(
    net: Arcs, sources: int, states: Words, nodes: Ints, reached: Words, news: Ints, out: Words
) -> None:
    """Pass over the nodes, outwards and back in turn, until none has news for its neighbours."""
    first, head, link_row, node_row = net
    n = len(node_row)
    for block in range(len(states)):
        up = states[block]
        for v in range(sources, n):
            store(reached, v, spread(0))
        for v in range(sources):
            store(reached, v, load(up, node_row[v]))
            news[v] = 1
        outwards, busy = True, True
        while busy:
            busy = False
            for i in range(n):
                v = i if outwards else n - 1 - i
                if news[v]:
                    news[v], busy = 0, True
                    here = load(reached, v)
                    for arc in range(first[v], first[v + 1]):
                        w = head[arc]
                        old = load(reached, w)
                        new = old | (here & load(up, link_row[arc]) & load(up, node_row[w]))
                        store(reached, w, new)
                        news[w] |= nonzero(new ^ old)
            outwards = not outwards
        for i in range(len(nodes)):
            store(out, block * len(nodes) + i, load(reached, nodes[i]))
