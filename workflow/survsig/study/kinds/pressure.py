"""kind = "pressure": EPANET's pressure-driven solution delivers a share of the demand."""

from typing import Any, Self

import numpy as np
from pydantic import Field

from survsig.errors import InputError
from survsig.schema import Number, Table
from survsig.study.hydraulics import Hydraulics
from survsig.study.kinds.base import Kind
from survsig.study.kinds.shortfall import ShortfallKind
from survsig.study.selection import Scope
from survsig.text import counted, some
from survsig_core import structures
from survsig_core.system import System

LEAST_RANGE = 0.1  # from minimum to required, which EPANET insists on
MOST_HOURS = 24 * 366


class _Keys(Table):
    threshold: Number = Field(gt=0, le=1)
    minimum: Number = Field(ge=0)
    required: Number = Field(gt=0)
    hour: Number = Field(0.0, ge=0, le=MOST_HOURS)


class PressureKind(ShortfallKind):
    kind = "pressure"
    follows_links = False  # the solver knows which way its pumps and valves face
    undecided = "EPANET does not converge; raise Trials in the file's [OPTIONS]"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        network = self.network
        self._hold(table, network.model, where)
        if not network.model:
            raise InputError(
                f'{where}: kind = "pressure" needs an EPANET file, which {network.where} is not. '
                'For other networks use "flow" or "supply"'
            )
        if network.directed:
            raise InputError(
                f"{where}: EPANET's pipes conduct both ways; remove directed from [network]"
            )
        self.unit = self.hydraulics.unit
        self.demand = np.maximum(self.hydraulics.demand, 0)
        self.roles = {"sources": self.hydraulics.sources}
        if not self.demand.any():
            raise InputError(f"{where}: {network.where} has no demand at hour {self.keys.hour:g}")
        self._check_directions(where)
        self._warn(scope, where)

    @classmethod
    def restore(cls, record: dict[str, Any], scope: Scope, where: str) -> Self:
        """Without the solver, which only a run that goes on needs."""
        kind = cls.__new__(cls)
        Kind.__init__(kind, record, scope, where)
        kind._hold({key: record[key] for key in _Keys.model_fields}, record["model"], where)
        kind.unit, kind.demand = record["unit"], np.array(record["demand"])
        kind.roles = {"sources": scope.select("node", record["sources"], where)}
        return kind

    def _hold(self, table: dict[str, Any], model: str, where: str) -> None:
        self.keys = keys = _Keys.parse(table, where)
        self.threshold, self.unserved = keys.threshold, f"is not delivered at hour {keys.hour:g}"
        if keys.required - keys.minimum < LEAST_RANGE:
            raise InputError(f'{where}: "required" must be at least {LEAST_RANGE} above "minimum"')
        network, pressures = self.network, (keys.minimum, keys.required)
        self.hydraulics = Hydraulics(
            model, network.nodes, network.link_ids, *pressures, keys.hour, network.where
        )

    def _check_directions(self, where: str) -> None:
        network = self.network
        for i in np.flatnonzero(network.only_forwards & ~self.hydraulics.directional)[:1]:
            raise InputError(
                f"{where}: one_way picks {network.describe('link', i)}, which conducts both ways "
                f"for EPANET. Give it the status CV in {network.where}"
            )

    def _warn(self, scope: Scope, where: str) -> None:
        shut = [self.network.link_ids[i] for i in np.flatnonzero(~self.hydraulics.conducts)]
        if shut:
            scope.warnings.append(
                f"{where}: at hour {self.keys.hour:g} the model has {counted(len(shut), 'link')} "
                f"closed ({some(shut)}), which no failure opens"
            )

    def build(self, system: System) -> "structures.Structure":
        return structures.Pressure(system, self.hydraulics, self.threshold)

    def describe(self) -> str:
        keys = self.keys
        return (
            f"at least {100 * keys.threshold:g}% of the demand at hour {keys.hour:g} is delivered, "
            f"by EPANET's pressure-driven solution: all of a node's demand from {keys.required:g} "
            f"{self.unit}, and none below {keys.minimum:g} {self.unit}"
        )

    def record(self) -> dict[str, Any]:
        held = {"model": self.hydraulics.model, "unit": self.unit, "demand": self.demand.tolist()}
        return super().record() | self.keys.model_dump() | held

    def identity(self) -> object:
        return [self.keys.model_dump(), self.hydraulics.model, self.network.link_ids]
