"""How well an unreliability is to be known, how well it is, and what may be spent on it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from survsig.methods.base import Forecast, Job, Run
from survsig.study import Study
from survsig_core.arrays import Bools, Floats
from survsig_core.reduction import Estimate, is_unresolved

STAGE = "rare failures"  # in the progress bar
AUTO_TOLERANCE = 0.25
AUTO_SECONDS = 30.0  # nominal, or the method's own cost if that is more
GUESSED = 20  # times the method's cost that may be spent on a user's function
PATIENCE = 8  # times the budget that `rel_tolerance` spends on a time that shows no failure
SMALL = 1e-3
RARE = 0.1  # the unreliability below which splitting helps
FIRST_STATES = 1200
SPLITTING = 5000  # evaluations that splitting typically takes, times the tolerance squared


@dataclass(frozen=True)
class Budget:
    """The nominal seconds that may be spent."""

    seconds: float
    binding: bool  # also on a time that is resolved, and whose cost can therefore be foreseen

    @classmethod
    def of(cls, run: Run) -> "Budget":
        return cls(_allowance(run.job), run.study.signature.rel_tolerance is None)

    def limit(self, unresolved: bool) -> float:
        if self.binding:
            return self.seconds
        return PATIENCE * self.seconds if unresolved else np.inf


@dataclass(frozen=True)
class Standing:
    """The unreliability at each time, against the aim."""

    value: Floats
    upper: Floats
    error: Floats  # the wider side of its interval, over its value
    rough: Bools  # short of the aim

    @property
    def unresolved(self) -> Bools:
        return self.rough & is_unresolved(self.value, self.upper)

    @property
    def poor(self) -> bool:
        """Whether `auto` has work to do. A few lucky samples do not resolve a small value."""
        lucky = self.rough & (self.error > 2 * AUTO_TOLERANCE) & (self.value < SMALL)
        return bool((self.unresolved | lucky).any())

    def moved_from(self, before: "Standing") -> Bools:
        """Where more work has told more."""
        sharper = self.error < 0.9 * before.error
        return np.asarray(
            sharper | (self.upper < 0.7 * before.upper) | (self.upper > 1.4 * before.upper)
        )


@dataclass(frozen=True)
class Aim:
    """Each unreliability to within `tolerance` of itself, or shown to be below `floor`."""

    tolerance: float
    floor: float
    confidence: float
    asked: bool  # for by `rel_tolerance`

    @classmethod
    def of(cls, study: Study) -> "Aim":
        asked, floor = study.signature.rel_tolerance, study.signature.floor
        return cls(asked or AUTO_TOLERANCE, floor, study.reliability.confidence, asked is not None)

    @property
    def first_states(self) -> float:
        """In all replications of a first round of splitting."""
        return FIRST_STATES * min(AUTO_TOLERANCE / self.tolerance, 10)

    def standing(self, value: Floats, lower: Floats, upper: Floats) -> Standing:
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            error = np.maximum(upper - value, value - lower) / value
        return Standing(value, upper, error, (upper >= self.floor) & (error > self.tolerance))

    def standing_of(self, found: Estimate) -> Standing:
        return self.standing(found.complement, found.complement_lower, found.complement_upper)

    def growth(self, standing: Standing) -> Floats:
        """How many times its splitting each time needs, with some to spare."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            to_tolerance = (_unskewed(standing.error) / _unskewed(0.9 * self.tolerance)) ** 2
            room = np.maximum(self.floor - standing.value, 0)
            to_floor = 2 * (standing.upper - standing.value) / room
            to_floor = np.where(standing.value > 0, to_floor**2, to_floor)
        return np.asarray(np.clip(np.nan_to_num(np.fmin(to_tolerance, to_floor)), 1.4, 1e6))

    def samples(self, standing: Standing, exact: Floats, hoping: bool = False) -> Floats:
        """The plain samples that each time needs, if so much of it is `exact`.

        N of them leave a variance of U / N, and a bound of about 4 / N where none fails. With
        `hoping`, a time that is not resolved gets no more than would resolve its upper bound.
        """
        z = ndtri((1 + self.confidence) / 2)

        def needed(unreliability: Floats, tolerance: float) -> Floats:
            allowed = np.maximum(tolerance * unreliability, self.floor / 2)
            noise = 1.3 * z**2 * np.maximum(unreliability - exact, 0) / allowed
            return np.asarray((noise + 6) / allowed)

        enough, hoped = (
            needed(standing.value, self.tolerance),
            needed(standing.upper, AUTO_TOLERANCE),
        )
        return np.where(standing.unresolved & hoping, np.minimum(enough, hoped), enough)

    def reached(self, times: Floats, standing: Standing, table: dict[str, Any]) -> dict[str, Any]:
        """For the summary. Times that are not resolved at all are warned of with the answers."""
        found: dict[str, Any] = {}
        if len(left := times[standing.unresolved]):
            found["tail"] = table | {"unresolved": left[[0, -1]].tolist()}
        known = (standing.upper >= self.floor) & ~standing.unresolved
        errors = np.where(known & (self.asked | (standing.value < RARE)), standing.error, 0)
        worst = float(errors.max(initial=0))
        if self.asked:
            found["rel_tolerance_reached"] = worst
        if worst > self.tolerance:
            at = f"t = {times[errors.argmax()]:g} the unreliability is known only to"
            at += f" ±{100 * worst:.3g}%"
            found["warnings"] = [
                f"The rel_tolerance of {self.tolerance:g} is not met: at {at}, and more work did "
                "not help."
                if self.asked
                else f"At {at}. To go on, set rel_tolerance in [signature]."
            ]
        return found


def forecast(study: Study, job: Job) -> Forecast:
    """Rough. Whether `auto` has anything to do is only known once the method has run."""
    asked = study.signature.rel_tolerance
    if study.signature.tail is not True and asked is None:
        asks = study.lifetimes is not None and study.reliability.times is not None
        return Forecast(0, 0, rounds=0, chunks=0, reserve=_allowance(job) * asks)
    cost = job.structure.cost + 1e-7
    evaluations = min(SPLITTING / (asked or 0.03) ** 2, 2.0 ** min(study.system.components + 8, 64))
    if asked is None:
        evaluations = min(evaluations, AUTO_SECONDS / cost)
    return Forecast(evaluations, evaluations * cost, chunks=min(job.layout.count, 1))


def _allowance(job: Job) -> float:
    """The cost of a user's function is a guess, so there the method's is the surer measure."""
    method: float = job.memo["method_seconds"]
    return max(min(AUTO_SECONDS, GUESSED * method) if job.timed else AUTO_SECONDS, method)


def rounded(values: Floats) -> Floats:
    """To three digits, so that the last bits of a machine's arithmetic decide nothing."""
    return np.array([float(f"{value:.3g}") for value in values.flat]).reshape(values.shape)


def _unskewed(error: Floats | float) -> Floats:
    """The e of an upper side e + e ** 2, which is how that of a split estimate grows."""
    return np.asarray(np.sqrt(0.25 + error) - 0.5)
