"""Lifetimes as a study gives them, with errors that say where."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.readers.life_data import KEYS, read_life_data
from survsig.text import locate
from survsig_core.lifetimes.base import Independent, Lifetime
from survsig_core.lifetimes.common_cause import BetaFactor
from survsig_core.lifetimes.components import Components
from survsig_core.lifetimes.observations import Observations
from survsig_core.lifetimes.registry import build
from survsig_core.lifetimes.spec import LifetimeError, Lookup, is_number
from survsig_core.spelling import suggest

log = logging.getLogger("survsig")

__all__ = ["Lifetime", "parse_common_cause", "parse_lifetime", "with_common_cause"]


def parse_lifetime(
    spec: object,
    where: str,
    base: Path | None = None,
    warnings: list[str] | None = None,
    lookup: Lookup | None = None,
    describe: Callable[[int], str] = str,
) -> Lifetime:
    """A lifetime from its table, or from an object with a survival function.

    Files are under `base`, and what is doubtful in them is added to `warnings`. `lookup` reads the
    attributes that parameters name, and `describe` names a component for a message.
    """
    if isinstance(spec, Mapping):
        spec = _with_files_read(
            spec, where, base or Path(), log.warning if warnings is None else warnings.append
        )
    try:
        return build(spec, lookup)
    except LifetimeError as error:
        whose = "" if error.component is None else f", the values of {describe(error.component)}"
        raise InputError(f"{where}: {error}{whose}") from None


def _with_files_read(
    table: Mapping[str, Any], where: str, base: Path, warn: Callable[[str], None]
) -> dict[str, Any]:
    """The keys that say how to read a file are for the first one that the table names."""
    read = dict(table)
    for key in ("failures" if table.get("dist") == "tests" else "data", "survivors"):
        if isinstance(file := table.get(key), str | Path):
            options = {name: read.pop(name) for name in KEYS if name in read}
            data = read_life_data(locate(file, base), options, where)
            read[key] = Observations.of(data.times, data.failed, data.counts)
            for warning in data.warnings:
                warn(warning)
    return read


def parse_common_cause(table: object, names: Sequence[str], where: str) -> dict[str, Any]:
    """Check a `common_cause` table, and return it as {"beta": {type name: share}}."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"{where}: expected a table such as {{ beta = 0.1 }}, not {table!r}")
    for key in table:
        if key != "beta":
            raise InputError(f'{where}: unknown key "{key}"; the only key is "beta"')
    given = table["beta"]
    betas: Mapping[str, Any] = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    for name, beta in betas.items():
        if name not in names:
            raise InputError(f'{where}: there is no type "{name}"{suggest(name, names)}')
        if not is_number(beta) or not 0 <= beta <= 1:
            raise InputError(f'{where}: "beta" must be a number from 0 to 1, not {beta!r}')
    return {"beta": {name: float(betas[name]) for name in names if name in betas}}


def with_common_cause(
    types: Mapping[str, Components], common_cause: Mapping[str, Any] | None, where: str
) -> tuple[Lifetime, ...]:
    """The baselines of types that all have one, by name, under a checked `common_cause` table."""
    joined = {name: kind.baseline for name, kind in types.items() if kind.baseline is not None}
    for name, beta in (common_cause["beta"] if common_cause else {}).items():
        if beta == 0:
            continue
        if types[name].unequal or types[name].weights is not None:
            raise InputError(
                f'{where}: the components of type "{name}" have hazards of their own, by exposure, '
                "age or attribute, and the beta factor needs one that they share; name the other "
                "types, as in { beta = { pump = 0.1 } }"
            )
        if not isinstance(single := joined[name], Independent):
            raise InputError(
                f'{where}: type "{name}" has its lifetime from test data, and the beta factor '
                "needs a distribution; name the other types, as in { beta = { pump = 0.1 } }"
            )
        joined[name] = BetaFactor(single, beta)
    return tuple(joined.values())
