"""The linear equations of DC power flow, solved by eliminating buses one by one (Kron reduction).

The order and the fill-in are those of the intact network, so a state costs only arithmetic. A bus
with no line left when its turn comes is the last of its island, and that island's reference.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.jit import kernel
from survsig_core.structures.capacities import indices
from survsig_core.structures.elimination import eliminate

CANCELLED = 1e-6  # negative reactances have left too little of a pivot to divide by


class Pattern(NamedTuple):
    """Edges, which are lines or fill-in, listed by the end that is eliminated first."""

    order: Ints  # (buses,)
    first: Ints  # (buses + 1,): the edges of bus order[i] are first[i] to first[i + 1]
    early: Ints  # (edges,)
    late: Ints
    filled: Ints  # for each pair of a bus's edges in turn, the edge between their late ends
    ends: Ints  # (lines, 2)
    edge: Ints  # (lines,)


class Factors(NamedTuple):
    share: Floats  # (edges,): of the early end's power, that goes to the late end
    inverse: Floats  # (buses,): of the pivot; 0 at a reference
    island: Ints  # (buses,): the reference


def pattern(buses: int, ends: Ints) -> Pattern:
    neighbours = eliminate(buses, ends, np.inf, np.inf)
    assert neighbours is not None
    edges = [(bus, other) for bus, around in neighbours.items() for other in sorted(around)]
    number = {pair: i for i, edge in enumerate(edges) for pair in (edge, edge[::-1])}
    pairs = (pair for around in neighbours.values() for pair in combinations(sorted(around), 2))
    parts = (
        list(neighbours),
        np.cumsum([0, *map(len, neighbours.values())]),
        [bus for bus, _ in edges],
        [other for _, other in edges],
        [number[pair] for pair in pairs],
        ends,
        [number[a, b] for a, b in ends.tolist()],
    )
    return Pattern(*(indices(np.asarray(part)) for part in parts))


@kernel
def factorise(net: Pattern, susceptance: Floats, factors: Factors) -> bool:
    """Factorise for lines of which the failed have 0. False if reactances cancel each other."""
    share, inverse, island = factors
    share[:] = 0
    for line in range(len(susceptance)):
        share[net.edge[line]] += susceptance[line]
    pair = np.uint64(0)
    for i in range(len(net.order)):
        bus, start, stop = net.order[i], net.first[i], net.first[i + 1]
        pivot = size = 0.0
        island[bus] = bus
        for edge in range(start, stop):
            pivot += share[edge]
            size += abs(share[edge])
            island[bus] = net.late[edge] if share[edge] != 0 else island[bus]
        if abs(pivot) < CANCELLED * size:
            return False
        inverse[bus] = 1 / pivot if size > 0 else 0.0
        for edge in range(start, stop):
            share[edge] *= inverse[bus]
            for other in range(edge + np.uint32(1), stop):
                share[net.filled[pair]] += share[edge] * share[other]
                pair += np.uint64(1)
    for i in range(len(net.order) - 1, -1, -1):
        island[net.order[i]] = island[island[net.order[i]]]
    for line in range(len(susceptance)):
        if island[net.ends[line, 0]] != island[net.ends[line, 1]] and susceptance[line] != 0:
            return False
    return True


@kernel
def solve(net: Pattern, factors: Factors, power: Floats, angle: Floats) -> None:
    """The angles for the power put into each bus. `power` is left with each island's sum at its
    reference, which takes that up."""
    share, inverse, _ = factors
    early, late = net.early, net.late
    for edge in range(len(share)):
        power[late[edge]] += share[edge] * power[early[edge]]
    for bus in range(len(inverse)):
        angle[bus] = power[bus] * inverse[bus]
    for i in range(len(share)):
        back = np.uint64(len(share) - 1 - i)
        angle[early[back]] += share[back] * angle[late[back]]
