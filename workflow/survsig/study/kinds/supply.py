"""kind = "supply": a share of the demand is connected to a source."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from survsig.errors import InputError
from survsig.schema import Number, Table
from survsig.study.kinds.base import Kind
from survsig.study.selection import Scope
from survsig.text import counted, some
from survsig_core import structures
from survsig_core.arrays import Floats
from survsig_core.system import System


class SupplyKeys(Table):
    sources: Any
    threshold: Number = Field(gt=0, le=1)
    demand: str | None = None


class SupplyKind(Kind):
    kind = "supply"
    Keys: ClassVar[type[SupplyKeys]] = SupplyKeys

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        self.keys = keys = self.Keys.parse(table, where)
        self.threshold, self.attribute = keys.threshold, keys.demand
        self.roles = {"sources": scope.select("node", keys.sources, f"{where} sources")}
        self.demand: Floats = np.ones(len(self.network.nodes))
        if keys.demand is not None:
            self.demand = self._read_demand(keys.demand, scope, f"{where} demand")

    def _read_demand(self, name: str, scope: Scope, where: str) -> Floats:
        demand = self.network.numbers("node", name, where)
        for i in np.flatnonzero(demand < 0)[:1]:
            raise InputError(
                f'{where}: "{name}" of {self.network.describe("node", i)} is negative '
                f"({demand[i]:g}); a node that feeds the network goes in sources"
            )
        if not (demand > 0).any():
            raise InputError(f'{where}: no node has a positive "{name}"')
        blank = np.setdiff1d(np.flatnonzero(np.isnan(demand)), self.roles["sources"])
        if len(blank):
            ids = some([self.network.nodes[i] for i in blank])
            scope.warnings.append(
                f'{where}: "{name}" is blank, so 0, at {counted(len(blank), "node")}: {ids}'
            )
        return np.nan_to_num(demand)

    def build(self, system: System) -> "structures.Structure":
        return structures.Supply(system, self.roles["sources"], self.demand, self.threshold)

    def describe(self) -> str:
        what = f'demand ("{self.attribute}")' if self.attribute else "nodes"
        return (
            f"at least {100 * self.threshold:g}% of all {what} can be reached "
            f"from a working source ({some(self.ids('sources'))})"
        )

    def intact_fault(self) -> str | None:
        share = self.demand[self.network.reached(self.roles["sources"])].sum() / self.demand.sum()
        if share >= self.threshold or np.isclose(share, self.threshold, rtol=0, atol=1e-12):
            return None
        return f"the sources reach only {100 * share:.4g}% of the demand"

    def record(self) -> dict[str, Any]:
        return super().record() | self.keys.model_dump(exclude={"sources"})

    def identity(self) -> object:
        return [self.ids("sources"), self.threshold, self.demand.tolist()]
