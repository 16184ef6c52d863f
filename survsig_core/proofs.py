"""Entries that need no evaluation: proved by monotonicity, or assumed by percolation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from survsig_core.arrays import Bools, Ints
from survsig_core.axes.base import Axis
from survsig_core.axes.count import CountAxis
from survsig_core.axes.shock import ShockAxis
from survsig_core.block import Block, Origin
from survsig_core.lattice import Box
from survsig_core.system import System

if TYPE_CHECKING:
    from survsig_core.structures.base import Structure

Rule = tuple[Sequence[int], int]  # some types, and a number of their components


@dataclass(frozen=True)
class Proofs:
    """Rules that settle the entries of a lattice."""

    sizes: Sequence[int]
    needs: Sequence[Rule] = ()  # Phi = 0 when fewer of these work
    survives: Sequence[Rule] = ()  # Phi = 1 when fewer of these have failed
    assumed_below: float = 0.0  # Phi is taken to be 0 when fewer components work in all
    shock_axes: Mapping[int, ShockAxis] = field(default_factory=dict, kw_only=True)  # by type

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        return tuple(self.shock_axes.get(k) or CountAxis(m) for k, m in enumerate(self.sizes))

    def record(self) -> dict[str, Any]:
        """The rules as JSON data, without the shock axes."""
        return {key: getattr(self, key) for key in ("sizes", "needs", "survives", "assumed_below")}

    def masks(self, indices: Sequence[Ints]) -> tuple[Bools, Bools, Bools]:
        """Where Phi is proved 0, proved 1 and assumed 0, given broadcasting indices."""
        working = [axis.most_working(i) for axis, i in zip(self.axes, indices, strict=True)]
        failed = [axis.most_failed(i) for axis, i in zip(self.axes, indices, strict=True)]
        zero = one = np.zeros((), bool)
        for types, fewest in self.needs:
            zero = zero | (sum(working[k] for k in types) < fewest)
        for types, fewest in self.survives:
            one = one | (sum(failed[k] for k in types) < fewest)
        assumed = np.asarray(self.assumed_below > 0)
        if assumed:
            assumed = (sum(working) < self.assumed_below) & ~zero & ~one
        return zero, one, assumed

    def open(self, points: Ints) -> Bools:
        """Which of the points, (n, types), no rule settles."""
        zero, one, assumed = self.masks(list(points.T))
        return np.broadcast_to(~(zero | one | assumed), len(points))

    def block(self, box: Box) -> Block:
        """A box with nothing in it but what the rules settle."""
        block = Block.missing(box)
        zero, one, assumed = self.masks(box.axes())
        block.settle(zero, 0.0, Origin.PROVED)
        block.settle(one, 1.0, Origin.PROVED)
        block.settle(assumed, 0.0, Origin.ASSUMED)
        return block


def prove(structure: "Structure") -> Proofs:
    """Ask the structure about each type alone and about all types together."""
    system = structure.system
    proofs = Proofs(system.sizes, shock_axes=system.shock_axes)
    if not structure.monotone or structure.timed:  # a user's function runs on workers only
        return proofs
    groups = [[k] for k in range(len(system.sizes))]
    if len(groups) > 1:
        groups.append(list(range(len(system.sizes))))
    counted = [(types, np.isin(system.component_type, types)) for types in groups]
    needs = [(types, structure.fewest_working(mask)) for types, mask in counted]
    survives = [(types, structure.fewest_failures(mask)) for types, mask in counted]
    return replace(proofs, needs=[r for r in needs if r[1]], survives=[r for r in survives if r[1]])


def percolation_threshold(system: System) -> float:
    """The critical share of failures, f_c = 1 - 1 / (<d^2> / <d> - 1), for node degrees d.

    Direction, loops and parallel links are ignored.
    """
    pairs = np.unique(np.sort(system.links, axis=1), axis=0)
    degree = np.bincount(pairs[pairs[:, 0] != pairs[:, 1]].ravel(), minlength=system.nodes)
    ratio = float((degree**2).sum() / max(degree.sum(), 1))
    if ratio <= 2:
        raise ValueError(
            f"percolation needs a degree ratio <d^2>/<d> above 2, and this network's is {ratio:.3g}"
        )
    return 1 - 1 / (ratio - 1)
