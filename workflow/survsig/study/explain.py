"""The [explain] table."""

from collections.abc import Sequence

from pydantic import Field

from survsig.errors import InputError
from survsig.schema import Number, Table
from survsig.study.components import ComponentType
from survsig_core.lifetimes.base import Independent


class ExplainSettings(Table):
    at: Number | None = Field(None, ge=0)
    rel_error: Number = Field(0.02, ge=1e-4, le=0.5)


def check_explainable(
    types: Sequence[ComponentType], common_cause: bool, steady: bool, where: str
) -> None:
    """One moment needs components that are independent, apart from common causes.

    In the steady state, none may have worn out for good either.
    """
    asked = "the steady state" if steady else "[explain]"
    way_out = 'remove "mttr" and any [explain]' if steady else "remove [explain]"
    for kind in types:
        lifetime, place = kind.components.lifetime, f'{where}, type "{kind.name}"'
        if lifetime is None:
            raise InputError(f"{place}: {asked} needs a lifetime for every type")
        if not isinstance(lifetime, Independent):
            raise InputError(
                f"{place}: {asked} needs components that fail independently, and those of a "
                '"tests" lifetime do not, as they share what is unknown about it. Give a '
                f"distribution, or {way_out}"
            )
    if common_cause and steady:
        raise InputError(
            f"{where}, [reliability] common_cause: this has no steady state, since it does not say "
            'how a common failure is repaired. Remove it, or ask about a time: "at" in [explain]'
        )
    for kind in types if steady else ():
        safe = kind.exposure is not None and not kind.exposure.any()
        if kind.components.mttr is None and not kind.components.fixed and not safe:
            raise InputError(
                f'{where}, type "{kind.name}": in the steady state its components have all failed '
                'for good, as they are not repaired. Give the type an "mttr" or a "fixed" '
                'probability, or ask about a time without repair: "at" in [explain]'
            )
