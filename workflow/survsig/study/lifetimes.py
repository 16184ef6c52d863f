"""Lifetimes as a study gives them, with errors that say where."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.readers.data_files import read_tests
from survsig.text import locate
from survsig_core.lifetimes.base import Independent, Lifetime
from survsig_core.lifetimes.common_cause import BetaFactor
from survsig_core.lifetimes.registry import build
from survsig_core.lifetimes.spec import LifetimeError, is_number
from survsig_core.spelling import suggest

__all__ = [
    "Lifetime",
    "lifetime_record",
    "parse_common_cause",
    "parse_lifetime",
    "with_common_cause",
]


def parse_lifetime(spec: object, where: str, base: Path | None = None) -> Lifetime:
    """A lifetime from its table or a frozen scipy.stats distribution. Files are under `base`."""
    if isinstance(spec, Mapping) and isinstance(file := spec.get("failures"), str | Path):
        failures = read_tests(locate(file, base or Path()), spec.get("column"))
        spec = {key: spec[key] for key in spec if key != "column"} | {"failures": failures}
    try:
        return build(spec)
    except LifetimeError as error:
        raise InputError(f"{where}: {error}") from None


def lifetime_record(lifetime: Lifetime) -> dict[str, Any]:
    """JSON data, complete in itself, that `parse_lifetime` accepts."""
    return lifetime.record()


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
    lifetimes: Mapping[str, Lifetime], common_cause: Mapping[str, Any] | None, where: str
) -> tuple[Lifetime, ...]:
    """The types' lifetimes, given by name, under a checked `common_cause` table."""
    joined = dict(lifetimes)
    for name, beta in (common_cause["beta"] if common_cause else {}).items():
        if beta == 0:
            continue
        if not isinstance(single := lifetimes[name], Independent):
            raise InputError(
                f'{where}: type "{name}" has its lifetime from test data, and the beta factor '
                "needs a distribution; name the other types, as in { beta = { pump = 0.1 } }"
            )
        joined[name] = BetaFactor(single, beta)
    return tuple(joined.values())
