"""kind = "efficiency": a share of the intact network's global efficiency."""

from typing import Any

from pydantic import Field

from survsig.errors import InputError
from survsig.schema import Number, Table
from survsig.study.kinds.base import Kind
from survsig.study.selection import Scope
from survsig_core import structures
from survsig_core.system import System


class _Keys(Table):
    threshold: Number = Field(gt=0, le=1)


class EfficiencyKind(Kind):
    kind = "efficiency"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        self.threshold = _Keys.parse(table, where).threshold
        if (self.network.links[:, 0] == self.network.links[:, 1]).all():
            raise InputError(f"{where}: {self.network.where} has no links, and so no efficiency")

    def build(self, system: System) -> "structures.Structure":
        return structures.Efficiency(system, self.threshold)

    def describe(self) -> str:
        return (
            f"its global efficiency is at least {100 * self.threshold:g}% of the intact network's"
        )

    def intact_fault(self) -> None:
        return None

    def record(self) -> dict[str, Any]:
        return {"threshold": self.threshold}
