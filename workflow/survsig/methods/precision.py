"""How wide the interval of R(t) is, for methods that sample to a tolerance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survsig.answers import weights
from survsig.answers.models import population_of
from survsig.methods.base import Run
from survsig.store.signature import Signature
from survsig.study import Study
from survsig_core.answers.ages import component_times
from survsig_core.arrays import Floats
from survsig_core.lifetimes.base import Side


@dataclass(frozen=True)
class Precision:
    """The times and lifetimes at which it is measured, as weights, and the confidence.

    With gaps in an axis each time has two rows: the LOW roundings come first, then the HIGH.
    """

    weights: list[Floats]
    confidence: float

    @classmethod
    def of(cls, study: Study) -> "Precision":
        roundings = [Side.LOW, Side.HIGH] if study.system.shock_axes else [Side.BEST]
        found = [rows for side in roundings if (rows := weights(study, side))]
        assert found, "a study with a tolerance has lifetimes"
        return cls(list(map(np.vstack, zip(*found, strict=True))), study.reliability.confidence)

    def half_width(self, signature: Signature, whole: bool = False) -> float:
        """Half the widest interval. Samples cannot close a gap, so only `whole` counts it fully."""
        estimate = signature.reduce(self.weights).estimate(self.confidence)
        widths = estimate.upper - estimate.lower
        if any(axis.gaps for axis in signature.axes):
            across = np.split(estimate.upper, 2)[1] - np.split(estimate.lower, 2)[0]
            widths = across if whole else np.minimum(across, 2 * np.maximum(*np.split(widths, 2)))
        return float(widths.max()) / 2

    def findings(self, run: Run) -> dict[str, Any]:
        reached, asked = self.half_width(run.stored, whole=True), run.study.signature.tolerance
        if run.study.system.shock_axes and not run.job.monotone:
            population, times = population_of(run.study), run.study.reliability.times
            times = component_times(population) if times is None else times
            reached = min(reached + float(population.in_gaps(times).max()) / 2, 0.5)
        warnings = []
        if asked is not None and reached > asked:
            warnings.append(
                f"The tolerance of {asked:g} is not met: the widest interval of R(t) is "
                f"±{reached:.3g}. Raise or remove `samples`. If the lifetimes or times have "
                "changed since the samples were allocated, run into a new folder."
            )
        return {"tolerance_reached": reached, "warnings": warnings}
