"""Systems that work while enough demand can be delivered within capacities: a maximum flow.

Each state starts from the flow of the intact network. Taking out what has failed leaves some buses
with a surplus and others with a deficit, and shortest augmenting paths then join the two. The
deficit that is left is that of a minimum cut, whatever flow one starts from.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints, Words
from survsig_core.jit import kernel
from survsig_core.structures.base import TIE, Structure, pack_bits, unpack
from survsig_core.structures.capacities import Capacities, FlowNetwork, flow_network, indices
from survsig_core.structures.supply import Supply
from survsig_core.system import System
from survsig_core.vectors import LANES, WORDS

_STARVED = np.iinfo(np.int64).max  # marks a bus that no surplus can reach


class _Arcs(NamedTuple):
    """Arc 2l runs along link l, and arc 2l + 1 against it. Each bus lists those into it."""

    first: Ints  # (buses + 1,)
    entering: Ints
    tail: Ints  # by arc


class _Flow(NamedTuple):
    spare: Floats  # (arcs,): how much more each can carry
    balance: Floats  # (buses,): supply and inflow, less demand and outflow


class Flow(Structure):
    """Works when `threshold` of all demand can flow from working sources to working nodes."""

    def __init__(self, system: System, capacities: Capacities, threshold: float) -> None:
        super().__init__(system)
        sources = np.flatnonzero(capacities.supply > 0)
        self.unlimited = Supply(system, sources, capacities.demand, threshold)  # never serves less
        self.consumers, self.demand = self.unlimited.consumers, self.unlimited.demand
        self.tolerated = self.unlimited.tolerated
        self.network = net = flow_network(system, capacities)
        head = net.ends[:, ::-1].ravel()
        entering = np.argsort(head, kind="stable")
        first = np.searchsorted(head[entering], np.arange(len(net.demand) + 1))
        self._arcs = _Arcs(indices(first), indices(entering), indices(net.ends.ravel()))
        limits = np.minimum(net.limits, self.demand.sum()).ravel()
        supply = np.bincount(net.unit_bus, net.unit_capacity, len(net.demand))
        even = supply * net.demand.sum() / max(supply.sum(), net.demand.sum())
        self._intact = _Flow(limits.copy(), -net.demand)
        for part in (even, supply - even):  # so that a reserve is never far from a failure
            self._intact.balance[:] += part
            _route(self._arcs, self._intact, np.inf, np.zeros((3, len(net.demand)), np.int64))
        self._carried = (limits - self._intact.spare)[::2].copy()

    @property
    def cost(self) -> float:
        return self.unlimited.cost + 1e-7 + 4e-9 * (len(self.network.demand) + len(self._arcs.tail))

    def evaluate(self, states: Words, count: int) -> Words:
        connected = unpack(self.unlimited.evaluate(states, count), count)
        lost = self._lost(states, connected, self.tolerated)
        return pack_bits(connected & (lost <= self.tolerated))

    def shortfall(self, states: Words, count: int) -> Floats:
        lost = self._lost(states, np.ones(count, bool), np.inf)
        return np.where(lost > TIE * self.demand.sum(), lost, 0.0)

    def reached(self, states: Words) -> Words:
        return self.unlimited.reached(states)

    def _lost(self, states: Words, wanted: Bools, enough: float) -> Floats:
        return _shortfalls(
            self.network, self._arcs, self._intact, self._carried, states, wanted, enough
        )

    def _fewest_working(self, counted: Bools) -> int:
        return self.unlimited.fewest_working(counted)


@kernel
def _route(arcs: _Arcs, flow: _Flow, enough: float, scratch: Ints) -> float:
    """Cover deficits from the nearest surplus. Returns what is left, or stops above `enough`."""
    first, entering, tail = arcs
    spare, balance = flow
    seen, queue, via = scratch[0], scratch[1], scratch[2]
    seen[:] = 0
    lost, search = 0.0, 0
    for bus in range(len(balance)):
        while balance[bus] < 0 and seen[bus] != _STARVED:
            search += 1
            seen[bus], queue[0], done, size, going = search, bus, 0, 1, True
            while going and done < size:
                here = np.uint64(queue[done])
                done += 1
                for i in range(first[here], first[here + np.uint64(1)]):
                    arc = entering[i]
                    other = tail[arc]
                    if seen[other] >= search or spare[arc] <= 0:
                        continue
                    seen[other], via[other], queue[size] = search, arc, other
                    size += 1
                    if balance[other] > 0:
                        amount, at = min(balance[other], -balance[bus]), other
                        while at != bus:
                            amount = min(amount, spare[via[at]])
                            at = tail[via[at] ^ 1]
                        at = other
                        while at != bus:
                            spare[via[at]] -= amount
                            spare[via[at] ^ 1] += amount
                            at = tail[via[at] ^ 1]
                        balance[other] -= amount
                        balance[bus] += amount
                        if balance[other] > 0 or balance[bus] >= 0:  # the path is full, or enough
                            going = False
                            break
            if going:
                for i in range(size):
                    seen[queue[i]] = _STARVED
        if balance[bus] < 0:
            lost -= balance[bus]
            if lost > enough:
                break
    return lost


@kernel
def _down(rows: Ints, up: Words, word: int, which: Ints, lanes: Words) -> int:
    """List what is down in any of a word's 64 states, and in which of them."""
    found = 0
    for i in range(len(rows)):
        which[found] = i
        lanes[found] = ~(up[rows[i, 0], word] & up[rows[i, 1], word] & up[rows[i, 2], word])
        found += lanes[found] != 0
    return found


@kernel
def _shortfalls(
    net: FlowNetwork,
    arcs: _Arcs,
    intact: _Flow,
    carried: Floats,
    states: Words,
    wanted: Bools,
    enough: float,
) -> Floats:
    """The shortfall of each wanted state or, where that is above `enough`, some of it that is."""
    lost = np.zeros(len(wanted))
    flow = _Flow(intact.spare.copy(), intact.balance.copy())
    spare, balance = flow
    scratch = np.zeros((3, len(balance)), np.int64)
    links, link_lanes = np.empty(len(net.ends), np.uint32), np.empty(len(net.ends), np.uint64)
    units, unit_lanes = (
        np.empty(len(net.unit_bus), np.uint32),
        np.empty(len(net.unit_bus), np.uint64),
    )
    gone, reserve = np.empty_like(units), net.unit_capacity.sum() - net.demand.sum()
    for start in range(0, len(wanted), 64):
        if not wanted[start : start + 64].any():
            continue
        up, word = states[start // LANES], start // 64 % WORDS
        links_down = _down(net.link_rows, up, word, links, link_lanes)
        units_down = _down(net.unit_rows, up, word, units, unit_lanes)
        for state in range(start, min(start + 64, len(wanted))):
            if not wanted[state]:
                continue
            bit = np.uint64(1) << np.uint64(state - start)
            for arc in range(len(spare)):
                spare[arc] = intact.spare[arc]
            for bus in range(len(balance)):
                balance[bus] = intact.balance[bus]
            for i in range(links_down):
                if link_lanes[i] & bit:
                    link = links[i]
                    spare[2 * link] = spare[2 * link + 1] = 0.0
                    balance[net.ends[link, 0]] += carried[link]
                    balance[net.ends[link, 1]] -= carried[link]
            found, lacking = 0, -reserve
            for i in range(units_down):
                gone[found] = units[i]
                found += unit_lanes[i] & bit != 0
            for i in range(found):
                balance[net.unit_bus[gone[i]]] -= net.unit_capacity[gone[i]]
                lacking += net.unit_capacity[gone[i]]
            lost[state] = lacking if lacking > enough else _route(arcs, flow, enough, scratch)
    return lost
