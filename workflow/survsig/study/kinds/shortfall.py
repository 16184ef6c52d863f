"""Kinds that deliver a demand, and may fall short of it even when nothing has failed."""

from functools import cached_property

import numpy as np

from survsig.study.components import build_system
from survsig.study.kinds.base import Kind
from survsig_core.arrays import Floats


class ShortfallKind(Kind):
    demand: Floats  # of each node
    threshold: float  # the share of it that must be delivered
    unserved = "is not served"
    undecided = "the solver does not converge"

    def intact_fault(self) -> str | None:
        works, words = self._intact
        return None if works else words

    def warnings(self) -> list[str]:
        works, words = self._intact
        return [f"even when nothing has failed, {words}"] if works and words else []

    @cached_property
    def _intact(self) -> tuple[bool, str | None]:
        """Whether it works when nothing has failed, and by how much it then falls short."""
        structure = self.build(build_system(self.network, ()))
        lost, total = structure.intact_shortfall(), self.demand.sum()
        if np.isnan(lost):
            return False, self.undecided
        words = (
            f"{lost:,.6g} of a demand of {total:,.6g} ({100 * lost / total:.3g}%) {self.unserved}; "
            f"the threshold allows {(1 - self.threshold) * total:,.6g}"
        )
        return lost <= structure.tolerated, words if lost else None
