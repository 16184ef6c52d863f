"""How far each round of a method goes."""

import itertools
import math
from collections.abc import Callable, Iterator

from survsig.methods.base import ENTRY_SECONDS, Job, Speed

SHORTEST = 0.4  # seconds of each core below which a round is not worth its tasks...
COMMITS = 10  # ...and it must cost this many times the writing of its results
FEEDING = 0.03  # seconds that each core adds to SHORTEST: the driver hands it several tasks a round
LONGEST = 4e5  # seconds of all cores together, which bounds the files that a round leaves waiting
GROWTH = 4


def growing(job: Job, samples: int, seconds: float, speed: Speed) -> list[int]:
    """Sample counts up to `samples`, which nominally cost `seconds`, each a few times the last.

    They let a run that is cut short show all its entries. The result does not depend on them,
    unless a tolerance is tested after each: `Run.speed` is nominal in such a run.
    """
    seconds *= speed.pace
    longest = max(1, int(samples * LONGEST / max(seconds, LONGEST)))
    each = max(SHORTEST, FEEDING * (speed.cores - 1))
    worthwhile = max(each * speed.cores, COMMITS * ENTRY_SECONDS * job.layout.size)
    shortest = max(16, samples * worthwhile / max(seconds, worthwhile))
    counts = [samples]
    while (fewer := max(counts[-1] // GROWTH, counts[-1] - longest)) >= shortest:
        counts.append(fewer)
    return counts[::-1]


def for_tolerance(tolerance: float, had: int, half_width: Callable[[], float]) -> int:
    """How many draws to aim for next, given the half-width of R(t) that those so far leave."""
    least = math.ceil(4 / tolerance)  # with fewer, even R = 1 is too uncertain
    if had < least:
        return least
    excess = half_width() / tolerance
    return math.ceil(had * 1.1 * excess**2) if excess > 1 else had


def ladder(least: int, most: int, per_decade: int) -> Iterator[int]:
    """Round numbers from `least` to `most`. The rungs are the same wherever the ladder ends."""
    for rung in itertools.count(round(math.log10(least) * per_decade)):
        count = round(float(f"{10 ** (rung / per_decade):.2g}"))
        if count > most:
            return
        yield count
