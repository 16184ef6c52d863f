"""Draw a bounded random sample of a signature's entries, one block at a time.

Each entry gets a random key, and the smallest keys win. So blocks can be drawn from apart, and the
draws joined in any order.
"""

from dataclasses import dataclass

import numpy as np

from survsig_core.arrays import Floats, Ints
from survsig_core.block import Block, Entries, Origin
from survsig_core.surrogate.observations import Observations, in_transition

MOST_MISSING = 500
FLAT_SHARE = 0.2  # of a sample, where there are enough entries of both kinds


@dataclass(frozen=True, eq=False)
class Selection:
    evaluated: Observations
    keys: Floats  # of those
    missing: Ints  # (n, types)
    missing_keys: Floats
    most: int

    def join(self, other: "Selection") -> "Selection":
        evaluated, keys = self.evaluated + other.evaluated, np.append(self.keys, other.keys)
        steep = in_transition(evaluated.phi)
        kinds = (np.flatnonzero(steep), np.flatnonzero(~steep))
        kept = np.concatenate([kind[_smallest(keys[kind], self.most)] for kind in kinds])
        missing = np.vstack([self.missing, other.missing])
        missing_keys = np.append(self.missing_keys, other.missing_keys)
        holes = _smallest(missing_keys, MOST_MISSING)
        return Selection(
            evaluated[kept], keys[kept], missing[holes], missing_keys[holes], self.most
        )

    def shuffled(self) -> Observations:
        """The sample, ordered so that every prefix is a random one that favours the transition."""
        evaluated = self.evaluated[np.argsort(self.keys)]
        steep = in_transition(evaluated.phi)
        turn = np.where(steep, steep.cumsum() / (1 - FLAT_SHARE), (~steep).cumsum() / FLAT_SHARE)
        return evaluated[np.argsort(turn, kind="stable")[: self.most]]


def select(
    block: Block, shape: tuple[int, ...], most: int, fewest_working: float, seed: int
) -> Selection:
    """Up to `most` entries of each kind, among those with enough components working."""
    keys = np.random.default_rng([seed, *block.box.start]).random(block.box.size)
    inside = sum(block.box.axes()) >= fewest_working
    counted = block.having(Origin.SAMPLED, Origin.SWEPT, Origin.SPLIT) & (block.samples > 0)
    known = inside & (counted | block.having(Origin.EXACT))
    steep = in_transition(block.phi)
    kinds = [np.flatnonzero(known & kind) for kind in (steep, ~steep)]
    flat = np.concatenate([kind[_smallest(keys[kind], most)] for kind in kinds])
    main = (block.phi, block.complement, block.hits, block.samples, block.origin)
    entries = Entries(*(array.ravel()[flat] for array in main))
    holes = np.flatnonzero(inside & block.having(Origin.MISSING))
    holes = holes[_smallest(keys[holes], MOST_MISSING)]
    evaluated = Observations.of(shape, block.box.points(flat), entries)
    return Selection(evaluated, keys[flat], block.box.points(holes), keys[holes], most)


def _smallest(keys: Floats, count: int) -> Ints:
    return np.argpartition(keys, count)[:count] if len(keys) > count else np.arange(len(keys))
