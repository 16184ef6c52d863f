"""Counts, sizes and times as messages show them."""

import math
from decimal import ROUND_UP, Context


def amount(count: float) -> str:
    if count == math.inf:
        return "countless"
    return f"{count:,.0f}" if count < 1e12 else f"{count:.1e}".replace("e+", "e")


def size(count: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        count /= 1000
        if count < 999.5:
            return f"{count:.3g} {unit}"
    return f"{count:.2g} TB"


def duration(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s" if seconds >= 1 else "under 1 s"


def below(bound: float) -> str:
    """An upper bound in place of an estimate, rounded up: "< 2.1e-13"."""
    rounded = Context(prec=2, rounding=ROUND_UP).create_decimal(f"{bound:.9g}")
    return f"< {float(rounded):.1e}"
