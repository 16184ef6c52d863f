"""Figures and lifetimes in words, for a reader who never saw the study."""

import math
from typing import Any

from survsig.text import counted
from survsig_core.answers.life import Bounded

KINDS = {"weibull": "Weibull", "tests": "from test data", "pbox": "probability box"}


def number(value: float, digits: int = 4) -> str:
    if value == math.inf:
        return "\N{INFINITY}"
    if 10**digits <= value < 1e9:
        return f"{round(value, digits - len(str(int(value)))):,.0f}"
    return f"{value:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def padded(value: float, digits: int = 4) -> str:
    """So many digits, even if the last are zeros."""
    plain = 1e-4 <= value < 10 ** (digits - 1) - 0.05
    return f"{value:#.{digits}g}" if plain else number(value, digits)


def probability(value: float) -> str:
    """Four decimals, and never 0 or 1 for a chance that is only near them."""
    if 0.99995 <= value < 1:
        return "> 0.9999"
    return f"{value:.4f}" if value >= 1e-3 else number(value, 3)


def between(low: float, high: float) -> str:
    """Bounds on a probability, rounded outwards."""
    if low == high:
        return probability(low)
    low = math.floor(low * 1e4) / 1e4 if low >= 1e-3 else low
    high = math.ceil(high * 1e4) / 1e4 if high >= 1e-3 else high
    return span(probability(low), probability(high))


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def bounds(figure: Bounded) -> str:
    """Nothing, where the bounds agree with the value in every digit shown."""
    low, high = padded(figure.lower), padded(figure.upper)
    if low == high or math.isclose(figure.lower, figure.upper, rel_tol=1e-6):
        return ""
    return f"at least {low}" if figure.upper == math.inf else span(low, high)


def failing(record: dict[str, Any]) -> str:
    """A type's lifetime, exposure, age and time to repair."""
    words = {"exposure": "exposure", "age": "age", "mttr": "mean time to repair"}
    parts = [lifetime(record["lifetime"]) if record["lifetime"] else "not given"]
    return "; ".join(parts + [f"{words[k]} {_value(record[k])}" for k in words if k in record])


def _value(value: Any) -> str:
    """A number, an interval, or each component's own value of an attribute."""
    if isinstance(value, dict):
        per = f" / {number(value['per'], 6)}" if value["per"] != 1 else ""
        ends = [min(value["values"]), max(value["values"])]
        return f'from "{value["attribute"]}"{per} ({_value(ends)})'
    ends = value if isinstance(value, list) else [value, value]
    return span(*(number(end, 6) for end in ends))


def _life_data(record: Any) -> str:
    if isinstance(record, list):
        return counted(len(record), "failure time")
    units = int(sum(record["counts"]))
    failed = int(
        sum(n for n, by in zip(record["counts"], record["by"], strict=True) if by is not None)
    )
    return f"{counted(failed, 'failure')} and {counted(units - failed, 'survivor')}"


def lifetime(record: dict[str, Any]) -> str:
    """Such as "Weibull, shape 2, scale 0.9 to 1.1"."""
    parts = [KINDS.get(record["dist"], record["dist"])]
    for key, value in record.items():
        if key == "failures":
            parts.append(_life_data(value))
        elif key == "data":
            parts.append(f"fitted to {_life_data(value)}")
        elif key == "times":
            return f"{parts[0]} given at {counted(len(value), 'time')}"
        elif key == "of":
            return f"anywhere between ({') and ('.join(map(lifetime, value))})"
        elif isinstance(value, dict) and "dist" in value:
            parts.append(f"{key} ({lifetime(value)})")
        elif key != "dist":
            parts.append(f"{key} {_value(value)}")
    return ", ".join(parts)
