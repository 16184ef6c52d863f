"""Life data: units that failed at known times, that survived, or that failed within a span."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from survsig_core.arrays import Bools, Floats
from survsig_core.lifetimes.spec import LifetimeError, Spec


@dataclass(frozen=True, eq=False)
class Observations:
    """`counts[i]` units failed after `after[i]` and by `by[i]`, or at that time if they are equal.

    For survivors, `by` is infinite.
    """

    after: Floats
    by: Floats
    counts: Floats

    @classmethod
    def of(cls, times: Floats, failed: Bools, counts: Any) -> Self:
        return cls._merged([(times, np.where(failed, times, np.inf), counts)])

    @classmethod
    def parse(cls, spec: Spec, key: str) -> Self:
        """From `key`, which is a list, a record or `scipy.stats.CensoredData`, and "survivors"."""
        rows = _rows(spec, key, True)
        if "survivors" in spec.table:
            rows += _rows(spec, "survivors", False)
        return cls._merged(rows)

    @property
    def failed(self) -> Bools:
        return np.isfinite(self.by)

    @property
    def failures(self) -> int:
        return int(self.counts[self.failed].sum())

    @property
    def survivors(self) -> int:
        return int(self.counts[~self.failed].sum())

    @property
    def times(self) -> Floats:
        """One for each row: a failure within a span is put in its middle."""
        return np.where(self.failed, self.after + (self.by - self.after) / 2, self.after)

    def known(self, times: Floats) -> tuple[Floats, Floats]:
        """How many units surely have failed by each time, and how many may have."""
        exact = self.after == self.by
        surely = _up_to(self.by, self.counts, times, "right")
        maybe = _up_to(self.after[exact], self.counts[exact], times, "right")
        return surely, maybe + _up_to(self.after[~exact], self.counts[~exact], times, "left")

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The times of failures, and the estimate of S(t) from each on."""
        times, place = np.unique(self.times[self.failed], return_inverse=True)
        at_risk = self.counts.sum() - _up_to(self.times, self.counts, times, "left")
        return times, np.cumprod(1 - np.bincount(place, self.counts[self.failed]) / at_risk)

    def record(self) -> Any:
        """Failure times alone are a plain list."""
        if (self.after == self.by).all() and self.failures <= 10**6:
            return np.repeat(self.by, self.counts.astype(int)).tolist()
        by = [time if time < np.inf else None for time in self.by.tolist()]
        return {"after": self.after.tolist(), "by": by, "counts": self.counts.tolist()}

    @classmethod
    def _merged(cls, rows: list[tuple[Any, Any, Any]]) -> Self:
        table = np.vstack([np.column_stack(np.broadcast_arrays(*row)) for row in rows])
        table = table[table[:, 2] > 0].astype(float)
        spans, place = np.unique(table[:, :2], axis=0, return_inverse=True)
        counts = np.bincount(place.ravel(), table[:, 2], len(spans)).astype(float)
        return cls(spans[:, 0], spans[:, 1], counts)


def _rows(spec: Spec, key: str, failed: bool) -> list[tuple[Any, Any, Any]]:
    given = spec.value(key)
    if isinstance(given, Observations):
        return [(given.after, given.by if failed else np.inf, given.counts)]
    if failed and hasattr(given, "num_censored"):  # SciPy offers no public way to the values
        rows = [
            (given._uncensored, given._uncensored, 1),
            (given._right, np.inf, 1),
            (0, given._left, 1),
            (given._interval[:, 0], given._interval[:, 1], 1),
        ]
    elif failed and isinstance(given, Mapping) and set(given) == {"after", "by", "counts"}:
        try:
            after, by, counts = np.array([given[k] for k in ("after", "by", "counts")], float)
        except (TypeError, ValueError):
            raise LifetimeError(f'"{key}" must hold three equally long lists of numbers') from None
        rows = [(after, np.where(np.isnan(by), np.inf, by), counts)]
    else:
        times = spec.numbers(key)
        return [(times, times if failed else np.inf, 1)]
    for after, by, counts in rows:
        if not np.all((after >= 0) & (after < np.inf) & (after <= by) & (counts >= 0)):
            raise LifetimeError(f'the times of "{key}" must be finite numbers, 0 or more')
    return rows


def _up_to(values: Floats, counts: Floats, times: Floats, side: Any) -> Floats:
    """The counts of the values below each time, and on the right side also of those at it."""
    order = np.argsort(values)
    return np.asarray(
        np.append(0, np.cumsum(counts[order]))[values[order].searchsorted(times, side)]
    )
