"""The kinds of lifetime, by the name that `dist` gives."""

from collections.abc import Callable, Mapping
from functools import partial

from survsig_core.lifetimes.base import Lifetime
from survsig_core.lifetimes.fitted import Fitted
from survsig_core.lifetimes.fixed import Fixed
from survsig_core.lifetimes.lognormal import Lognormal
from survsig_core.lifetimes.pbox import Envelope, PBox
from survsig_core.lifetimes.scipy_stats import Frozen, Named, describe, families
from survsig_core.lifetimes.spec import LifetimeError, Lookup, Spec
from survsig_core.lifetimes.tested import Tested
from survsig_core.lifetimes.weibull import Exponential, Weibull
from survsig_core.spelling import suggest

KINDS: dict[str, Callable[[Spec], Lifetime]] = {
    "exponential": Exponential.parse,
    "weibull": Weibull.parse,
    "lognormal": Lognormal.parse,
    "fixed": Fixed.parse,
    "pbox": PBox.parse,
    "envelope": Envelope.parse,
    "tests": Tested.parse,
}


def build(given: object, lookup: Lookup | None = None) -> Lifetime:
    """The lifetime that a table describes, or any object with a survival function `sf`."""
    if isinstance(given, Lifetime):
        return given
    if hasattr(given, "sf") or hasattr(given, "ccdf"):
        if getattr(given, "numargs", 0):
            raise LifetimeError("call the distribution with its parameters, to freeze it")
        table = describe(given)
        return Frozen(given) if table is None else build(table)
    if hasattr(given, "num_censored"):
        raise LifetimeError('say what to make of life data, as in { dist = "weibull", data = ... }')
    if not isinstance(given, Mapping) or not isinstance(given.get("dist"), str):
        raise LifetimeError(
            'a lifetime is a table with a "dist", such as { dist = "exponential", rate = 0.1 }, '
            f"not {given!r}"
        )
    name, spec = given["dist"], Spec(given, partial(build, lookup=lookup), lookup)
    if "data" in given and (name in KINDS or name in families()):
        return Fitted.parse(spec, build)
    if name in KINDS:
        return KINDS[name](spec)
    if name in families():
        return Named.parse(spec)
    hint = suggest(name, KINDS) or suggest(name, families())
    raise LifetimeError(
        f'unknown dist "{name}": use {", ".join(KINDS)} or a name from scipy.stats{hint}'
    )
