"""Likely cuts of a network, by maximum flow. They are proposals: the structure has the last word."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.structures.base import Structure
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.graph import directed_links
from survsig_core.structures.supply import Supply
from survsig_core.system import System
from survsig_core.tail.states import Evaluator

UNBREAKABLE = 2**29  # SciPy's capacities have 32 bits


def flows_per_try(structure: Structure) -> int:
    """About how many maximum flows `flow_cut` takes. None for a structure that it cannot read."""
    if isinstance(structure, Connectivity | Terminals):
        return 1
    return 6 if isinstance(structure, Supply) else 0


def flow_cut(evaluator: Evaluator, costs: Floats, rng: np.random.Generator) -> list[Ints]:
    """A minimal cut whose costs add up to little, if one is found. They may be infinite.

    With costs of -ln q it is the likeliest cut for connectivity. The likeliest for supply is hard
    to find, so each try looks in another part of the network.
    """
    structure = evaluator.structure
    network = _Network(structure.system, costs * rng.uniform(1, 1.01, len(costs)))
    proposals: Iterator[Ints] | list[Ints]
    if isinstance(structure, Connectivity):
        proposals = [network.cut(structure.sources, structure.targets, UNBREAKABLE)]
    elif isinstance(structure, Terminals):
        degree = np.bincount(structure.system.links.ravel(), minlength=structure.system.nodes)
        luck = rng.random(len(structure.terminals)) * (rng.choice([1, degree.max() ** 2 + 1]))
        ends = structure.terminals[np.argsort(degree[structure.terminals] + luck)[[0, -1]]]
        proposals = [network.cut(*rng.permutation(ends)[:, None], UNBREAKABLE)]
    else:
        assert isinstance(structure, Supply)
        proposals = _around_a_consumer(structure, network, rng)
    for cut in proposals:
        if evaluator.fails(cut[None])[0]:
            return evaluator.minimal_cuts(cut[None])
    return []


def _around_a_consumer(
    structure: Supply, network: "_Network", rng: np.random.Generator
) -> Iterator[Ints]:
    """Let the consumers near one of them draw more and more, so that ever more are cut off."""
    system, share = structure.system, structure.demand / structure.demand.sum()
    graph = csr_array((np.ones(len(system.links)), tuple(system.links.T)), (system.nodes,) * 2)
    centre = rng.choice(structure.consumers, p=share)
    nearest = breadth_first_order(graph, centre, directed=False, return_predecessors=False)
    shares = np.bincount(structure.consumers, share, system.nodes)[nearest]
    spare = max(1 - structure.needed / structure.demand.sum(), 1e-9)
    reach, draw = spare * np.exp(rng.uniform(-1.5, 2)), network.usual * rng.uniform(2, 4)
    for _ in range(12):
        near = slice(int(np.searchsorted(np.cumsum(shares), reach)) + 1)
        wanted = draw * shares[near] / min(spare, shares[near].sum())
        yield network.cut(structure.sources, nearest[near], wanted)
        reach, draw = reach * 1.25, draw * 1.8


class _Network:
    """Node v is the arc from v to n + v. Node 2n feeds the sources, and 2n + 1 drains targets."""

    def __init__(self, system: System, costs: Floats) -> None:
        tail, head, component = directed_links(system)
        self._nodes = n = system.nodes
        self._tail, self._head = np.r_[np.arange(n), n + tail], np.r_[n + np.arange(n), head]
        self._component = np.r_[system.node_component, component]
        finite = costs[np.isfinite(costs)]
        scale = UNBREAKABLE / 4 / max(finite.sum(), 1)
        self.usual = scale * float(np.median(finite)) if len(finite) else 1.0
        self._capacity = np.append(costs * scale, np.inf)[self._component]

    def cut(self, sources: Ints, targets: Ints, wanted: Floats | float) -> Ints:
        """The components of the minimum cut nearest the sources. Targets draw what they want."""
        n = self._nodes
        start, end, tap = 2 * n, 2 * n + 1, 2 * n + 2  # the tap keeps the whole flow in 32 bits
        tail = np.r_[self._tail, np.full(len(sources), start), n + targets, tap]
        head = np.r_[self._head, sources, np.full(len(targets), end), start]
        drawn = np.broadcast_to(wanted, len(targets))
        capacity = np.r_[self._capacity, np.full(len(sources), np.inf), drawn, UNBREAKABLE - 1]
        ends = (tail.astype(np.int32), head.astype(np.int32))
        network = csr_array((capacity, ends), (tap + 1, tap + 1))
        network.data = np.ceil(np.minimum(network.data, UNBREAKABLE)).astype(np.int32)
        spare = (network - maximum_flow(network, tap, end).flow) > 0
        near: Bools = np.zeros(tap + 1, bool)
        near[breadth_first_order(spare, tap, return_predecessors=False)] = True
        crossing = self._component[near[self._tail] & ~near[self._head]]
        return np.unique(crossing[crossing >= 0])
