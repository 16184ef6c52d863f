"""The [signature], [surrogate] and [reliability] tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from survsig.errors import InputError
from survsig.schema import Number, Table, Whole
from survsig.study.lifetimes import parse_common_cause
from survsig.text import shorten
from survsig_core.arrays import Floats
from survsig_core.lifetimes.spec import is_list, is_number

MOST_TIMES = 10_000
MOST_SAMPLES = 2**31 - 1
MOST_FITTED = 20_000
AUTO_FLOOR, TIGHT_FLOOR = 1e-12, 1e-30

# The methods for which each optional key of [signature] means something.
_NEEDS = {
    "cov": ("auto", "sample"),
    "tolerance": ("auto", "sample", "sweep", "direct"),
    "rel_tolerance": ("auto", "sample", "sweep", "entropy", "direct"),
    "spread": ("entropy",),
}


def _tail(value: object) -> object:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.lower() == "auto":
        return "auto"
    raise ValueError(
        'should be "auto", true or false'
        + ", without quotes" * (str(value).lower() in ("true", "false"))
    )


class SignatureSettings(Table):
    method: Literal["auto", "exact", "sample", "sweep", "entropy", "surrogate", "direct"] = "auto"
    samples: Whole | None = Field(None, ge=1, le=MOST_SAMPLES)
    seed: Whole = Field(1, ge=0, lt=2**63)
    prune: Literal["proved", "percolation", "none"] = "proved"
    cov: Number | None = Field(None, gt=0)
    tolerance: Number | None = Field(None, gt=0, lt=0.5)
    rel_tolerance: Number | None = Field(None, gt=0, lt=1)
    tail: Annotated[bool | str, BeforeValidator(_tail)] = "auto"
    spread: Number | None = Field(None, gt=0, lt=0.5)

    @property
    def floor(self) -> float:
        """An unreliability that is known to be below this needs no more work."""
        return AUTO_FLOOR if self.rel_tolerance is None else TIGHT_FLOOR

    def check(self, has_lifetimes: bool, has_times: bool, where: str) -> None:
        for key, methods in _NEEDS.items():
            if getattr(self, key) and self.method not in methods:
                raise InputError(
                    f'{where}: "{key}" has no effect with method = "{self.method}"; '
                    f"remove it, or set method to {' or '.join(methods)}"
                )
        if self.tolerance and self.cov:
            raise InputError(f'{where}: "cov" and "tolerance" are rival stopping rules; keep one')
        if self.tolerance and not has_lifetimes:
            raise InputError(f'{where}: "tolerance" is on R(t), so every type needs a lifetime')
        if self.rel_tolerance and not (has_lifetimes and has_times):
            raise InputError(
                f'{where}: "rel_tolerance" is on the unreliability at given times, so every type '
                "needs a lifetime, and [reliability] needs times"
            )


def _centers(value: Any) -> object:
    counts = list(value) if is_list(value) else [value]
    if not counts or not all(is_number(n) and n == int(n) and n >= 2 for n in counts):
        raise ValueError("should be a whole number, 2 or more, or a list of one for each type")
    return tuple(map(int, counts)) if is_list(value) else int(value)


class SurrogateSettings(Table):
    model: Literal["auto", "nrbf"] = "auto"
    centers: Annotated[int | tuple[int, ...], BeforeValidator(_centers)] | None = None
    gamma: Number | None = Field(None, ge=0)
    max_entries: Whole | None = Field(None, ge=1, le=MOST_FITTED)
    batch: Whole | None = Field(None, ge=1)

    def check(self, types: int, where: str) -> None:
        if isinstance(self.centers, tuple) and len(self.centers) != types:
            raise InputError(
                f'{where}: "centers" lists {len(self.centers)} numbers for {types} types'
            )
        for key in ("centers", "gamma"):
            if getattr(self, key) is not None and self.model != "nrbf":
                raise InputError(f'{where}: "{key}" has no effect unless the model is "nrbf"')


class _Span(Table):
    start: Number = Field(0, ge=0)
    stop: Number = Field(ge=0)
    num: Whole = Field(101, ge=1, le=MOST_TIMES)


class _ReliabilityTable(Table):
    times: Any = None
    confidence: Number = Field(0.95, gt=0, lt=1)
    common_cause: Any = None


@dataclass(frozen=True, eq=False)
class ReliabilitySettings:
    times: Floats | None
    confidence: float
    common_cause: dict[str, Any] | None

    @classmethod
    def parse(cls, given: object, names: Sequence[str], where: str) -> "ReliabilitySettings":
        table = _ReliabilityTable.parse(given, where)
        times = None if table.times is None else parse_times(table.times, f"{where} times")
        cause = table.common_cause
        if cause is not None:
            cause = parse_common_cause(cause, names, f"{where} common_cause")
        return cls(times, table.confidence, cause)

    @property
    def betas(self) -> dict[str, float]:
        """The share of the hazard that is a common cause, for the types that have one."""
        given = self.common_cause["beta"] if self.common_cause else {}
        return {name: beta for name, beta in given.items() if beta}

    def record(self) -> dict[str, Any]:
        times = None if self.times is None else self.times.tolist()
        return {"times": times, "confidence": self.confidence, "common_cause": self.common_cause}


def parse_times(given: object, where: str) -> Floats:
    """Increasing times from a list in any order, one number, or a table of start, stop and num."""
    if isinstance(given, Mapping):
        span = _Span.parse(given, where)
        if span.stop < span.start or (span.stop == span.start) != (span.num == 1):
            raise InputError(f'{where}: "stop" must be above "start", and "num" at least 2')
        times = np.linspace(span.start, span.stop, span.num)
        return np.array([float(f"{time:.15g}") for time in times])  # 0.3, not 0.30000000000000004
    values: list[Any] = [given]
    if isinstance(given, Iterable) and not isinstance(given, str):
        values = list(given)
    if not 1 <= len(values) <= MOST_TIMES:
        raise InputError(f"{where}: give from 1 to {MOST_TIMES:,} times, not {len(values):,}")
    for value in values:
        if not is_number(value) or value < 0:
            raise InputError(f"{where}: a time is a number, 0 or more, not {shorten(repr(value))}")
    times, counts = np.unique(np.array(values, dtype=float), return_counts=True)
    if counts.max() > 1:
        twice = times[counts.argmax()]
        raise InputError(f"{where}: {twice:g} is given twice (decimals are written with a point)")
    return times
