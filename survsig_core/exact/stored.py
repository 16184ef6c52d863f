"""A structure function as a decision diagram, which prices any independent components exactly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.exact.diagram import FAILS, OPEN, WORKS
from survsig_core.jit import kernel
from survsig_core.lifetimes.base import Chances

AT_ONCE = 16  # times in one pass: few enough for a wide level to stay in the cache
NODE_SECONDS = 1.5e-9  # nominal, for each node and time


@dataclass(frozen=True, eq=False)
class Diagram:
    """Level i decides component `order[i]`, and its nodes are `moves[starts[i] : starts[i + 1]]`.

    A node holds the numbers, within the next level, of the nodes that follow if the component has
    failed and if it works. Nodes FAILS and WORKS of every level stand for a system whose fate is
    known, and the last level leads to nothing else. The walk starts at node `root` of level 0.
    """

    order: Ints
    starts: Ints
    moves: Ints
    root: int

    @classmethod
    def of_levels(cls, order: Ints, levels: Sequence[Ints], root: int) -> Self:
        starts = np.cumsum([0, *map(len, levels)])
        return cls(np.asarray(order, np.int64), starts, np.vstack(levels, dtype=np.int32), root)

    @classmethod
    def of_table(cls, works: Bools) -> Self:
        """From all 2 ** m states. In a state's number, component 0 is the highest bit."""
        names, count, levels = works.astype(np.int64), OPEN, []
        while len(names) > 1:
            settled = [FAILS * (count + 1), WORKS * (count + 1)]
            pairs = np.concatenate([settled, names[::2] * count + names[1::2]])
            distinct, first, inverse = np.unique(pairs, return_index=True, return_inverse=True)
            by_appearance = np.argsort(first)
            levels.append(np.stack(np.divmod(distinct[by_appearance], count), axis=1))
            names, count = np.argsort(by_appearance)[inverse[OPEN:]], len(distinct)
        return cls.of_levels(np.arange(len(levels)), levels[::-1], int(names[0]))

    @property
    def width(self) -> int:
        """The most nodes in a level."""
        return int(np.diff(self.starts).max())

    def check(self) -> None:
        """Raises ValueError unless every move leads to a node, as the kernels take on trust."""
        nodes = np.diff(self.starts, append=self.starts[-1] + OPEN)
        sound = (
            np.array_equal(np.sort(self.order), np.arange(len(nodes) - 1))
            and (self.starts[0], self.moves.shape) == (0, (self.starts[-1], 2))
            and nodes.min() >= OPEN
            and 0 <= self.root < nodes[0]
            and self.moves.min() >= 0
            and (nodes[1:] > np.maximum.reduceat(self.moves, self.starts[:-1]).T).all()
        )
        if not sound:
            raise ValueError("this is not a decision diagram")

    def probabilities(self, sf: Floats, cdf: Floats) -> Chances:
        """That the system works and that it does not, from the components': (components, times).

        Nothing is subtracted, so each keeps its relative precision.
        """
        ends = np.empty((OPEN, sf.shape[1]))
        for first in range(0, sf.shape[1], AT_ONCE):
            some = slice(first, first + AT_ONCE)
            up, down = (np.ascontiguousarray(p[self.order, some]) for p in (sf, cdf))
            mass = np.zeros((2, self.width, up.shape[1]))
            mass[0, self.root] = 1
            ends[:, some] = _descend(self.starts, self.moves, up, down, mass)[:OPEN]
        ends /= ends.sum(axis=0)
        return Chances(ends[WORKS], ends[FAILS])


@kernel
def _descend(starts: Ints, moves: Ints, up: Floats, down: Floats, mass: Floats) -> Floats:
    """Each node hands its probability on to its two successors, level by level."""
    here: Floats = mass[0]
    below: Floats = mass[1]
    for level in range(len(up)):
        below[: starts[level + 2] - starts[level + 1] if level + 1 < len(up) else OPEN] = 0
        p, q = up[level], down[level]
        for node in range(starts[level + 1] - starts[level]):
            failed, working = moves[starts[level] + node, 0], moves[starts[level] + node, 1]
            for t in range(len(p)):
                below[np.uint64(failed), t] += q[t] * here[node, t]
            for t in range(len(p)):
                below[np.uint64(working), t] += p[t] * here[node, t]
        here, below = below, here
    return here
