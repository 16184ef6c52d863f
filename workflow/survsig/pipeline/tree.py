"""The tree of merges between a chunk's parts and its commit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from survsig_cluster.pool import Task

FAN_IN = 8


class Node(NamedTuple):
    units: range
    task: Task | None  # that writes this part, unless it is there already
    height: int = 0


class Tree:
    """Grows from left to right, so that each merge is submitted right behind its parts."""

    def __init__(self, merge: Callable[[list[Node]], Task] | None) -> None:
        """Without `merge`, all parts go straight to the commit."""
        self._merge = merge
        self.tops: list[Node] = []  # parts that no merge takes, in order

    def add(self, leaf: Node) -> Iterator[Task]:
        """The merges that the leaf completes."""
        tops = self.tops
        tops.append(leaf)
        while self._merge and len(tops) >= FAN_IN and tops[-FAN_IN].height == tops[-1].height:
            tops[-FAN_IN:] = [self._join(tops[-FAN_IN:])]
            assert tops[-1].task is not None
            yield tops[-1].task

    def close(self) -> Iterator[Task]:
        """The merges that leave the commit no more parts than a merge has."""
        while self._merge and len(self.tops) > FAN_IN:
            tops = self.tops
            self.tops = [self._join(tops[i : i + FAN_IN]) for i in range(0, len(tops), FAN_IN)]
            yield from (top.task for top in self.tops if top.task and top is not tops[-1])

    def _join(self, nodes: list[Node]) -> Node:
        assert self._merge is not None
        if len(nodes) == 1:
            return nodes[0]
        units = range(nodes[0].units.start, nodes[-1].units.stop)
        return Node(units, self._merge(nodes), nodes[0].height + 1)
