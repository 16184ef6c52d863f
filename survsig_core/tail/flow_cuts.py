"""Likely cuts of a network, by maximum flow. They are proposals, which the structure checks."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.structures.base import Structure
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.structures.flow import Flow
from survsig_core.structures.graph import split_network
from survsig_core.structures.grouped import Grouped
from survsig_core.structures.k_of_n import KOfN
from survsig_core.structures.supply import Supply
from survsig_core.system import System
from survsig_core.tail.states import Evaluator, padded

UNBREAKABLE = 2**29  # SciPy's capacities have 32 bits
MOST_ADDED = 16  # single failures, to a set that is nearly a cut


def flows_per_try(structure: Structure) -> int:
    """About how many maximum flows `flow_cut` takes. None for a structure that it cannot read."""
    if isinstance(structure, Grouped):
        return flows_per_try(structure.inner)
    if isinstance(structure, KOfN):
        return sum(map(flows_per_try, structure.structures))
    if isinstance(structure, Connectivity | Terminals):
        return 1
    return 6 if isinstance(structure, Supply | Flow) else 0


def flow_cut(evaluator: Evaluator, costs: Floats, rng: np.random.Generator) -> list[Ints]:
    """Minimal cuts whose costs add up to little: none, one or two. They may be infinite.

    With costs of -ln q it is the likeliest cut for connectivity. The likeliest for supply is hard
    to find, so each try looks in another part of the network.
    """
    found: list[Ints] = []
    nearly: Ints = np.zeros(0, np.int64)
    for cut in _proposals(evaluator.structure, costs * rng.uniform(1, 1.01, len(costs)), rng):
        if evaluator.fails(cut[None])[0]:
            found.append(cut)
            break
        nearly = cut
    if len(nearly) and len(evaluator.structure.consumers):
        found += _completed(evaluator, nearly, costs)
    return evaluator.minimal_cuts(padded(found))


def _completed(evaluator: Evaluator, nearly: Ints, costs: Floats) -> list[Ints]:
    """A set that cuts off most of the demand that it takes, with single failures for the rest."""
    (short,) = evaluator.shortfall(nearly[None])
    if short < evaluator.structure.tolerated / 2:
        return []
    others = np.flatnonzero(np.isfinite(costs))
    gains = evaluator.shortfall(np.c_[np.tile(nearly, (len(others), 1)), others]) - short
    best = others[np.argsort(-gains / costs[others], kind="stable")[:MOST_ADDED]]
    rows = padded([np.r_[nearly, best[: count + 1]] for count in range(len(best))])
    return [row[row >= 0] for row in rows[evaluator.fails(rows)][:1]]


def _proposals(structure: Structure, costs: Floats, rng: np.random.Generator) -> Iterator[Ints]:
    """Sets of components that may stop the system, the likelier ones first."""
    if isinstance(structure, Grouped):
        cheapest = structure.cheapest(costs)
        for cut in _proposals(structure.inner, costs[cheapest], rng):
            yield np.unique(cheapest[cut])
    elif isinstance(structure, KOfN):
        joined = np.zeros(0, np.int64)
        for i in rng.permutation(len(structure.structures)).tolist():
            for cut in flow_cut(Evaluator(structure.structures[i]), costs, rng):
                yield (joined := np.union1d(joined, cut))
    elif isinstance(structure, Connectivity):
        yield _Network(structure.system, costs).cut(structure.sources, structure.targets, np.inf)
    elif isinstance(structure, Terminals):
        links, terminals = structure.system.links, structure.terminals
        degree = np.bincount(links.ravel(), minlength=structure.system.nodes)[terminals]
        order = np.argsort(degree * rng.integers(2) + rng.random(len(terminals)))
        ends = rng.permutation(terminals[order[[0, -1]]])  # any two, or the least and best linked
        yield _Network(structure.system, costs).cut(ends[:1], ends[1:], np.inf)
    elif isinstance(structure, Supply | Flow):
        supply = structure.unlimited if isinstance(structure, Flow) else structure
        yield from _around_a_consumer(supply, _Network(structure.system, costs), rng)


def _around_a_consumer(
    structure: Supply, network: "_Network", rng: np.random.Generator
) -> Iterator[Ints]:
    """Let the consumers near one of them draw more and more, so that ever more are cut off."""
    system, share = structure.system, structure.demand / structure.demand.sum()
    graph = csr_array((np.ones(len(system.links)), tuple(system.links.T)), (system.nodes,) * 2)
    centre = rng.choice(structure.consumers, p=share)
    nearest = breadth_first_order(graph, centre, directed=False, return_predecessors=False)
    shares = np.bincount(structure.consumers, share, system.nodes)[nearest]
    spare = max(structure.tolerated / structure.demand.sum(), 1e-9)
    reach, draw = spare * np.exp(rng.uniform(-1.5, 2)), network.usual * rng.uniform(2, 4)
    for _ in range(12):
        near = slice(int(np.searchsorted(np.cumsum(shares), reach)) + 1)
        wanted = draw * shares[near] / min(spare, shares[near].sum())
        yield network.cut(structure.sources, nearest[near], wanted)
        reach, draw = reach * 1.25, draw * 1.8


class _Network:
    """A system whose components have their costs as capacities."""

    def __init__(self, system: System, costs: Floats) -> None:
        finite = costs[np.isfinite(costs)]
        scale = UNBREAKABLE / 4 / max(finite.sum(), 1)
        self.usual = scale * float(np.median(finite)) if len(finite) else 1.0
        self._system, self._capacity = system, np.append(costs * scale, np.inf)

    def cut(self, sources: Ints, targets: Ints, wanted: Floats | float) -> Ints:
        """The components of the minimum cut nearest the sources. Targets draw what they want."""
        n = self._system.nodes
        start, end, tap = 2 * n, 2 * n + 1, 2 * n + 2  # the tap keeps the whole flow in 32 bits
        tail, head, component = split_network(self._system, sources, targets)
        capacity = self._capacity[component]
        capacity[len(capacity) - len(targets) :] = wanted
        ends = (np.r_[tail, tap].astype(np.int32), np.r_[head, start].astype(np.int32))
        network = csr_array((np.r_[capacity, UNBREAKABLE - 1], ends), (tap + 1, tap + 1))
        network.data = np.ceil(np.minimum(network.data, UNBREAKABLE)).astype(np.int32)
        spare = (network - maximum_flow(network, tap, end).flow) > 0
        near: Bools = np.zeros(tap + 1, bool)
        near[breadth_first_order(spare, tap, return_predecessors=False)] = True
        crossing = component[near[tail] & ~near[head]]
        return np.unique(crossing[crossing >= 0])
