"""The operations that carry a frontier across a network, and the choice of their order.

Nodes enter one at a time, are joined to the neighbours that entered before them, and leave once
they have no link to come. While on the frontier, a node holds a numbered slot.
"""

import heapq
import itertools
import math
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.exact.beam import Graph, search
from survsig_core.exact.network import SOURCE, TARGET, TERMINAL, Network
from survsig_core.exact.skeleton import Skeleton
from survsig_core.system import NEVER_FAILS

SLOTS = 24
PASS, ENTER, JOIN, LEAVE = range(4)
# Columns of an operation. OTHER is an entering node's marks, or the second slot of a join. COMING
# holds the marks that have yet to enter. Column UNTIL + s tells when slot s will be left.
KIND, SLOT, OTHER, COMPONENT, COMING, WIDTH, UNTIL = range(7)

BEAMS = (4, 48, 384)  # tried in turn, while the work ahead is worth a wider search
HORIZONS = (10.0, 2.0, 0.05)  # see survsig_core.exact.beam.search
HUB = 3  # times the median degree
SEARCH_BUDGET = 3e7  # the most that one search may cost
SEARCH_WORK = 500  # guessed work, for each unit of that cost, from which a search may pay
ENDLESS_WORK = 1e15  # guessed work that the widest search will not bring within reach
STATE_WORK = 100  # finding a state costs about as much as updating this many entries


@dataclass(frozen=True)
class Program:
    """Operations in levels. The first level decides nothing, and each other one a component."""

    operations: Ints
    types: Ints  # of each component; empty when no signature is wanted

    @property
    def starts(self) -> Ints:
        return np.append(0, np.flatnonzero(self.operations[:, COMPONENT] >= 0))

    @property
    def components(self) -> Ints:
        return np.asarray(self.operations[self.starts[1:], COMPONENT])

    @property
    def lengths(self) -> Ints:
        return np.diff(self.starts, append=len(self.operations))

    @property
    def ends(self) -> Ints:
        """The last operation of each level."""
        return np.asarray(self.operations[self.starts + self.lengths - 1])

    @property
    def width(self) -> int:
        return int(self.ends[:, WIDTH].max())

    @property
    def entries(self) -> Floats:
        """The size of the signature of the components decided so far, after each level."""
        entries = np.ones(len(self.starts))
        for k in np.unique(self.types):
            entries[1:] *= 1 + np.cumsum(self.types[self.components] == k)
        return entries


def plan(network: Network, components: int, types: Ints) -> Program | None:
    """The most promising of several orders, or None if each needs more than SLOTS slots."""
    skeleton = Skeleton(network)
    graph, states = skeleton.graph(), _state_guesses(network)
    n = len(skeleton.nodes)
    best, least, tried = None, math.inf, set()
    size = n * (n + 500)  # the cost of a search, for each row of its beam
    beams = sorted({max(1, min(beam, int(SEARCH_BUDGET / size))) for beam in BEAMS})
    for beam, horizon in itertools.product(beams, HORIZONS):
        if least < SEARCH_WORK * beam * size or (beam > BEAMS[1] and least > ENDLESS_WORK):
            break
        orders = [search(graph, states, opening, beam, horizon) for opening in _openings(graph)]
        orders += [search(graph, states, o[-1:], beam, horizon) for o in orders if len(o)]
        for order in orders:
            if len(order) and order.tobytes() not in tried:
                tried.add(order.tobytes())
                program = _write(network, skeleton.unfold(order), components, types)
                if program and (work := _guess_work(program, states)) < least:
                    best, least = program, work
    return best


def _openings(graph: Graph) -> list[Ints]:
    """Either of two marked nodes; and the hubs, which a short-sighted search puts off too long."""
    marked = np.flatnonzero(graph.marks)
    marked = marked[np.argsort(graph.marks[marked], kind="stable")]
    degree = np.diff(graph.first)
    hubs = np.argsort(-degree, kind="stable")[: (degree > HUB * np.median(degree)).sum()]
    return [
        opening for opening in (marked[:1], marked[1:][-1:], hubs[: SLOTS // 3]) if len(opening)
    ]


def _state_guesses(network: Network) -> Floats:
    """Roughly the states of a frontier, by the marks that have entered and by its width."""
    width, marks = np.arange(SLOTS + 1), np.arange(2 * TERMINAL)[:, None]
    kinds = 1 * (marks & SOURCE > 0) + (marks & (TARGET | TERMINAL) > 0)
    growth = 2.3 + 0.7 * (network.link_component >= 0).any()
    return np.asarray(growth**width * (1 + width / 4) ** kinds)


def _guess_work(program: Program, states: Floats) -> float:
    operations = program.operations
    entered = np.where(operations[:, KIND] == ENTER, operations[:, OTHER], 0)
    seen = np.bitwise_or.accumulate(entered)[program.starts]
    return float(states[seen, program.ends[:, WIDTH]] @ (program.entries + STATE_WORK))


def _write(network: Network, order: list[int], components: int, types: Ints) -> Program | None:
    network = network.only(np.array(order))
    marks, own = network.marks.tolist(), network.node_component.tolist()
    coming = np.r_[np.bitwise_or.accumulate(network.marks[::-1])[::-1], 0].tolist()
    until = list(range(network.nodes))
    back: list[list[tuple[int, int]]] = [[] for _ in order]
    for (u, v), link in zip(
        np.sort(network.links).tolist(), network.link_component.tolist(), strict=True
    ):
        back[v].append((u, link))
        until[u] = max(until[u], v)

    free, slot = list(range(SLOTS)), [0] * network.nodes
    rows = [(PASS, 0, 0, NEVER_FAILS, coming[0], 0)]

    def add(kind: int, node: int, other: int, component: int, step: int) -> None:
        if kind == LEAVE:
            heapq.heappush(free, slot[node])
        rows.append((kind, slot[node], other, component, coming[step + 1], SLOTS - len(free)))

    for v, links in enumerate(back):
        if not free:
            return None
        slot[v] = heapq.heappop(free)
        add(ENTER, v, marks[v], own[v], v)
        links.sort(key=lambda link: (until[link[0]] > v, link))  # first those that free a slot
        last = {u: i for i, (u, _) in enumerate(links)}
        for i, (u, link) in enumerate(links):
            add(JOIN, v, slot[u], link, v)
            if until[u] == v and last[u] == i:
                add(LEAVE, u, 0, NEVER_FAILS, v)
        if until[v] == v:
            add(LEAVE, v, 0, NEVER_FAILS, v)
    idle = np.setdiff1d(np.arange(components), np.r_[own, network.link_component])
    rows += [(PASS, 0, 0, component, 0, 0) for component in idle.tolist()]
    return Program(_with_departures(np.array(rows)), types)


def _with_departures(rows: Ints) -> Ints:
    """Add the UNTIL columns: for each slot, the number of the next operation that leaves it."""
    leaves = np.flatnonzero(rows[:, KIND] == LEAVE)
    until = np.full((len(rows), SLOTS), len(rows))
    until[leaves, rows[leaves, SLOT]] = leaves
    return np.hstack([rows, np.minimum.accumulate(until[::-1])[::-1]])
