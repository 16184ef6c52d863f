"""Exact signatures and unreliabilities of undirected connectivity structures.

Components are decided one at a time. All that the undecided ones need to know of the others is
how the frontier, the nodes between the two, is connected (Reed 2017; Reed, Lofstrand and Andrews
2019). Time and memory grow exponentially with the frontier's width, and only polynomially with
the size of the network.
"""

import math
from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.exact.counting import SPARE_ARRAYS, signature
from survsig_core.exact.diagram import FAILS, OPEN, STATE_BYTES, levels, merge_equivalent
from survsig_core.exact.network import SOURCE, TARGET, TERMINAL, simplify
from survsig_core.exact.program import SLOTS, WIDTH, Program, plan
from survsig_core.exact.stored import Diagram
from survsig_core.structures.base import Structure
from survsig_core.structures.connectivity import Connectivity, Terminals
from survsig_core.system import NEVER_FAILS, System

LEVEL_SECONDS, OPERATION_SECONDS, ENTRY_SECONDS = 1e-4, 3e-8, 1.2e-9  # the last two per state
GLANCE = 0.15  # nominal seconds of finding states, after each of which a forecast looks ahead
PATIENCE = 2.0  # it settles for extrapolation if finding the rest would take longer than this


@dataclass(frozen=True)
class Forecast:
    """What the frontier method would need. Both needs are infinite if no order was found."""

    fits: bool
    bytes: float
    seconds: float  # nominal, on one core
    width: int  # the most nodes on the frontier; at least this, if no order was found
    program: Program | None = None  # the order, so that `solve` need not search for it again


HOPELESS = Forecast(False, math.inf, math.inf, SLOTS)


def forecast(structure: Structure, memory: int) -> Forecast | None:
    """The needs of `solve`, or None if it does not apply to this structure."""
    if (marks := _marks(structure)) is None:
        return None
    program = _plan(structure.system, marks, structure.system.component_type)
    if program is None:
        return HOPELESS
    diagram, found = _survey(program, marks)
    kept = found
    if len(diagram) == len(found):
        merge_equivalent(diagram)
        kept = np.array([*map(len, diagram[1:]), OPEN], float)
    held = kept * program.entries
    arrays = (held + np.r_[held[1:], 0]).max() + SPARE_ARRAYS * program.entries[-1]
    size = max(8 * found.sum() + STATE_BYTES * found.max(), 8 * (arrays + kept.sum()))
    seconds = _search_seconds(program, found) + ENTRY_SECONDS * held.sum()
    return Forecast(bool(size <= memory), float(size), float(seconds), program.width, program)


def solve(structure: Structure, needs: Forecast | None = None) -> tuple[Floats, Floats]:
    """Phi and 1 - Phi, each to full relative precision. Ask `forecast` first."""
    system, marks = structure.system, _marks(structure)
    if marks is None:
        raise ValueError("the frontier method needs an undirected connectivity structure")
    program = _found(needs.program if needs else _plan(system, marks, system.component_type))
    diagram = [moves for moves, _ in levels(program, TERMINAL in marks)]
    merge_equivalent(diagram)
    return signature(diagram, program.types[program.components], system.sizes)


def diagram_forecast(structure: Structure, memory: int) -> tuple[Forecast, float, Diagram | None]:
    """The needs of `diagram`, its nodes, and the diagram itself if the survey has finished it."""
    marks = _marks(structure)
    program = None if marks is None else _plan(structure.system, marks, np.zeros(0, np.int64))
    if marks is None or program is None:
        return HOPELESS, math.inf, None
    first, found = _survey(program, marks)
    size = 24 * float(found.sum()) + STATE_BYTES * float(found.max())
    needs = Forecast(size <= memory, size, _search_seconds(program, found), program.width)
    if len(first) < len(found):
        return needs, float(found.sum()), None
    whole = _diagram(program, first)
    return needs, len(whole.moves), whole


def diagram(structure: Structure) -> Diagram:
    """The structure function, for components of any reliability. Ask `diagram_forecast` first."""
    if (marks := _marks(structure)) is None:
        raise ValueError("the frontier method needs an undirected connectivity structure")
    program = _found(_plan(structure.system, marks, np.zeros(0, np.int64)))
    return _diagram(program, [moves for moves, _ in levels(program, TERMINAL in marks)])


def _diagram(program: Program, moves: list[Ints]) -> Diagram:
    merge_equivalent(moves)
    return Diagram.of_levels(program.components, moves[1:], int(moves[0][OPEN, 0]))


def unreliability_forecast(system: System, terminals: Ints, q: Floats, memory: int) -> Forecast:
    """The needs of `unreliability`."""
    program, marks, _ = _plan_links(system, terminals, q)
    if program is None:
        return HOPELESS
    _, found = _survey(program, marks)
    size = (STATE_BYTES + 32) * float(found.max())
    return Forecast(size <= memory, size, _search_seconds(program, found), program.width)


def unreliability(system: System, terminals: Ints, q: Floats) -> float:
    """The probability that the terminals are not all connected, to full relative precision.

    Link i of the system fails with probability `q[i]`. Nodes never fail; direction is ignored.
    """
    planned, marks, q = _plan_links(system, terminals, q)
    program = _found(planned)
    mass = np.array([0.0, 0.0, 1.0])
    for (moves, states), down in zip(
        levels(program, TERMINAL in marks), np.r_[0, q[program.components]], strict=True
    ):
        failed, working = (np.bincount(side, mass, states) for side in moves.T)
        mass = down * failed + (1 - down) * working
    return float(mass[FAILS] / mass.sum())


def _marks(structure: Structure) -> Ints | None:
    if structure.system.directed:
        return None
    if isinstance(structure, Terminals):
        return _terminal_marks(structure.system, structure.terminals)
    if not isinstance(structure, Connectivity):
        return None
    marks = np.zeros(structure.system.nodes, np.int64)
    marks[structure.sources] |= SOURCE
    marks[structure.targets] |= TARGET
    return marks


def _terminal_marks(system: System, terminals: Ints) -> Ints:
    marks, terminals = np.zeros(system.nodes, np.int64), np.unique(terminals)
    marks[terminals] = (SOURCE, TARGET) if len(terminals) == 2 else TERMINAL
    return marks


def _plan(system: System, marks: Ints, types: Ints) -> Program | None:
    return plan(simplify(system, marks), system.components, types)


def _plan_links(system: System, terminals: Ints, q: Floats) -> tuple[Program | None, Ints, Floats]:
    """Plan with the links of uncertain fate as components. Also returns their probabilities."""
    q = np.asarray(q, float)
    links, q = system.links[q < 1], q[q < 1]
    component = np.where(q > 0, np.cumsum(q > 0) - 1, NEVER_FAILS)
    safe = np.full(system.nodes, NEVER_FAILS)
    system = System(links, False, safe, component, (int((q > 0).sum()),))
    marks = _terminal_marks(system, terminals)
    return _plan(system, marks, np.zeros(0, np.int64)), marks, q[q > 0]


def _found(program: Program | None) -> Program:
    if program is None:
        raise ValueError(f"no order was found that keeps the frontier under {SLOTS} nodes")
    return program


def _survey(program: Program, marks: Ints) -> tuple[list[Ints], Floats]:
    """The first levels of the diagram, and the states after every level: counted, then guessed."""
    widths, diagram, counts = program.ends[:, WIDTH], [], []
    spent, next_look = 0.0, GLANCE
    for (moves, states), length in zip(
        levels(program, TERMINAL in marks), program.lengths, strict=True
    ):
        diagram.append(moves)
        counts.append(states)
        spent += OPERATION_SECONDS * length * len(moves)
        if spent > next_look:
            next_look += GLANCE
            found = _extrapolate(np.array(counts, float), widths)
            if _search_seconds(program, found) - spent > PATIENCE or spent > 2 * PATIENCE:
                return diagram, found
    return diagram, np.array(counts, float)


def _search_seconds(program: Program, found: Floats) -> float:
    return LEVEL_SECONDS * len(found) + OPERATION_SECONDS * float(program.lengths[1:] @ found[:-1])


def _extrapolate(counts: Floats, widths: Ints) -> Floats:
    """Continue the counts of states from the largest, at the growth seen for each extra node."""
    done, top = len(counts), counts.argmax()
    growth = max(2.0, counts[top] ** (1 / max(1, widths[top] - 1)))
    return np.append(counts, OPEN + counts[top] * growth ** (widths[done:] - widths[top]))
