"""The kinds of [structure]. A new one is a file with a `Kind` subclass, and a line in KINDS."""

from collections.abc import Mapping
from typing import Any

from survsig.errors import InputError
from survsig.schema import lower_keys
from survsig.study.kinds.base import Kind
from survsig.study.kinds.connectivity import ConnectivityKind
from survsig.study.kinds.efficiency import EfficiencyKind
from survsig.study.kinds.flow import DCKind, FlowKind
from survsig.study.kinds.k_of_n import KOfNKind
from survsig.study.kinds.pressure import PressureKind
from survsig.study.kinds.python import PythonKind
from survsig.study.kinds.supply import SupplyKind
from survsig.study.selection import Scope
from survsig_core.spelling import suggest

KINDS: dict[str, type[Kind]] = {
    kind.kind: kind
    for kind in (
        ConnectivityKind,
        EfficiencyKind,
        SupplyKind,
        FlowKind,
        DCKind,
        PressureKind,
        KOfNKind,
        PythonKind,
    )
}


def parse_structure(given: object, scope: Scope, where: str) -> Kind:
    table = {"kind": "python", "function": given} if callable(given) else lower_keys(given, where)
    if "kind" not in table:
        near = [key for key in table if suggest(key, ["kind", "type"])]
        cause = f'unknown key "{near[0]}"; did you mean "kind"?' if near else '"kind" is missing.'
        raise InputError(f"{where}: {cause} The kinds are {', '.join(KINDS)}")
    name = str(table.pop("kind"))
    if name.lower() not in KINDS:
        raise InputError(
            f'{where}: unknown kind "{name}": use {", ".join(KINDS)}{suggest(name, KINDS)}'
        )
    if name.lower() == KOfNKind.kind:  # it holds other structures
        return KOfNKind(table, scope, where, parse_structure)
    return KINDS[name.lower()](table, scope, where)


def restore_structure(record: Mapping[str, Any], scope: Scope, where: str) -> Kind:
    table = dict(record)
    if (name := table.pop("kind")) == KOfNKind.kind:
        return KOfNKind(KOfNKind.table_of(table), scope, where, restore_structure)
    return KINDS[name].restore(table, scope, where)
