"""Solve exactly as much of a problem as the reductions and the frontier method allow."""

import math
from typing import NamedTuple

import numpy as np

from survsig_core.exact import frontier
from survsig_core.rare.problem import Problem, in_series
from survsig_core.rare.reductions import either, reduce
from survsig_core.system import NEVER_FAILS, System

SMALLEST = 1e-290  # the frontier method works in plain doubles, and loses digits below this


class Solved(NamedTuple):
    """The terminals are parted if either of two independent events happens."""

    log_value: float  # ln P of the one that is solved
    rest: Problem | None  # the other
    obstacle: str  # why it is not solved


def solve(problem: Problem, seconds: float, memory: int) -> Solved:
    """Reduce, then apply the frontier method to the blocks, within these nominal limits in all."""
    log_value, blocks = reduce(problem)
    rest, obstacle = [], ""
    for block in sorted(blocks, key=lambda block: len(block.links)):
        safe, links = np.full(block.nodes, NEVER_FAILS), len(block.links)
        system = System(block.links, False, safe, np.arange(links), (links,))
        question = (system, block.terminals, np.exp(-block.rates))
        needs = frontier.unreliability_forecast(*question, memory)
        if not needs.fits:
            obstacle = f"the network is too wide, with {needs.width} or more nodes on the frontier"
        elif needs.seconds > seconds:
            obstacle = f"it would take about {needs.seconds:,.2f} core-seconds, beyond the budget"
        else:
            seconds -= needs.seconds
            value = frontier.unreliability(*question)
            if value >= SMALLEST or log_value > math.log(SMALLEST * 1e16):
                log_value = either(log_value, math.log(value) if value else -math.inf)
                continue
            obstacle = f"the unreliability is below {SMALLEST:g}, which its arithmetic cannot hold"
        rest.append(block)
    return Solved(log_value, in_series(rest) if rest else None, obstacle)
