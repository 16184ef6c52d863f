"""Exact simplifications of a K-terminal problem: blocks, and series and parallel links.

Probabilities are held as logarithms, and only ever added or multiplied, so tiny ones keep their
digits.
"""

import math
from collections.abc import Iterator

import numpy as np

from survsig_core.rare.problem import Problem

_Links = dict[int, dict[int, float]]  # ln q of the link between two nodes, listed from both ends


def either(log_a: float, log_b: float) -> float:
    """ln P(A or B), for independent events."""
    high, low = max(log_a, log_b), min(log_a, log_b)
    if low == -math.inf:
        return high
    return min(0.0, high + math.log1p(-math.exp(low - high) * math.expm1(high)))


def reduce(problem: Problem) -> tuple[float, list[Problem]]:
    """Split a problem into independent events, any of which parts the terminals.

    Returns the log probability of those that could be solved, and the problems that remain.
    """
    links: _Links = {node: {} for node in range(problem.nodes)}
    for (a, b), rate in zip(problem.links.tolist(), problem.rates.tolist(), strict=True):
        _add(links, a, b, -rate)
    solved, remaining = -math.inf, []
    for block, terminals in _blocks(links, set(problem.terminals.tolist())):
        solved = either(solved, _shrink(block, terminals))
        if len(terminals) > 1:
            remaining.append(_problem(block, terminals))
    return solved, remaining


def _add(links: _Links, a: int, b: int, log_q: float) -> None:
    """Add a link, in parallel with any that is there. Rounding must not make failure certain."""
    links[a][b] = links[b][a] = links[a].get(b, 0.0) + min(log_q, -1e-17)


def _blocks(links: _Links, terminals: set[int]) -> Iterator[tuple[_Links, set[int]]]:
    """The biconnected blocks that lie between terminals, each with the nodes it must join.

    A depth-first search from a terminal closes the outermost blocks first. One that holds a
    terminal must join it to the node it hangs from, which so becomes a terminal of the next.
    """
    root = min(terminals)
    place, reach = {root: 0}, {root: 0}  # in `open_nodes`; the least that a link from below meets
    open_nodes, path = [root], [(root, iter(links[root]))]
    while True:
        node, neighbours = path[-1]
        for other in neighbours:
            if other not in place:
                place[other] = reach[other] = len(open_nodes)
                open_nodes.append(other)
                path.append((other, iter(links[other])))
                break
            reach[node] = min(reach[node], place[other])
        else:
            path.pop()
            if not path:
                return
            top = path[-1][0]
            reach[top] = min(reach[top], reach[node])
            if reach[node] >= place[top]:
                members = set(open_nodes[place[node] :])
                del open_nodes[place[node] :]
                if needed := members & terminals:
                    terminals.add(top)
                    yield _among(links, members | {top}), needed | {top}


def _among(links: _Links, nodes: set[int]) -> _Links:
    return {a: {b: links[a][b] for b in links[a].keys() & nodes} for a in nodes}


def _shrink(links: _Links, terminals: set[int]) -> float:
    """Remove a block's nodes of degree 1 and 2, in place. Returns ln P of what was solved."""
    solved, waiting = -math.inf, sorted(links)
    while waiting:
        node = waiting.pop()
        if node not in links or len(links[node]) > 2:
            continue
        if node in terminals and not links[node].keys() <= terminals:
            continue
        around = links.pop(node)
        for neighbour in around:
            del links[neighbour][node]
            waiting.append(neighbour)
        if len(around) == 1:  # the block is down to one link
            terminals.remove(node)
            return either(solved, *around.values())
        (a, log_a), (b, log_b) = around.items()
        if node in terminals:  # it is cut off, or else it joins a and b unless one link has failed
            terminals.remove(node)
            solved = either(solved, log_a + log_b)
            _add(links, a, b, _just_one(log_a, log_b))
        else:
            _add(links, a, b, either(log_a, log_b))
    return solved


def _just_one(log_a: float, log_b: float) -> float:
    """ln P(one of two links has failed, given that not both have)."""
    high, low = max(log_a, log_b), min(log_a, log_b)
    one = -math.expm1(low) - math.exp(low - high) * math.expm1(high)
    return high + math.log(one / -math.expm1(high + low))


def _problem(links: _Links, terminals: set[int]) -> Problem:
    number = {node: i for i, node in enumerate(sorted(links))}
    pairs = [(a, b) for a in number for b in links[a] if a < b]
    return Problem(
        len(number),
        np.array([(number[a], number[b]) for a, b in pairs]),
        np.array([-links[a][b] for a, b in pairs]),
        np.array(sorted(number[node] for node in terminals)),
    )
