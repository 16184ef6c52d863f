"""Permutation Monte Carlo, the turnip and the splitting turnip.

Links appear one by one, each at its own rate, and merge blocks of nodes until one block holds all
the terminals. Given that path, the waits are independent exponentials, and the unreliability is
the probability that they sum to more than 1. The turnip also drops from the race every link that
lies inside a block. See Vaisman, Kroese and Gertsbakh, Structural Safety 63 (2016); the
splitting scheme is our reconstruction and may differ from theirs.
"""

import math
from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.jit import kernel
from survsig_core.rare.hypoexponential import log_tail
from survsig_core.rare.problem import Problem


class Replication(NamedTuple):
    """One unbiased estimate of the unreliability."""

    log_estimate: float
    size: int  # samples or particles
    cost: float  # nominal core-seconds, counted from the work done and never from a clock


class _Net(NamedTuple):
    rates: Floats
    first: Ints  # node v's arcs are first[v] to first[v + 1]
    head: Ints
    link: Ints  # of each arc
    ends: Ints  # (links, 2)
    terminal: Ints  # 1 or 0 for each node


class _Scratch(NamedTuple):
    block: Ints  # of each node, named by one of its members
    ring: Ints  # the next node of the same block
    size: Ints  # of each block
    terminals: Ints  # in each block
    race: Floats  # a tree of sums: entry i adds 2i and 2i + 1, and the second half is the links


def replicate(problem: Problem, sampler: str, size: int, seed: int, number: int) -> Replication:
    """The replication of that number by "pmc", "turnip" or "splitting", with `size` particles."""
    n, m = problem.nodes, len(problem.links)
    tail, head = problem.links.ravel(), problem.links[:, ::-1].ravel()
    order = np.argsort(tail, kind="stable")
    first = np.searchsorted(tail[order], np.arange(n + 1))
    terminal = np.bincount(problem.terminals, minlength=n)
    parts = (first, head[order], order // 2, problem.links, terminal)
    net = _Net(np.array(problem.rates), *(np.array(part, np.uint32, order="C") for part in parts))
    block, ring, members, terminals = np.zeros((4, n), np.uint32)
    scratch = _Scratch(block, ring, members, terminals, np.zeros(2 << (m - 1).bit_length()))
    rng = np.random.default_rng([number, seed])
    shape = (size if sampler == "splitting" else 1, m if sampler == "pmc" else n - 1)
    paths, waits = np.zeros(shape, np.uint32), np.zeros(shape)
    if sampler == "splitting":
        log_sum, walks, steps = _split(net, scratch, rng, paths, waits)
    else:
        log_sum, walks, steps = _repeat(net, scratch, rng, paths, waits, size, sampler == "turnip")
    cost = 2e-4 + 1e-9 * (walks * (3000 + 4 * (n + m)) + 18 * steps * math.log2(m + 1))
    return Replication(log_sum - math.log(size), size, cost)


@kernel
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@kernel
def _withdraw(race: Floats, link: int) -> None:
    """Take a link out of the race. Sums are added afresh, since subtraction would drift."""
    one = np.uint64(1)
    at, total = np.uint64(len(race) // 2 + link), 0.0
    while at > one:
        race[at] = total
        total += race[at ^ one]
        at >>= one
    race[1] = total


@kernel
def _winner(race: Floats, uniform: float) -> int:
    """A link still in the race, with probability in proportion to its rate."""
    at, mark = np.uint64(1), uniform * race[1]
    while at < np.uint64(len(race) // 2):
        at += at
        right = (mark >= race[at]) & (race[at + np.uint64(1)] > 0)
        mark -= race[at] * right
        at += np.uint64(right)
    return int(np.int64(at)) - len(race) // 2


@kernel
def _walk(
    net: _Net,
    scratch: _Scratch,
    rng: np.random.Generator,
    path: Ints,
    waits: Floats,
    kept: int | np.int64,  # not a literal, for which numba would compile another copy
    turnip: bool | np.bool_,
) -> int:
    """Keep a path's first steps and draw the rest, until the terminals meet. Returns its length.

    Step t adds link `path[t]`, after a wait of rate `waits[t]`.
    """
    rates, first, head, link, ends, terminal = net
    block, ring, size, terminals, race = scratch
    wanted, leaves = 0, len(race) // 2
    for v in range(len(block)):
        block[v], ring[v], size[v], terminals[v] = v, v, 1, terminal[v]
        wanted += terminal[v]
    for step in range(len(path)):
        if step == kept:
            for e in range(len(rates)):
                race[leaves + e] = rates[e] * (block[ends[e, 0]] != block[ends[e, 1]])
            for i in range(leaves - 1, 0, -1):
                race[i] = race[2 * i] + race[2 * i + 1]
        if step >= kept:
            waits[step], path[step] = race[1], _winner(race, rng.random())
            if not turnip:
                _withdraw(race, path[step])
        a, b = block[ends[path[step], 0]], block[ends[path[step], 1]]
        if a == b:
            continue
        small, large = (a, b) if size[a] < size[b] else (b, a)
        size[large] += size[small]
        terminals[large] += terminals[small]
        if terminals[large] == wanted:
            return step + 1
        member = small
        for _ in range(size[small] if turnip and step >= kept else 0):
            for arc in range(first[member], first[member + 1]):
                if block[head[arc]] == large:
                    _withdraw(race, link[arc])
            member = ring[member]
        for _ in range(size[small]):
            block[member], member = large, ring[member]
        ring[small], ring[large] = ring[large], ring[small]
    return len(path)


@kernel
def _repeat(
    net: _Net,
    scratch: _Scratch,
    rng: np.random.Generator,
    paths: Ints,
    waits: Floats,
    samples: int,
    turnip: bool,
) -> tuple[float, int, int]:
    """The logarithm of a sum of independent samples, the walks made and the steps drawn."""
    log_sum, steps = -math.inf, 0
    for _ in range(samples):
        length = _walk(net, scratch, rng, paths[0], waits[0], np.int64(0), turnip)
        log_sum, steps = _log_add(log_sum, log_tail(waits[0, :length])), steps + length
    return log_sum, samples, steps


@kernel
def _split(
    net: _Net, scratch: _Scratch, rng: np.random.Generator, paths: Ints, waits: Floats
) -> tuple[float, int, int]:
    """As `_repeat`, but a particle whose terminals meet is replaced by a copy of a survivor.

    Each particle's path is drawn to its end at once, and a copy redraws all that follows the
    current level. That is the same in law as moving them in step, and needs one partition only.
    """
    particles, turnip = len(paths), np.bool_(True)
    lengths, survivors = np.empty(particles, np.int64), np.empty(particles, np.int64)
    for i in range(particles):
        lengths[i] = _walk(net, scratch, rng, paths[i], waits[i], np.int64(0), turnip)
    log_sum, log_weight, walks, steps = -math.inf, 0.0, particles, 0
    for i in range(particles):
        steps += lengths[i]
    for level in range(1, paths.shape[1] + 1):
        left = 0
        for i in range(particles):
            if lengths[i] > level:
                survivors[left], left = i, left + 1
            else:
                log_sum = _log_add(log_sum, log_weight + log_tail(waits[i, :level]))
        if left == 0:
            break
        log_weight += math.log(left / particles)
        copies = 0
        for i in range(particles):
            if lengths[i] == level:
                turn = copies % left  # every survivor is copied once before any is again
                pick = turn + int(rng.random() * (left - turn))
                parent = survivors[pick]
                survivors[pick], survivors[turn] = survivors[turn], parent
                for step in range(level):
                    paths[i, step], waits[i, step] = paths[parent, step], waits[parent, step]
                lengths[i] = _walk(net, scratch, rng, paths[i], waits[i], level, turnip)
                copies, steps = copies + 1, steps + lengths[i] - level
        walks += copies
    return log_sum, walks, steps
