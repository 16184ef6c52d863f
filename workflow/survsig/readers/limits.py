"""How large a network may be."""

import re
from itertools import islice

from survsig.errors import InputError

MOST_PARTS = 1_000_000  # nodes, and also links


def check_size(count: float, what: str, where: str) -> None:
    if count > MOST_PARTS:
        raise InputError(f"{where}: more {what} than the limit of {MOST_PARTS:,}")


def check_count(text: str, word: str, pattern: str, what: str, where: str) -> None:
    """Refuse a file unparsed, by how often it has a pattern that starts with `word`."""
    if text.count(word) > MOST_PARTS and next(
        islice(re.finditer(pattern, text), MOST_PARTS, None), None
    ):
        check_size(MOST_PARTS + 1, what, where)
