"""Exact entries as fractions: working states over all states."""

import math
from collections.abc import Sequence
from fractions import Fraction

from survsig_core.arrays import Floats, Ints

PRECISION = Fraction(1, 2**42)  # relative; about a thousand roundings
MOST_STATES = 2**1000  # one state in more than this many may have underflowed


def fractions(
    phi: Floats, complement: Floats, sizes: Sequence[int], points: Ints
) -> list[Fraction]:
    """Phi at each of the points, (n, types), from its exact value and that of 1 - Phi as floats.

    The smaller of the two, times the entry's number of states, is a count. Raises ValueError if
    that count has more digits than the float can vouch for, or is not a whole number.
    """
    found = []
    for works, fails, point in zip(phi.tolist(), complement.tolist(), points.tolist(), strict=True):
        if math.isnan(works + fails):
            raise ValueError(f"entry {tuple(point)} has no value")
        states = math.prod(map(math.comb, sizes, point))
        count = Fraction(min(works, fails)) * states
        if states > MOST_STATES or 4 * count * PRECISION > 1:
            raise ValueError(
                f"entry {tuple(point)} has too many states for its fraction to be recovered "
                "from 64-bit floats"
            )
        if abs(count - round(count)) > count * PRECISION:
            raise ValueError(f"entry {tuple(point)} is not an exact share of its {states} states")
        share = Fraction(round(count), states)
        found.append(share if works <= fails else 1 - share)
    return found
