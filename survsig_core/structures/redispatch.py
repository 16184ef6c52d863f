"""The least shedding under DC power flow, for the many states in which few limits bind.

Start from a dispatch that suits the intact network, balance each island, and solve the power flow.
Often no line is overloaded. Otherwise relieve the worst by the cheapest moves, and look again. An
answer counts only with a proof: flows that obey every law and limit, and a dual bound that meets
their shedding. All amounts are shares of roughly the whole demand.
"""

from typing import NamedTuple

import numpy as np

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.jit import kernel
from survsig_core.structures.capacities import FlowNetwork, indices
from survsig_core.structures.power_flow import Factors, Pattern, factorise, pattern, solve
from survsig_core.structures.tableau import Tableau, begin, constrain, lower_bound, tableau

PROVED = 1e-10  # by how much a proof may miss
MOST_CONSTRAINTS = 200
NUDGE = 1e-9  # the cost of a move that sheds nothing, so that few are made and none go in circles
MARGINS = (0.7, 0.85, 1.0)  # of the ratings, that the first dispatch tries to keep to in turn


class _Moves(NamedTuple):
    """The variables: shed each load, raise each station, lower it, and use each tie either way.

    A station is a bus with units, and a tie a link with no reactance. Each move puts power into
    one bus and takes it out of another. The bus after the last stands for none.
    """

    cost: Floats  # 1 for shedding, else 0
    nudged: Floats
    into: Ints
    out_of: Ints
    loads: Ints  # buses
    stations: Ints  # buses
    ties: Ints  # links


class _Lines(NamedTuple):
    link: Ints
    susceptance: Floats
    rating: Floats


class _Scratch(NamedTuple):
    factors: Factors
    susceptance: Floats  # (lines,): 0 where it has failed
    buses: Floats  # (7, buses + 1)
    tableau: Tableau


class Redispatch:
    def __init__(self, net: FlowNetwork, reactance: Floats) -> None:
        """`reactance` is that of each of the network's links, and NaN for a tie."""
        self._net, buses = net, len(net.demand)
        link, ties = np.flatnonzero(~np.isnan(reactance)), np.flatnonzero(np.isnan(reactance))
        self._pattern = pattern(buses, net.ends[link])
        self._lines = _Lines(indices(link), 1 / reactance[link], net.limits[link, 0])
        loads, stations = np.flatnonzero(net.demand > 0), np.unique(net.unit_bus)
        none = np.full(len(stations), buses)
        into = np.r_[loads, stations, none, net.ends[ties, ::-1].ravel()]
        out_of = np.r_[np.full(len(loads), buses), none, stations, net.ends[ties].ravel()]
        cost = (np.arange(len(into)) < len(loads)).astype(np.float64)
        nudged = cost + NUDGE * (1 + np.random.default_rng(0).random(len(cost)))
        self._moves = _Moves(cost, nudged, *map(indices, (into, out_of, loads, stations, ties)))
        self._dispatch = self._first_dispatch()

    @property
    def cost(self) -> float:
        """Nominal seconds for a state with a few failures."""
        size = len(self._pattern.early) + len(self._pattern.filled) / 4 + len(self._moves.cost)
        return 1e-6 + 2.5e-8 * size

    def __call__(self, rows: Bools) -> Floats:
        """The least shedding in each state, or NaN. The rows end with one for what never fails."""
        parts = (self._net, self._pattern, self._lines, self._moves, self._dispatch)
        return _each(*parts, rows, self._scratch())

    def _first_dispatch(self) -> Floats:
        """One that leaves room on the lines, so that most outages overload none."""
        net, moves, scratch = self._net, self._moves, self._scratch()
        dispatch = np.zeros(len(net.demand) + 1)
        rows = np.r_[net.link_rows.ravel(), net.unit_rows.ravel()]
        intact = np.ones((1, rows.max(initial=0) + 1), bool)
        for margin in MARGINS:
            lines = self._lines._replace(rating=margin * self._lines.rating)
            if _each(net, self._pattern, lines, moves, dispatch, intact, scratch)[0] >= 0:
                made = scratch.tableau.value[len(moves.loads) :][: 2 * len(moves.stations)]
                raised, lowered = made.reshape(2, -1)
                output = scratch.buses[0, moves.stations]
                dispatch[moves.stations] = np.maximum(output + raised - lowered, 0)
        return dispatch

    def _scratch(self) -> _Scratch:
        buses, edges = len(self._net.demand), len(self._pattern.early)
        return _Scratch(
            Factors(np.zeros(edges), np.zeros(buses), np.zeros(buses, np.uint32)),
            np.zeros(len(self._lines.link)),
            np.zeros((7, buses + 1)),
            tableau(len(self._moves.cost), MOST_CONSTRAINTS),
        )


@kernel
def _each(
    net: FlowNetwork,
    grid: Pattern,
    lines: _Lines,
    moves: _Moves,
    dispatch: Floats,
    rows: Bools,
    scratch: _Scratch,
) -> Floats:
    shed, susceptance, factorised = np.full(len(rows), np.nan), scratch.susceptance, False
    for state in range(len(rows)):
        up = rows[state]
        for line in range(len(susceptance)):
            now = lines.susceptance[line] if _works(net.link_rows, lines.link[line], up) else 0.0
            factorised &= now == susceptance[line]
            susceptance[line] = now
        factorised = factorised or factorise(grid, susceptance, scratch.factors)
        if factorised:
            dark = _balance(net, moves, dispatch, up, scratch)
            shed[state] = dark + _relieve(grid, lines.rating, moves, scratch)
    return shed


@kernel
def _works(rows: Ints, i: int, up: Bools) -> bool:
    return up[rows[i, 0]] & up[rows[i, 1]] & up[rows[i, 2]]  # type: ignore[no-any-return]


@kernel
def _balance(
    net: FlowNetwork, moves: _Moves, dispatch: Floats, up: Bools, scratch: _Scratch
) -> float:
    """Set each station's output and each move's range. Returns the demand of dark islands."""
    island, buses, upper = scratch.factors.island, scratch.buses, scratch.tableau.upper
    output, start, capacity = buses[0], buses[1], buses[2]
    wanted, made, most, tied = buses[3], buses[4], buses[5], buses[6]  # by island
    buses[:] = 0
    loads, stations = len(moves.loads), len(moves.stations)
    for unit in range(len(net.unit_bus)):
        capacity[net.unit_bus[unit]] += net.unit_capacity[unit] * _works(net.unit_rows, unit, up)
    for i, link in enumerate(moves.ties):
        works = _works(net.link_rows, link, up)
        for end in range(2):
            upper[loads + 2 * stations + 2 * i + end] = net.limits[link, end] if works else 0.0
            tied[island[net.ends[link, end]]] += works
    for bus in moves.stations:
        output[bus] = min(dispatch[bus], capacity[bus])
        made[island[bus]] += output[bus]
        most[island[bus]] += capacity[bus]
    dark = 0.0
    for i, bus in enumerate(moves.loads):
        upper[i] = net.demand[bus] if most[island[bus]] + tied[island[bus]] > 0 else 0.0
        dark += net.demand[bus] - upper[i]
        wanted[island[bus]] += upper[i]
        start[bus] = -upper[i]
    for i, bus in enumerate(moves.stations):
        at = island[bus]
        if wanted[at] >= most[at]:
            output[bus] = capacity[bus]
        elif wanted[at] >= made[at]:
            spare = capacity[bus] - output[bus]
            output[bus] += spare * (wanted[at] - made[at]) / (most[at] - made[at])
        else:
            output[bus] *= wanted[at] / made[at]
        upper[loads + i], upper[loads + stations + i] = capacity[bus] - output[bus], output[bus]
        start[bus] += output[bus]
    return dark


@kernel
def _relieve(grid: Pattern, rating: Floats, moves: _Moves, scratch: _Scratch) -> float:
    """Add the worst broken constraint until there is none. Returns the shedding, if proved."""
    factors, susceptance, buses, t = scratch
    start, net_power, power, angle = buses[1], buses[2], buses[3], buses[4]
    ends, n, variables = grid.ends, len(factors.island), len(moves.cost)
    t.value[:variables] = 0
    angle[n] = 0
    for row in range(MOST_CONSTRAINTS):
        for bus in range(n):
            net_power[bus] = start[bus]
        for j in range(variables if row else 0):
            if t.value[j] != 0:
                net_power[moves.into[j]] += t.value[j]
                net_power[moves.out_of[j]] -= t.value[j]
        for bus in range(n):
            power[bus] = net_power[bus]
        solve(grid, factors, power, angle)
        unbalanced, overloaded, amount, worst = -1, -1, 0.0, PROVED
        for bus in range(n):
            if factors.island[bus] == bus and abs(power[bus]) > worst:
                unbalanced, amount, worst = bus, power[bus], abs(power[bus])
        for line in range(len(ends) if unbalanced < 0 else 0):
            flow = susceptance[line] * (angle[ends[line, 0]] - angle[ends[line, 1]])
            net_power[ends[line, 0]] -= flow
            net_power[ends[line, 1]] += flow
            if abs(flow) - rating[line] > worst:
                overloaded, amount, worst = line, flow, abs(flow) - rating[line]
        if unbalanced >= 0:
            limit = 0.0
            for bus in range(n):
                angle[bus] = factors.island[bus] == unbalanced
        elif overloaded >= 0:  # by symmetry, these angles are each bus's effect on the line
            limit = rating[overloaded]
            power[:] = 0
            power[ends[overloaded, 0]] = susceptance[overloaded]
            power[ends[overloaded, 1]] = -susceptance[overloaded]
            solve(grid, factors, power, angle)
        else:
            return _proved(net_power[:n], moves.cost, t, row)
        if not row:
            begin(t, moves.nudged)
        for j in range(variables):
            t.given[row, j] = angle[moves.into[j]] - angle[moves.out_of[j]]
        if not constrain(t, row, amount + limit, limit - amount):
            break
    return np.nan


@kernel
def _proved(mismatch: Floats, cost: Floats, t: Tableau, rows: int) -> float:
    """The shedding, if power is conserved at every bus and no less would do. Else NaN."""
    sound = True
    for bus in range(len(mismatch)):
        sound &= abs(mismatch[bus]) <= 2 * PROVED
    shed = 0.0
    for j in range(len(cost) if rows else 0):
        sound &= -PROVED <= t.value[j] <= t.upper[j] + PROVED
        shed += cost[j] * t.value[j]
    least = shed <= PROVED or shed - lower_bound(t, rows, cost) <= PROVED
    return shed if sound and least else np.nan
