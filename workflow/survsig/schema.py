"""Checked reading of TOML tables, with one message for the first thing that is wrong."""

from collections.abc import Mapping
from numbers import Real
from typing import Annotated, Any, Literal, Self, get_args, get_origin

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from survsig.errors import InputError
from survsig.text import shorten
from survsig_core.spelling import suggest


def _number(value: object) -> object:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError("should be a number" + (", without quotes" * isinstance(value, str)))
    return value.item() if isinstance(value, np.generic) else value


def _flag(value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError("should be true or false" + (", without quotes" * isinstance(value, str)))
    return bool(value)


Number = Annotated[float, BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Flag = Annotated[bool, BeforeValidator(_flag)]


def lower_keys(table: object, where: str) -> dict[str, Any]:
    """A table with its keys in lower case."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: expected a table, not {shorten(repr(table))}")
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if str(key).lower() in lowered:
            raise InputError(f'{where}: "{key}" is given twice')
        lowered[str(key).lower()] = value
    return lowered


class Table(BaseModel):
    """A table of a study. Keys and fixed choices may be in any letter case."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, table: object, where: str) -> Self:
        given = lower_keys(table, where)
        for key, value in given.items():
            if key not in cls.model_fields:
                hint = suggest(key, cls.model_fields) or f"; use {', '.join(cls.model_fields)}"
                raise InputError(f'{where}: unknown key "{key}"{hint}')
            if value is not None and (choices := cls.choices(key)):
                given[key] = str(value).lower()
                if given[key] not in choices:
                    listed = ", ".join(f'"{choice}"' for choice in choices)
                    raise InputError(
                        f'{where}: "{key}" should be one of {listed}, not {shorten(repr(value))}'
                        + suggest(str(value), choices)
                    )
        try:
            return cls.model_validate(given)
        except ValidationError as invalid:
            error = invalid.errors()[0]
        key, value = str(error["loc"][0]), error["input"]
        if error["type"] == "missing":
            raise InputError(f'{where}: "{key}" is missing')
        cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", got")[0]
        raise InputError(f'{where}: "{key}" {cause}, not {shorten(repr(value))}')

    @classmethod
    def choices(cls, key: str) -> list[str]:
        """The values that a key may have, if they are few and fixed."""
        annotation = cls.model_fields[key].annotation
        options = (annotation, *get_args(annotation))
        return [c for option in options if get_origin(option) is Literal for c in get_args(option)]
