"""Signature entries in memory, each with its origin and its uncertainty."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from survsig_core.arrays import Bools, Floats, Ints
from survsig_core.lattice import Box

SPLIT_DEGREES = 15  # degrees of freedom that the standard error of a split entry has at least


class Origin(IntEnum):
    """Where an entry's value comes from. The numbers are stored.

    >>> survsig.Origin(4).name
    'SAMPLED'
    """

    MISSING = 0
    PROVED = 1
    ASSUMED = 2
    EXACT = 3
    SAMPLED = 4  # from states of its own
    SWEPT = 5  # from draws shared with the other swept entries
    SPLIT = 6
    PREDICTED = 7


@dataclass
class Entries:
    """Arrays of one shape that describe some entries.

    `extra` may hold "error" (of split entries), "beneath" (the origins before they were split),
    "lower" and "upper" (bounds of predicted ones), "share" (of the samples, for a tolerance),
    "undecided" (samples that the structure could not decide, which are no hits), and
    "replicates": the hits of swept entries by group of draws, along one more axis in front.
    """

    phi: Floats
    complement: Floats  # 1 - phi, to full relative precision
    hits: NDArray[np.int64]  # states that worked, of...
    samples: NDArray[np.int64]  # ...those evaluated
    origin: NDArray[np.uint8]
    extra: dict[str, NDArray[Any]] = field(default_factory=dict, kw_only=True)

    def arrays(self) -> dict[str, NDArray[Any]]:
        main = ("phi", "complement", "hits", "samples", "origin")
        return {name: getattr(self, name) for name in main} | self.extra

    def having(self, *origins: Origin) -> Bools:
        found: Bools = self.origin == origins[0].value
        for origin in origins[1:]:
            found |= self.origin == origin.value
        return found

    @property
    def unsettled(self) -> Bools:
        """The entries that more samples, or a better method, can improve."""
        return self.having(Origin.MISSING, Origin.SAMPLED, Origin.SWEPT)

    @property
    def undecided(self) -> Floats:
        """The share of each entry's samples that count as down, but may have worked."""
        return np.asarray(self.extra.get("undecided", 0) / np.maximum(self.samples, 1))

    def bounds(self, confidence: float) -> tuple[Floats, Floats]:
        """An interval for each entry on its own: Clopper-Pearson where it was sampled."""
        from scipy.special import stdtrit

        missing = self.having(Origin.MISSING)
        lower, upper = np.where(missing, 0.0, self.phi), np.where(missing, 1.0, self.phi)
        counted = self.having(Origin.SAMPLED, Origin.SWEPT)
        lower[counted], upper[counted] = binomial_interval(
            self.hits[counted], self.samples[counted], confidence
        )
        if "undecided" in self.extra and (unsure := self.extra["undecided"] > 0).any():
            most, samples = (self.hits + self.extra["undecided"])[unsure], self.samples[unsure]
            sampled = binomial_interval(most, samples, confidence)[1]
            upper[unsure] = np.where(counted[unsure], sampled, most / samples)
        if (split := self.having(Origin.SPLIT)).any():
            reach = stdtrit(SPLIT_DEGREES, (1 + confidence) / 2) * self.extra["error"][split]
            lower[split] = np.maximum(self.phi[split] - reach, 0)
            upper[split] = np.minimum(self.phi[split] + reach, 1)
        if (predicted := self.having(Origin.PREDICTED)).any():
            lower[predicted] = self.extra["lower"][predicted]
            upper[predicted] = self.extra["upper"][predicted]
        return lower, upper


@dataclass
class Block(Entries):
    """The entries of a box. All arrays are C-contiguous, so `ravel()` gives a writable view."""

    box: Box

    @classmethod
    def missing(cls, box: Box) -> "Block":
        phi, counts = np.full(box.shape, np.nan), np.zeros(box.shape, np.int64)
        return cls(phi, phi.copy(), counts, counts.copy(), np.zeros(box.shape, np.uint8), box)

    def settle(self, where: Bools, phi: float, origin: Origin) -> None:
        """Give one value to the entries of a mask."""
        np.copyto(self.phi, phi, where=where)
        np.copyto(self.complement, 1 - phi, where=where)
        np.copyto(self.origin, origin.value, where=where)

    def record(self, where: Bools | Ints, hits: Ints, samples: Ints | int, origin: Origin) -> None:
        """Set entries, chosen by position or mask in the flattened box, from their counts."""
        self.hits.ravel()[where] = hits
        self.samples.ravel()[where] = samples
        self.phi.ravel()[where] = hits / samples
        self.complement.ravel()[where] = (samples - hits) / samples
        self.origin.ravel()[where] = origin.value

    def split(
        self,
        where: Bools | Ints,
        complement: Floats,
        error: Floats | float,
        origin: Origin = Origin.SPLIT,
    ) -> None:
        """Lay values of 1 - Phi over entries, chosen as in `record`. Their counts are kept."""
        self.extra.setdefault("error", np.zeros(self.box.shape)).ravel()[where] = error
        self.extra.setdefault("beneath", self.origin.copy())
        self.phi.ravel()[where] = 1 - complement
        self.complement.ravel()[where] = complement
        self.origin.ravel()[where] = origin.value

    def unsplit(self) -> None:
        """Undo `split`, so that more samples can be added."""
        if "beneath" in self.extra:
            split = self.origin != self.extra["beneath"]
            hits, samples = self.hits[split], self.samples[split]
            with np.errstate(invalid="ignore"):
                self.phi[split], self.complement[split] = hits / samples, (samples - hits) / samples
            self.origin[split] = self.extra.pop("beneath")[split]
            del self.extra["error"]


def binomial_interval(hits: Ints, samples: Ints, confidence: float) -> tuple[Floats, Floats]:
    """Clopper-Pearson intervals, computed once for each distinct pair of counts."""
    from scipy.special import betaincinv

    pairs, inverse = np.unique(hits + 1j * samples, return_inverse=True)
    k, n, tail = pairs.real, pairs.imag, (1 - confidence) / 2
    lower = np.where(k > 0, betaincinv(np.maximum(k, 1), n - k + 1, tail), 0.0)
    upper = np.where(k < n, betaincinv(k + 1, np.maximum(n - k, 1), 1 - tail), 1.0)
    return lower[inverse], upper[inverse]
