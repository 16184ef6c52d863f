"""How large a network may be."""

from survsig.errors import InputError

MOST_PARTS = 1_000_000  # nodes, and also links


def check_size(count: float, what: str, where: str) -> None:
    if count > MOST_PARTS:
        raise InputError(f"{where}: more {what} than the limit of {MOST_PARTS:,}")
