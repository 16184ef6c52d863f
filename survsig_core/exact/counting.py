"""Carry probabilities down a decision diagram, by the number working of each type.

Each state holds an array: the probability of reaching it, given that l_k of the n_k components
of type k decided so far work. These are counts divided by binomial coefficients, so they cannot
overflow. Nothing is subtracted, so each keeps its relative precision.
"""

import math

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.exact.diagram import FAILS, OPEN, WORKS
from survsig_core.jit import kernel
from survsig_core.vectors import WORDS, add_products

SPARE_ARRAYS = 5  # of the signature's size, beside those of the states


def signature(diagram: list[Ints], types: Ints, sizes: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Phi and 1 - Phi, where level i + 1 of the diagram decides a component of `types[i]`."""
    axes = np.argsort(sizes, kind="stable")  # the longest last, for long inner loops
    place = np.argsort(axes)[types]
    states = [*map(len, diagram[1:]), OPEN]
    shapes = [[1] * len(sizes)]
    for axis in place:
        shapes.append([n + (k == axis) for k, n in enumerate(shapes[-1])])
    needs = [count * math.prod(shape) for count, shape in zip(states, shapes, strict=True)]
    most = max(map(sum, zip(needs, [*needs[1:], 0], strict=True)))
    space = np.zeros(most + WORDS)[:most]

    old = space[: states[0]].reshape(-1, 1)
    old[:] = 0
    old[diagram[0][OPEN, 0]] = 1
    for level, axis in enumerate(place, start=1):
        part = space[-needs[level] :] if level % 2 else space[: needs[level]]
        new = part.reshape(states[level], -1)
        n, inner = shapes[level - 1][axis], math.prod(shapes[level][axis + 1 :])
        shares = np.repeat(np.arange(1, n + 1) / n, inner)
        lists = np.full((2, len(new)), -1, np.int32), np.empty((2, len(old)), np.int32)
        weights = np.zeros((2, len(shares) + WORDS))
        weights[:, :-WORDS] = shares[::-1], shares
        total = np.zeros(old.shape[1] + WORDS)[:-WORDS]
        _decide(diagram[level], old, new, weights, inner, *lists, total)
        old = new
    total = old[FAILS] + old[WORKS]  # one but for rounding; dividing makes a certainty exact
    phi, complement = (
        np.ascontiguousarray((old[fate] / total).reshape(shapes[-1]).transpose(np.argsort(axes)))
        for fate in (WORKS, FAILS)
    )
    return phi, complement


@kernel
def _gather(old: Floats, first: int, following: Ints, total: Floats) -> Floats:
    """The sum of the rows in a linked list."""
    if following[first] < 0:
        return old[first]  # type: ignore[no-any-return]
    row, second = old[first], old[following[first]]
    for i in range(len(total)):
        total[i] = row[i] + second[i]
    state = following[following[first]]
    while state >= 0:
        row = old[state]
        for i in range(len(total)):
            total[i] += row[i]
        state = following[state]
    return total


@kernel
def _decide(
    moves: Ints,
    old: Floats,
    new: Floats,
    weights: Floats,
    inner: int,
    first: Ints,
    following: Ints,
    total: Floats,
) -> None:
    """Add one component. With l of n working, it is one of those with probability l / n.

    `first` and `following` become linked lists of the states that lead to each new one. Runs are
    short, so they are taken eight entries at a time even past their end, where `weights` is 0.
    Every array has room for that, and holds only finite numbers.
    """
    for state in range(len(old)):
        for side in range(2):
            following[side, state] = first[side, moves[state, side]]
            first[side, moves[state, side]] = state
    run = weights.shape[1] - WORDS
    for state in range(len(new)):
        out = new[state]
        for i in range(len(out)):
            out[i] = 0
        for side in range(2):
            if first[side, state] >= 0:
                mass = _gather(old, first[side, state], following[side], total)
                share = weights[side]
                write = side * inner
                for read in range(0, len(mass), run):
                    for j in range(0, run, WORDS):
                        add_products(out, write + j, share, j, mass, read + j)
                    write += run + inner
