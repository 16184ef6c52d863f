"""Beam search for an order of nodes that keeps the frontier narrow."""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints, Words
from survsig_core.jit import kernel


class Graph(NamedTuple):
    """A simple graph. Node v's arcs are first[v] to first[v + 1]."""

    first: Ints
    head: Ints
    node_load: Floats  # components that are decided when the node enters
    arc_load: Floats  # ...and when the second end of the arc does
    marks: Ints
    codes: Words  # random, one for each node; their sum names a set of nodes


@kernel
def search(graph: Graph, states: Floats, start: int, beam: int, horizon: float) -> Ints:
    """An order that begins at `start`; empty if every one tried grows too wide.

    `states[marks, width]` guesses the states of a frontier, given the marks that have entered.
    Partial orders are ranked by their work so far plus `horizon` steps at their present width.
    """
    first, head, node_load, arc_load, marks, codes = graph
    n, widest = len(marks), states.shape[1] - 2
    # Both generations of the beam, in alternate halves of each array.
    waiting = np.zeros((2 * beam, n), np.int32)  # 0 until it enters, then 1 + neighbours to come
    front = np.zeros((2 * beam, widest + 1), np.int64)
    width, seen = np.zeros(2 * beam, np.int64), np.zeros(2 * beam, np.int64)
    work, name = np.zeros(2 * beam), np.zeros(2 * beam, np.uint64)
    parents, chosen = np.zeros((n, beam), np.int32), np.zeros((n, beam), np.int32)
    offer_from, offer_node = np.zeros(beam * n, np.int32), np.zeros(beam * n, np.int32)
    offer_work, offer_rank = np.zeros(beam * n), np.zeros(beam * n)
    near, stamp, clock = np.zeros(n, np.int64), np.zeros(n, np.int64), 0
    alive = 1
    for step in range(n):
        old, new, offers = step % 2 * beam, (step + 1) % 2 * beam, 0
        for b in range(old, old + alive):
            clock += 1
            count = 0
            for i in range(width[b] - 1, -1, -1):  # newest first, so that ties go depth first
                for arc in range(first[front[b, i]], first[front[b, i] + 1]):
                    v = head[arc]
                    if waiting[b, v] == 0 and stamp[v] != clock:
                        stamp[v], near[count] = clock, v
                        count += 1
            if count == 0:  # a new connected part
                near[0], count = start, 1
                while waiting[b, near[0]]:
                    near[0] = (near[0] + 1) % n
            for i in range(count):
                v = near[i]
                load, after, ahead = node_load[v], width[b], 0
                for arc in range(first[v], first[v + 1]):
                    left = waiting[b, head[arc]]
                    load += arc_load[arc] if left else 0.0
                    after -= left == 2
                    ahead += left == 0
                after += ahead > 0
                if after <= widest:
                    guess = states[seen[b] | marks[v]]
                    offer_from[offers], offer_node[offers] = b, v
                    offer_work[offers] = work[b] + load * (guess[width[b] + 1] + guess[after])
                    offer_rank[offers] = offer_work[offers] + horizon * guess[after]
                    offers += 1
        alive = 0
        for offer in np.argsort(offer_rank[:offers], kind="mergesort"):
            b, v, c = offer_from[offer], offer_node[offer], new + alive
            name[c] = name[b] + codes[v]
            repeated = False
            for other in range(new, c):
                repeated |= name[other] == name[c]
            if repeated:
                continue
            here, before = waiting[c], waiting[b]
            for u in range(n):
                here[u] = before[u]
            here[v] = 1
            for arc in range(first[v], first[v + 1]):
                if here[head[arc]]:
                    here[head[arc]] -= 1
                else:
                    here[v] += 1
            width[c] = 0
            for i in range(width[b] + 1):
                u = front[b, i] if i < width[b] else v
                if here[u] > 1:
                    front[c, width[c]] = u
                    width[c] += 1
            work[c], seen[c] = offer_work[offer], seen[b] | marks[v]
            parents[step, alive], chosen[step, alive] = b - old, v
            alive += 1
            if alive == beam:
                break
        if alive == 0:
            return near[:0]
    best = 0
    for step in range(n - 1, -1, -1):
        near[step], best = chosen[step, best], parents[step, best]
    return near
