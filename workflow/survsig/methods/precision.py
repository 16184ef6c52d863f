"""How wide the interval of R(t) is, for methods that sample to a tolerance."""

from dataclasses import dataclass
from typing import Any

from survsig.answers import weights
from survsig.methods.base import Run
from survsig.store.signature import Signature
from survsig.study import Study
from survsig_core.arrays import Floats


@dataclass(frozen=True)
class Precision:
    """The times and lifetimes at which it is measured, as weights, and the confidence."""

    weights: list[Floats]
    confidence: float

    @classmethod
    def of(cls, study: Study) -> "Precision":
        rows = weights(study)
        assert rows is not None, "a study with a tolerance has lifetimes"
        return cls(rows, study.reliability.confidence)

    def half_width(self, signature: Signature) -> float:
        """Half the widest interval."""
        estimate = signature.reduce(self.weights).estimate(self.confidence)
        return float((estimate.upper - estimate.lower).max()) / 2

    def findings(self, run: Run) -> dict[str, Any]:
        reached, asked = self.half_width(run.stored), run.study.signature.tolerance
        warnings = []
        if asked is not None and reached > asked:
            warnings.append(
                f"The tolerance of {asked:g} is not met: the widest interval of R(t) is "
                f"±{reached:.3g}. Raise or remove `samples`. If the lifetimes or times have "
                "changed since the samples were allocated, run into a new folder."
            )
        return {"tolerance_reached": reached, "warnings": warnings}
