"""Every component's importance at once, from one pass up a decision diagram and one down."""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.exact.diagram import FAILS, OPEN, WORKS
from survsig_core.exact.stored import Diagram
from survsig_core.jit import kernel


class Passes(NamedTuple):
    down: float  # the probability that the system is
    birnbaum: Floats
    if_up: Floats  # the probability that the system is down, with each component forced up
    crossing: Floats  # for each node, the chance of going on from it to FAILS


def passes(diagram: Diagram, sf: Floats, cdf: Floats) -> Passes:
    """A level's nodes cut every path, so its component's importance is a sum over those nodes.

    Each adds the chance of getting there, times what the component's state changes about the
    chance of failing from there on.
    """
    up, down, end = sf[diagram.order], cdf[diagram.order], diagram.starts[-1]
    starts = np.append(diagram.starts, end + OPEN)
    found = []
    for fate in (FAILS, WORKS):  # the less likely fate keeps the digits of small differences
        chance, sums = np.zeros((end + OPEN, 2)), np.zeros((2, len(sf)))
        chance[end + fate, 0] = 1
        _ascend(starts, diagram.moves, up, down, chance)
        _weigh(starts, diagram.moves, diagram.root, up, down, chance, sums)
        sums[:, diagram.order] = sums.copy()
        found.append(Passes(float(chance[diagram.root, 0]), sums[0], sums[1], chance[:, 0]))
        if found[0].down <= 0.5:
            return found[0]
    return found[0]._replace(down=1 - found[1].down, birnbaum=0 - found[1].birnbaum)


def birnbaum(diagram: Diagram, sf: Floats, cdf: Floats) -> Floats:
    """Birnbaum's importance, where the chances and the result are (components, times)."""
    return np.transpose([passes(diagram, p, q).birnbaum for p, q in zip(sf.T, cdf.T, strict=True)])


def failed_states(diagram: Diagram, q: Floats, crossing: Floats, random: Floats) -> Bools:
    """Which components have failed in random states, given that the system has: as `random`."""
    failed = np.empty(random.shape, bool)
    _walk(diagram.starts, diagram.moves, diagram.root, q[diagram.order], crossing, random, failed)
    failed[:, diagram.order] = failed.copy()
    return failed


@kernel
def _ascend(starts: Ints, moves: Ints, up: Floats, down: Floats, chance: Floats) -> None:
    """Column 1 keeps what rounding took from column 0, for the sake of small differences."""
    for level in range(len(up) - 1, -1, -1):
        below, usual = chance[starts[level + 1] :], int(up[level] >= down[level])
        seldom = min(up[level], down[level])
        for node in range(starts[level], starts[level + 1]):
            base, other = np.uint64(moves[node, usual]), np.uint64(moves[node, 1 - usual])
            change = (below[other, 0] - below[base, 0]) + (below[other, 1] - below[base, 1])
            step = seldom * change + below[base, 1]
            chance[node, 0] = below[base, 0] + step
            chance[node, 1] = step - (chance[node, 0] - below[base, 0])


@kernel
def _weigh(
    starts: Ints, moves: Ints, root: int, up: Floats, down: Floats, chance: Floats, sums: Floats
) -> None:
    mass = np.zeros(starts[1])
    mass[root] = 1
    for level in range(len(up)):
        below, onward = chance[starts[level + 1] :], np.zeros(starts[level + 2] - starts[level + 1])
        change = if_up = 0.0
        for node in range(len(mass)):
            failed = np.uint64(moves[starts[level] + node, 0])
            working = np.uint64(moves[starts[level] + node, 1])
            rounded_off = below[failed, 1] - below[working, 1]
            change += mass[node] * (below[failed, 0] - below[working, 0] + rounded_off)
            if_up += mass[node] * below[working, 0]
            onward[failed] += down[level] * mass[node]
            onward[working] += up[level] * mass[node]
        sums[0, level], sums[1, level], mass = change, if_up, onward


@kernel
def _walk(
    starts: Ints, moves: Ints, root: int, q: Floats, chance: Floats, random: Floats, failed: Bools
) -> None:
    for state in range(len(random)):
        node = root
        for level in range(len(q)):
            here = starts[level] + node
            by_failing = q[level] * chance[starts[level + 1] + moves[here, 0]]
            failed[state, level] = random[state, level] * chance[here] < by_failing
            node = moves[here, 0 if failed[state, level] else 1]
