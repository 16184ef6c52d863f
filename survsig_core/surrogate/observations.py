"""The entries that a model learns from."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.block import Entries, Origin

TRANSITION = 0.005  # entries nearer than this to 0 or 1 are flat, and say little of a model


def in_transition(phi: Floats) -> Bools:
    return (phi > TRANSITION) & (phi < 1 - TRANSITION)


@dataclass(frozen=True, eq=False)
class Observations:
    """Estimates of some entries of a signature of the given shape."""

    shape: tuple[int, ...]
    points: Ints  # (n, types)
    phi: Floats  # (n,)
    samples: Floats  # (n,): infinite where the value is exact

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Observations":
        return cls(shape, np.zeros((0, len(shape)), np.int64), np.zeros(0), np.zeros(0))

    @classmethod
    def of(cls, shape: tuple[int, ...], points: Ints, entries: Entries) -> "Observations":
        """From entries that are settled or have counts, one for each point."""
        counted = entries.having(Origin.SAMPLED, Origin.SWEPT, Origin.SPLIT)
        phi = np.where(counted, entries.hits / np.maximum(entries.samples, 1), entries.phi)
        return cls(shape, points, phi.clip(0, 1), np.where(counted, entries.samples, np.inf))

    def __len__(self) -> int:
        return len(self.phi)

    def __getitem__(self, rows: Bools | Ints | slice) -> "Observations":
        return Observations(self.shape, self.points[rows], self.phi[rows], self.samples[rows])

    def __add__(self, other: "Observations") -> "Observations":
        return Observations(
            self.shape,
            np.vstack([self.points, other.points]),
            np.append(self.phi, other.phi),
            np.append(self.samples, other.samples),
        )

    def interval(self, alpha: float) -> tuple[Floats, Floats]:
        """Clopper-Pearson bounds, each of which is wrong with probability alpha / 2 at most."""
        exact = np.isinf(self.samples)
        samples = np.where(exact, 1.0, self.samples)
        hits, misses = self.phi * samples, (1 - self.phi) * samples
        lower = np.where(hits > 0, special.betaincinv(hits, misses + 1, alpha / 2), 0.0)
        upper = np.where(misses > 0, 1 - special.betaincinv(misses, hits + 1, alpha / 2), 1.0)
        return np.where(exact, self.phi, lower), np.where(exact, self.phi, upper)
