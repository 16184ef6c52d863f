"""Beam search for an order of nodes that keeps the frontier narrow."""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.jit import kernel


class Graph(NamedTuple):
    """A simple graph. Node v's arcs are first[v] to first[v + 1]."""

    first: Ints
    head: Ints
    node_load: Floats  # components that are decided when the node enters
    arc_load: Floats  # ...and when the second end of the arc does
    marks: Ints
    codes: Ints  # random, one for each node; their sum names a set of nodes


class _Beam(NamedTuple):
    """Partial orders of one length, a row each."""

    waiting: Ints  # (beam, nodes): 0 until the node enters, then 1 + its neighbours to come
    front: Ints  # (beam, slots): the frontier, oldest first
    width: Ints
    seen: Ints  # marks that have entered
    name: Ints
    work: Floats
    ahead: Floats  # components to come


class _Offers(NamedTuple):
    """For each partial order, the nodes that could come next."""

    counts: Ints
    node: Ints  # (beam, nodes)
    work: Floats
    ahead: Floats
    rank: Floats


def search(graph: Graph, states: Floats, opening: Ints, beam: int, horizon: float) -> Ints:
    """An order that begins with `opening`; empty if every one tried grows too wide.

    `states[marks, width]` guesses the states of a frontier, given the marks that have entered.
    Partial orders are ranked by their work so far plus `horizon` times that of deciding all
    other components at their present width.
    """
    n = len(graph.marks)
    old, new = _empty(beam, n, states.shape[1]), _empty(beam, n, states.shape[1])
    offers = _Offers(
        np.zeros(beam, np.int64), np.zeros((beam, n), np.int64), *np.zeros((3, beam, n))
    )
    old.ahead[0] = graph.node_load.sum() + graph.arc_load.sum() / 2
    history, alive = np.zeros((n, 2, beam), np.int32), 1
    offered, best = np.zeros(n, np.bool_), np.zeros(beam)
    for i in range(n):
        forced = int(opening[i]) if i < len(opening) else -1
        _offer(graph, states, forced, horizon, old, alive, offers, offered, best)
        alive = _accept(graph, old, alive, offers, best, new, history[i])
        if not alive:
            return np.zeros(0, np.int64)
        old, new = new, old
    order, row = np.zeros(n, np.int64), 0
    for i in reversed(range(n)):
        row, order[i] = history[i, :, row]
    return order


def _empty(beam: int, nodes: int, slots: int) -> _Beam:
    waiting, front = np.zeros((beam, nodes), np.int32), np.zeros((beam, slots), np.int64)
    width, seen, name = np.zeros((3, beam), np.int64)
    return _Beam(waiting, front, width, seen, name, *np.zeros((2, beam)))


@kernel
def _offer(
    graph: Graph,
    states: Floats,
    forced: int,
    horizon: float,
    beam: _Beam,
    alive: int,
    offers: _Offers,
    offered: Bools,
    best: Floats,
) -> None:
    """Rank the neighbours of each frontier, and note the best rank for each in `best`."""
    first, head, node_load, arc_load, marks, _ = graph
    waiting, front, width, seen, _name, work, ahead = beam
    counts, near, near_work, near_ahead, rank = offers
    for b in range(alive):
        count = 0
        for i in range(width[b] - 1 if forced < 0 else -1, -1, -1):  # ties go to the newest
            for arc in range(first[front[b, i]], first[front[b, i] + 1]):
                v = head[arc]
                if waiting[b, v] == 0 and not offered[v]:
                    offered[v], near[b, count] = True, v
                    count += 1
        if count == 0:  # the opening, or a new connected part
            near[b, 0], count = max(forced, 0), 1
            while waiting[b, near[b, 0]]:
                near[b, 0] += 1
        counts[b], best[b] = count, np.inf
        for i in range(count):
            v = near[b, i]
            offered[v], rank[b, i] = False, np.inf
            load, after, waits = node_load[v], width[b], 0
            for arc in range(first[v], first[v + 1]):
                left = waiting[b, head[arc]]
                load += arc_load[arc] if left else 0.0
                after -= left == 2
                waits += left == 0
            after += waits > 0
            if after + 1 < states.shape[1]:
                kinds = seen[b] | marks[v]
                guess = states[kinds, after]
                near_work[b, i] = work[b] + load * (states[kinds, width[b] + 1] + guess)
                near_ahead[b, i] = ahead[b] - load
                rank[b, i] = near_work[b, i] + horizon * near_ahead[b, i] * guess
                if rank[b, i] < best[b]:
                    best[b] = rank[b, i]


@kernel
def _accept(
    graph: Graph, old: _Beam, alive: int, offers: _Offers, best: Floats, new: _Beam, history: Ints
) -> int:
    """Fill the new beam with the best offers that lead to distinct sets of nodes."""
    first, head, _, _, marks, codes = graph
    counts, near, near_work, near_ahead, rank = offers
    waiting, front, width, seen, name, work, ahead = new
    c = 0
    while c < len(best):
        b, least = 0, best[0]
        for other in range(alive):
            if best[other] < least:
                b, least = other, best[other]
        if least == np.inf:
            break
        taken, best[b] = -1, np.inf
        for i in range(counts[b]):
            if taken < 0 and rank[b, i] == least:
                taken, rank[b, i] = i, np.inf
            elif rank[b, i] < best[b]:
                best[b] = rank[b, i]
        v = near[b, taken]
        code, repeated = old.name[b] + codes[v], False
        for other in range(c):
            repeated |= name[other] == code
        if repeated:
            continue
        for u in range(len(marks)):
            waiting[c, u] = old.waiting[b, u]
        waiting[c, v] = 1
        for arc in range(first[v], first[v + 1]):
            if waiting[c, head[arc]]:
                waiting[c, head[arc]] -= 1
            else:
                waiting[c, v] += 1
        width[c] = 0
        for i in range(old.width[b] + 1):
            u = old.front[b, i] if i < old.width[b] else v
            if waiting[c, u] > 1:
                front[c, width[c]] = u
                width[c] += 1
        name[c], work[c], seen[c] = code, near_work[b, taken], old.seen[b] | marks[v]
        ahead[c] = near_ahead[b, taken]
        history[0, c], history[1, c] = b, v
        c += 1
    return c
