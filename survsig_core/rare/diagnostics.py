"""Reasons not to trust an estimate. Having none is evidence, and no proof."""

import math

from survsig_core.rare.cuts import log_cut_bound
from survsig_core.rare.problem import Problem
from survsig_core.rare.reductions import either, reduce
from survsig_core.rare.rounds import UNRELIABLE, Estimate


def diagnose(problem: Problem, estimate: Estimate) -> list[str]:
    """What can be said against an estimate, as clauses."""
    found = []
    if estimate.rel_error > UNRELIABLE:
        found.append(
            f"the sampler's relative error, {estimate.rel_error:.0%}, is above {UNRELIABLE:.0%}, "
            "where a few samples dominate and the truth may be larger by orders of magnitude"
        )
    bound = log_cut_bound(problem)
    if estimate.log_value + math.log1p(estimate.rel_margin) < bound:
        found.append(f"its interval lies below {scientific(bound)}, the chance that one cut fails")
        return found
    # This bound can be the very answer, which a sound 95% interval misses now and then.
    bound, blocks = reduce(problem)
    for block in blocks:
        bound = either(bound, log_cut_bound(block))
    if estimate.log_value + math.log1p(2 * estimate.rel_margin) < bound:
        found.append(f"it is far below {scientific(bound)}, a bound from series-parallel reduction")
    return found


def scientific(log_value: float) -> str:
    """A probability, from its natural logarithm, even if it is too small for a double."""
    exponent = math.floor(log_value / math.log(10))
    digits, carry = f"{math.exp(log_value - exponent * math.log(10)):.3e}".split("e")
    return f"{digits}e{exponent + int(carry):+03d}"
