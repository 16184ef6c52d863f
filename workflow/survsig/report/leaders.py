"""What a reader acts on, picked from an explanation and put in words, for terminal and page."""

from typing import NamedTuple

import numpy as np

from survsig.answers.explanation import Components, Consumers, Explanation
from survsig.report import formatting
from survsig.study import Study
from survsig.text import counted, shorten
from survsig_core.answers.life import Bounded
from survsig_core.arrays import Ints

LEADERS = 10
FIGURES = {
    "availability": "Availability",
    "probability": "Chance of being down",
    "frequency": "Outages in a unit of time",
    "mean_up": "Mean time up",
    "mean_down": "Mean time down",
    "shortfall": "Mean demand not served",
}


class Figure(NamedTuple):
    """A number as it is shown. `bounds` is empty where they agree with it."""

    value: str
    bounds: str

    def __str__(self) -> str:
        return f"{self.value} ({self.bounds})" if self.bounds else self.value


def figure(bounded: Bounded, digits: int = 3, near_one: bool = False) -> Figure:
    """With `near_one`, to `digits` digits of what it lacks of 1."""

    def shown(value: float) -> str:
        if np.isnan(value):
            return "-"
        if near_one and 0.9 < value < 1:
            return f"{value:.{min(digits - 1 - int(np.floor(np.log10(1 - value))), 16)}f}"
        return formatting.padded(value, digits)

    value, lower, upper = map(shown, bounded)
    if bounded.value == 0 < bounded.upper and bounded.lower == 0:
        return Figure(f"< {upper}", "")
    return Figure(value, "" if lower == upper else f"{lower} to {upper}")


def moment(study: Study, explanation: Explanation) -> str:
    if explanation.at is None:
        return "In the steady state, with repair"
    if study.timeless:
        return "With the study's fixed probabilities"
    return f"At time {formatting.number(explanation.at)}, without repair"


def figures(explanation: Explanation) -> dict[str, Figure]:
    known = explanation.figures
    return {
        label: figure(known[name], 4, near_one=name == "availability")
        for name, label in FIGURES.items()
        if name in known
    }


def most_critical(table: Components) -> Ints:
    """The first rows, less those that are not seen to matter."""
    return np.flatnonzero(table.criticality[:LEADERS] > 0)


def most_at_risk(table: Consumers | None) -> Ints:
    return np.arange(0) if table is None else np.flatnonzero(table.cut_off[:LEADERS] > 0)


def cell(table: Components | Consumers, column: str, row: int) -> Figure:
    return figure(Bounded(*(table[column + end][row] for end in ("", "_lower", "_upper"))))


def name(table: Components | Consumers, row: int) -> str:
    """The id in the user's file, with the label or a link's ends."""
    own, label = shorten(str(table.id[row]), 30), shorten(table.label[row], 50)
    return own if table.label[row] == table.id[row] else f"{own} ({label})"


def cuts_note(explanation: Explanation) -> str:
    if not explanation.complete_to:
        return "The list may lack cuts of any size."
    if explanation.complete_to >= len(explanation.components):
        return "cuts.csv has every minimal cut."
    size = counted(explanation.complete_to, "component")
    return f"cuts.csv has every minimal cut of up to {size}, and may lack larger ones."


def no_leaders(explanation: Explanation) -> str:
    """Why no component is listed."""
    _, lower, upper = explanation.probability
    if upper == 0:
        return "The system cannot fail, so no component is critical."
    if lower == 1:
        return "The system cannot work, whichever single component is repaired."
    return "No single repair was seen to restore the system."


def lead(study: Study, explanation: Explanation) -> str:
    """For a terminal."""
    table, consumers = explanation.components, explanation.consumers
    lines = [f"{moment(study, explanation)}:"]
    lines += _aligned([[label, str(shown)] for label, shown in figures(explanation).items()])
    if len(rows := most_critical(table)):
        lines += ["", "The components that matter most (components.csv has them all):"]
        head = ["", "component", "type", "down", "criticality"]
        body = [
            [
                *(f"{rank:>2}", name(table, row), shorten(str(table.type[row]), 20)),
                *(formatting.number(table.q[row], 3), str(cell(table, "criticality", row))),
            ]
            for rank, row in enumerate(rows, 1)
        ]
        lines += _aligned([head, *body])
        lines.append("  Criticality: the share of failures that repairing it alone would end.")
    else:
        lines += ["", no_leaders(explanation)]
    if consumers is not None and len(rows := most_at_risk(consumers)[:3]):
        lines += ["", "The consumers likeliest to be cut off (consumers.csv has them all):"]
        lines += _aligned([[name(consumers, i), str(cell(consumers, "cut_off", i))] for i in rows])
    return "\n".join(lines)


def _aligned(rows: list[list[str]]) -> list[str]:
    """A user's text cannot move the cursor."""
    rows = [["".join(c if c.isprintable() else " " for c in text) for text in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows]
