"""The small tables in which answers come."""

import csv
import html
import io
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from survsig.units import below
from survsig_core.answers.population import Survival
from survsig_core.arrays import Bools, Floats, Ints

SHOWN = 60  # the most rows that are displayed


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Columns of equal length, by attribute or by name: `pandas.DataFrame(dict(table))` works."""

    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def keys(self) -> list[str]:
        """The names of the columns.

        >>> result.samaniego().keys()
        ['failure', 'probability', 'lower', 'upper']
        """
        return [column.name for column in fields(self) if not column.kw_only]

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in (names := self.keys()):
            raise KeyError(f"{name!r} is not one of the columns {', '.join(names)}")
        return np.asarray(getattr(self, name))

    def __len__(self) -> int:
        return len(self[self.keys()[0]])

    def to_csv(self) -> str:
        """The whole table, with every digit. True and false are 1 and 0.

        >>> print(result.samaniego().to_csv())
        failure,probability,lower,upper
        1,0.0,0.0,0.0
        2,1.0,1.0,1.0
        """
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(self.keys())
        columns = (c.astype(int) if c.dtype == bool else c for c in dict(self).values())
        for row in zip(*(column.tolist() for column in columns), strict=True):
            writer.writerow(as_cell(cell) if isinstance(cell, str) else cell for cell in row)
        return text.getvalue()

    def __repr__(self) -> str:
        rows = self._displayed()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

    def _repr_html_(self) -> str:
        head, *body = ([html.escape(cell) for cell in row] for row in self._displayed())
        rows = "".join(f"<tr><td>{'</td><td>'.join(row)}</td></tr>" for row in body)
        notes = "".join(f"<p>Warning: {html.escape(warning)}</p>" for warning in self.warnings)
        return f"<table><tr><th>{'</th><th>'.join(head)}</th></tr>{rows}</table>{notes}"

    def _displayed(self) -> list[list[str]]:
        """The header and the rows as text, without the middle of a long table."""
        columns = dict(self)

        def row(i: int) -> list[str]:
            return [self._cell(name, i) for name in columns]

        if len(self) <= SHOWN:
            return [list(columns), *map(row, range(len(self)))]
        start, end = map(row, range(SHOWN // 2)), map(row, range(-SHOWN // 2, 0))
        return [list(columns), *start, ["..."] * len(columns), *end]

    def _cell(self, name: str, row: int) -> str:
        cell = getattr(self, name)[row]
        return cell if isinstance(cell, str) else f"{cell:.6g}"


@dataclass(frozen=True, eq=False, repr=False)
class Reliability(Table):
    """R(t) and 1 - R(t), each with its bounds and to its own relative precision."""

    time: Floats
    reliability: Floats
    lower: Floats
    upper: Floats
    unreliability: Floats
    unreliability_lower: Floats
    unreliability_upper: Floats
    resolved: Bools = field(init=False)
    unresolved: Bools = field(kw_only=True)  # where the samples give only the upper bound

    def __post_init__(self) -> None:
        object.__setattr__(self, "resolved", ~self.unresolved)

    def _cell(self, name: str, row: int) -> str:
        if name == "unreliability" and self.unresolved[row]:
            return below(self.unreliability_upper[row])
        return super()._cell(name, row)

    @classmethod
    def of(cls, survival: Survival, warnings: tuple[str, ...] = ()) -> Self:
        times, estimate, unresolved = survival
        return cls(times, *vars(estimate).values(), unresolved=unresolved, warnings=warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Importance(Table):
    """One row for each type and time, type by type."""

    time: Floats
    type: NDArray[np.str_]
    importance: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def of(
        cls, times: Floats, names: tuple[str, ...], bounded: Floats, warnings: tuple[str, ...] = ()
    ) -> Self:
        return cls(
            np.tile(times, len(names)),
            np.repeat(names, len(times)),
            *bounded.reshape(3, -1),
            warnings=warnings,
        )


@dataclass(frozen=True, eq=False, repr=False)
class Samaniego(Table):
    """The probability that the first, second, ... component to fail brings the system down."""

    failure: Ints
    probability: Floats
    lower: Floats
    upper: Floats


def as_cell(text: str) -> str:
    """For a CSV file. A spreadsheet would run a cell that starts like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
