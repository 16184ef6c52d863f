"""Hints for a name that is misspelt."""

import difflib
from collections.abc import Iterable


def suggest(word: object, known: Iterable[str]) -> str:
    """The end of a message that offers the nearest of `known`, or nothing if none is near."""
    by_fold = {name.casefold(): name for name in known}
    folded = str(word).casefold()
    among = [folded] if folded in by_fold else list(by_fold)[:10_000]
    near = difflib.get_close_matches(folded, among, n=1)
    return f'; did you mean "{by_fold[near[0]]}"?' if near else ""
