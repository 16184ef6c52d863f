"""The steady state of a stored run, for any lifetimes and times to repair that it can price."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.answers.curves import ask
from survsig.answers.moments import moment_of
from survsig.errors import InputError
from survsig.store import direct, explanation
from survsig.store.files import Damaged
from survsig.store.signature import Signature
from survsig.study import Study
from survsig.study.explain import check_explainable
from survsig_core.answers.life import Bounded
from survsig_core.answers.population import Population
from survsig_core.arrays import Floats
from survsig_core.exact.stored import Diagram
from survsig_core.explain import diagram, few, sums
from survsig_core.explain.estimates import steady
from survsig_core.explain.intervals import leeway, widened
from survsig_core.explain.moment import Moment
from survsig_core.lifetimes.base import Side
from survsig_core.lifetimes.fixed import Fixed
from survsig_core.lifetimes.spec import Interval


@dataclass(frozen=True)
class Availability:
    """A repaired system in the long run. `value`, `lower` and `upper` are the availability's."""

    availability: Bounded  # the share of time that it is up
    probability: Bounded  # that it is down, to its own relative precision
    frequency: Bounded  # outages in a unit of time
    mean_up: Bounded
    mean_down: Bounded

    @property
    def value(self) -> float:
        return self.availability.value

    @property
    def lower(self) -> float:
        return self.availability.lower

    @property
    def upper(self) -> float:
        return self.availability.upper


def availability(study: Study, stored: Signature, summary: dict[str, Any]) -> Availability:
    """From what is exact, else from what was explained for these components, else the signature."""
    if not study.repaired:
        raise InputError(
            f'{study.where}: availability needs times to repair; give the types an "mttr", or '
            "pass them as mttr="
        )
    check_explainable(study.types, bool(study.reliability.common_cause), True, study.where)
    found = _priced(study, moment_of(study, None), stored, summary)
    if any(kind.imprecise for kind in study.components):
        ends = [moment_of(study, None, side) for side in (Side.HIGH, Side.LOW)]
        best, worst = (_priced(study, moment, stored, summary) for moment in ends)
        factor, monotone = leeway(*ends), summary.get("monotone", True)
        found = (
            widened(found[0], best[0], worst[0], 1.0 if monotone else factor, 1.0),
            widened(found[1], best[1], worst[1], factor, ends[1].frequency.sum()),
        )
    up, *means = steady(*found)
    return Availability(*(Bounded(*figure.tolist()) for figure in (up, *found, *means)))


def _priced(
    study: Study, moment: Moment, stored: Signature, summary: dict[str, Any]
) -> tuple[Floats, Floats]:
    """The probability of being down, and the frequency."""
    found = _explained(moment, stored, summary)
    if found is None and summary.get("monotone", True):
        found = _by_diagram(moment, stored) or _by_signature(study, moment, stored)
    if found is None:
        raise InputError(
            f"{study.where}: this run cannot price that steady state. That takes an exact "
            "explanation, or else a monotone structure and a signature in which the components "
            'of each type are alike. Run a study that has these lifetimes and "mttr"'
        )
    return found


def _explained(
    moment: Moment, stored: Signature, summary: dict[str, Any]
) -> tuple[Floats, Floats] | None:
    if "explain" not in summary:
        return None
    arrays = explanation.load(stored.chunks.folder)
    if np.array_equal([moment.q, moment.frequency], [arrays["q"], arrays["failure_frequency"]]):
        return arrays["probability"], arrays["frequency"]
    # Outcomes are listed by what differs from the state in which only the forced ones are down.
    if not len(arrays["outcomes"]) or not np.array_equal(arrays["q"] >= 1, moment.forced):
        return None
    values = few.scan(moment, len(moment), arrays["outcomes"], sums.Columns(len(moment), 0)).values
    return np.full(3, values[sums.DOWN]), np.full(3, values[sums.FREQUENCY])


def _by_diagram(moment: Moment, stored: Signature) -> tuple[Floats, Floats] | None:
    with suppress(Damaged):
        if isinstance(kept := direct.load(stored.chunks.folder), Diagram):
            found = diagram.passes(kept, 1 - moment.q, moment.q)
            return np.full(3, found.down), np.full(3, (moment.frequency * found.birnbaum).sum())
    return None


def _by_signature(study: Study, moment: Moment, stored: Signature) -> tuple[Floats, Floats] | None:
    """The frequency is the sum over the types of one component's frequency times the importance."""
    first, kind = np.cumsum([0, *study.system.sizes[:-1]]), study.system.component_type
    q, frequency = moment.q[first], moment.frequency[first]
    alike = np.array_equal([q[kind], frequency[kind]], [moment.q, moment.frequency])
    if not (alike and stored.layout.size) or stored.chunks.proofs.shock_axes:
        return None
    population = Population(stored.axes, tuple(Fixed(Interval(x, x), "q") for x in q.tolist()))
    now, confidence = np.zeros(1), study.reliability.confidence
    estimate = ask(stored, population.reliability(now), confidence).estimate
    down = np.r_[estimate.complement, estimate.complement_lower, estimate.complement_upper]
    return down, ask(stored, population.importance(now), confidence)[:, :, 0] @ frequency
