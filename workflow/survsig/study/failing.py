"""How the components of a type fail: its `lifetime`, `exposure`, `age` and `mttr`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survsig.errors import InputError
from survsig.network import as_number
from survsig.study.lengths import length_attributes
from survsig.study.lifetimes import parse_lifetime
from survsig.study.selection import Scope
from survsig.study.values import Values
from survsig_core.lifetimes.base import Independent, Side
from survsig_core.lifetimes.components import Components, each
from survsig_core.lifetimes.spec import Column, LifetimeError, Rule

KEYS = ("lifetime", "exposure", "age", "mttr")


def parse_components(
    given: Mapping[str, Any],
    values: Values,
    scope: Scope,
    where: str,
    before: Components | None = None,
) -> Components:
    """From some of the KEYS. The others stay as they were `before`."""
    fields: dict[str, Any] = {
        key: values.number_or_column(key, given[key], where)
        for key in KEYS[1:]
        if given.get(key) is not None
    }
    if fields.get("exposure") == 1:
        del fields["exposure"]
    if given.get("lifetime") is not None:
        own, place = [], f"{where} lifetime"

        def lookup(key: str, attribute: object, rule: Rule) -> Column:
            own.append(key)
            return values.column(key, attribute, rule, place)

        lifetime = parse_lifetime(
            given["lifetime"], place, scope.base, scope.warnings, lookup, values.describe
        )
        fields |= {"lifetime": lifetime, "own": tuple(dict.fromkeys(own))}
    components = replace(before or Components(len(values.covers), None), **fields)
    _check_combination(components, where)
    if before is None and given.get("exposure") is None:
        scope.warnings.extend(_unequal_lengths(components, values, where))
    return components


def _check_combination(components: Components, where: str) -> None:
    given = [key for key in KEYS[1:] if getattr(components, key) is not None]
    timed = [key for key in given if key != "exposure"]
    if components.lifetime is None:
        if timed:
            raise InputError(f'{where}: "{timed[0]}" needs a lifetime')
    elif not isinstance(components.lifetime, Independent):
        if given or components.own:
            what = f'"{given[0]}"' if given else "a parameter from an attribute"
            raise InputError(
                f'{where}: {what} needs a distribution, and "tests" gives none; fit one to the '
                'same data, as in { dist = "weibull", data = "tests.csv" }'
            )
    elif components.fixed and timed:
        raise InputError(
            f'{where}: a "fixed" probability has no time in it, and no finite mean life, so '
            f'"{timed[0]}" has no meaning; remove "{timed[0]}", and the components keep their '
            "probability, or give a lifetime such as an exponential one"
        )


def check_components(components: Components, values: Values, where: str) -> None:
    """What takes computing, and perhaps SciPy, to find. So it comes after all other checks."""
    lifetime, size = components.lifetime, components.size
    if lifetime is None:
        return
    try:
        lifetime.check()
    except LifetimeError as error:
        raise InputError(f"{where} lifetime: {error}") from None
    if components.age:
        assert isinstance(lifetime, Independent)
        ages = each(components.age, size)
        if (spent := np.isinf(lifetime.hazard(ages[:, None], Side.BEST))).any():
            i = int(spent.argmax())
            raise InputError(
                f"{where} age: under this lifetime, {values.describe(i)} cannot have worked for "
                f"{ages[i]:g}; check that the age is in the lifetime's unit"
            )
    if components.weights is not None and not np.isfinite(components.weights.sum()):
        raise InputError(f"{where}: the exposures and rates are too large to add up")
    if components.mttr is not None:
        exposed = np.ones(size, bool) if components.weights is None else components.weights > 0
        endless = np.isinf(components.mttf()) & exposed
        if endless.any() and components.exposure is not None:
            # A small exposure makes a lognormal's mean overflow. Such a component is never down.
            endless &= np.isinf(replace(components, exposure=None).mttf())
        if endless.any():
            raise InputError(
                f'{where}: "mttr" needs a finite mean life, and that of '
                f"{values.describe(int(endless.argmax()))} is infinite; give a lifetime under "
                'which it fails sooner or later, or remove "mttr"'
            )
        if (instant := components.mttf() == 0).any():
            raise InputError(
                f'{where}: "mttr" needs a mean life above 0, and '
                f"{values.describe(int(instant.argmax()))} fails at once; give it another lifetime"
            )


def _unequal_lengths(components: Components, values: Values, where: str) -> list[str]:
    """A warning, if links of very different lengths are all given the same lifetime."""
    shared = isinstance(components.lifetime, Independent) and not components.own
    if values.part != "link" or not shared or any(len(links) > 1 for links in values.covers):
        return []
    network = values.network
    for name in length_attributes(network):
        cells = network.values("link", name, where)
        lengths = np.array([x for (i,) in values.covers if (x := as_number(cells[i])) and x > 0])
        if len(lengths) < max(2, components.size / 2):
            continue
        short, long = np.quantile(lengths, [0.1, 0.9])
        if long > 4 * short or (lengths / lengths.mean()).std() > 0.5:
            return [
                f'{where}: every link has the same lifetime, although "{name}" runs from '
                f"{lengths.min():,.6g} to {lengths.max():,.6g}. If links fail in proportion to "
                "their length, the answer may be wrong many times over, and its bounds do not show "
                f'that. Set exposure = "{name}", with a lifetime for each unit of length; or '
                "exposure = 1 if length does not matter"
            ]
    return []
