"""kind = "flow" and "dc": a share of the demand can be delivered within capacities."""

from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import Part
from survsig.study.kinds.shortfall import ShortfallKind
from survsig.study.kinds.supply import SupplyKeys, SupplyKind
from survsig.study.selection import Scope
from survsig.text import counted, some
from survsig_core import structures
from survsig_core.arrays import Bools, Floats
from survsig_core.spelling import suggest
from survsig_core.structures.capacities import Capacities
from survsig_core.system import System

UNLIMITED = ("inf", "infinity")


class _FlowKeys(SupplyKeys):
    capacity: str = "capacity"


class _DCKeys(_FlowKeys):
    reactance: str = "reactance"


class FlowKind(ShortfallKind, SupplyKind):
    kind = "flow"
    Keys = _FlowKeys
    keys: _FlowKeys
    how = "within the capacities"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        network, name, place = self.network, self.keys.capacity, f"{where} capacity"
        if self.keys.demand is None and self._has("node", "demand"):
            raise InputError(f'{where}: "demand" is missing; write demand = "demand"')
        self._check_spelling(("link", "node"), name, place)
        carried = self._numbers("link", name, place, UNLIMITED)
        held = self._numbers("node", name, place, UNLIMITED)
        is_source = np.isin(np.arange(len(held)), self.roles["sources"])
        self._refuse("link", carried < 0, name, place, "is negative; blank is unlimited")
        self._refuse("node", held < 0, name, place, "is negative; blank is unlimited")
        supply = np.where(is_source, np.where(np.isnan(held), np.inf, held), 0)
        if not supply.any():
            raise InputError(f'{place}: the "{name}" of every source is 0; blank is unlimited')
        if np.isnan(carried).all():
            scope.warnings.append(
                f'{place}: no link of {network.where} has a "{name}", so all are unlimited'
            )
        if idle := [network.nodes[i] for i in np.flatnonzero(~is_source & (held > 0))]:
            scope.warnings.append(
                f'{place}: "{name}" plays no part at {counted(len(idle), "node")} outside the '
                f"sources: {some(idle)}"
            )
        carried = np.where(np.isnan(carried), np.inf, carried)
        self.capacities = Capacities(self.demand, supply, carried)

    def _has(self, part: Part, name: str) -> bool:
        return name.lower() in map(str.lower, self.network.attribute_names(part))

    def _check_spelling(self, parts: tuple[Part, ...], name: str, where: str) -> None:
        """An attribute that is blank throughout is unknown, so only a near miss is an error."""
        known = [other for part in parts for other in self.network.attribute_names(part)]
        if not any(self._has(part, name) for part in parts) and (hint := suggest(name, known)):
            raise InputError(f'{where}: nothing in {self.network.where} has a "{name}"{hint}')

    def _numbers(self, part: Part, name: str, where: str, blank: tuple[str, ...] = ()) -> Floats:
        """NaN where there is no value, or one of the words that stand for a `blank`."""
        network = self.network
        if not self._has(part, name):
            return np.full(len(network.nodes if part == "node" else network.links), np.nan)
        values = enumerate(network.values(part, name, where))
        given = [i for i, value in values if value is not None and str(value).lower() not in blank]
        return network.numbers(part, name, where, needed=given)

    def _refuse(self, part: Part, bad: Bools, name: str, where: str, cause: str) -> None:
        for i in np.flatnonzero(bad)[:1]:
            which, file = self.network.describe(part, i), self.network.origin(part, name)
            raise InputError(f'{where}: "{name}" of {which} in {file} {cause}')

    def build(self, system: System) -> "structures.Structure":
        return structures.Flow(system, self.capacities, self.threshold)

    def describe(self) -> str:
        what = f'demand ("{self.attribute}")' if self.attribute else "demand (1 at each node)"
        share = f"at least {100 * self.threshold:g}% of " * (self.threshold < 1)
        return (
            f"{share}all {what} can be delivered from working sources "
            f"({some(self.ids('sources'))}) {self.how}"
        )

    def identity(self) -> object:
        return [self.threshold, *(values.tolist() for values in self.capacities)]


class DCKind(FlowKind):
    kind = "dc"
    Keys = _DCKeys
    keys: _DCKeys
    how = "under DC power flow"

    def __init__(self, table: dict[str, Any], scope: Scope, where: str) -> None:
        super().__init__(table, scope, where)
        network, name, place = self.network, self.keys.reactance, f"{where} reactance"
        self._check_spelling(("link",), name, place)
        self.reactance = self._numbers("link", name, place)
        self._lines = ~np.isnan(self.reactance)
        blank = "leave it blank for a link that carries any flow within its capacity"
        self._refuse("link", self.reactance == 0, name, place, f"is 0; {blank}")
        cause = f"rules out a one-way link; make the link two-way, or {blank}"
        self._refuse("link", self._lines & network.only_forwards, name, place, cause)
        if not self._lines.any():
            scope.warnings.append(
                f'{place}: no link of {network.where} has a "{name}", so this is kind = "flow"'
            )

    def build(self, system: System) -> "structures.Structure":
        if not (self._lines & np.isfinite(self.capacities.carried)).any():
            return super().build(system)  # however the lines share their flow, none is overloaded
        return structures.DC(system, self.capacities, self.reactance, self.threshold)

    def identity(self) -> object:
        return [super().identity(), np.nan_to_num(self.reactance).tolist()]
