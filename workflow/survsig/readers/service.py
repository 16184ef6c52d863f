"""Columns that say whether a link is in service, in their usual names and spellings."""

import re
from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

from survsig.errors import InputError
from survsig.network import Attributes, as_number
from survsig.readers.cells import bare_name, flag
from survsig.readers.sheet import plain_name
from survsig.text import some

_IN = (
    "inservice|inserv|insvc|active|enabled|inuse|inoperation|operational|operating|operable|online"
    "|energi[sz]ed|inbetrieb|aktiv|enservice|actif|enservicio|activo|inservizio|inbedrijf"
)
_OUT = (
    "outofservice|outofuse|outoforder|notinservice|notinuse|oos|inactive|disabled|inoperable"
    "|offline|abandoned|retired|decommissioned|removed|deleted|demolished|disconnected"
    "|underconstruction|deenergi[sz]ed"
    "|au(ss)?erbetrieb|stillgelegt|inaktiv|horsservice|fueradeservicio"
)
_STATUS = (
    "(br|branch|line|link|pipe|edge|valve|asset|service|op|oper|operating|operational|operation"
    "|initial|init|lifecycle|betriebs)?(status|state)|statut|estado|[eé]tat|zustand"
)
_LOOSE = "service|available|used?|working|connected|exists|existing|built|live|on"  # if yes or no
_SWITCHED = "(is|normally)?(open|closed)"
_WORDS = {
    True: re.compile(f"{_IN}|in|up|ok|live|working|existing|connected|available|normal"),
    False: re.compile(
        f"{_OUT}|out|down|dead|failed|broken|outage|unavailable|planned|proposed|future"
    ),
}
_POSITIONS = ("open", "closed", "cv")  # a closed valve stops water; a closed breaker conducts
_DATE = re.compile(r"(1[89]|2[01])\d\d(\.0)?|\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}([ T].*)?|\d{4}-\d\d")


class Service(NamedTuple):
    out: set[int]  # the rows that are out of service
    closed: set[int]  # those whose status is "closed"
    unclear: list[str]  # what was not taken into account, for a warning
    revised: bool  # more rows are out than "in_service" with false, no or 0 would give


def is_date(cell: object) -> bool:
    """Whether a value is a date or a year."""
    return bool(_DATE.fullmatch(str(cell)))


def read_service(
    rows: Sequence[Attributes], refuse: Callable[[int, str, str], InputError | None]
) -> Service:
    """What the rows' attributes say.

    `refuse(row, attribute, cause)` makes the error for a flag that is not understood. If it
    makes none, the row counts as in service.
    """
    out: set[int] = set()
    closed: set[int] = set()
    unclear, revised = [], False
    for name in dict.fromkeys(chain.from_iterable(rows)):
        plain = re.sub("^is|flag$", "", bare_name(name))
        positive, negative = (bool(re.fullmatch(form, plain)) for form in (_IN, _OUT))
        if re.fullmatch(_LOOSE, plain):
            positive = all(flag(row[name]) is not None for row in rows if name in row)
        if not (positive or negative or re.fullmatch(f"{_STATUS}|{_SWITCHED}", plain)):
            continue
        cells = [str(row.get(name, "")) for row in rows]
        given = sorted(set(cells) - {""})
        if re.fullmatch(_SWITCHED, plain):
            if len(set(map(flag, given))) > 1:
                unclear.append(f'"{name}" may mean that some are out of service')
            continue
        if positive or negative:
            if all(map(is_date, given)):  # when it went into service, or out of it
                unclear += [f'"{name}" holds dates, and is not taken as a flag'] * negative
                continue
            meanings = {cell: _meaning(cell, negative) for cell in given}
            if positive and "" in cells and all(meanings.values()):
                unclear.append(f'"{name}" is blank on {cells.count("")}, which is taken as yes')
        else:
            closed.update(i for i, cell in enumerate(cells) if cell.lower() == "closed")
            meanings = _status_meanings(given)
            if not meanings:
                if len({cell.lower() for cell in given} - {"cv"}) > 1 and not _settled(rows):
                    unclear.append(f'"{name}" is {some(given)}')
                continue
        for cell in (cell for cell in given if meanings[cell] is None):
            cause = f'"{name}" should say yes or no, such as true or false, not "{cell}"'
            if error := refuse(cells.index(cell), name, cause):
                raise error
        gone = [i for i, cell in enumerate(cells) if meanings.get(cell) is False]
        out.update(gone)
        revised |= any(
            name.lower() != "in_service" or cells[i].lower() not in ("false", "0", "0.0", "no")
            for i in gone
        )
    return Service(out, closed, unclear, revised)


def _meaning(cell: str, negative: bool = False) -> bool | None:
    """Whether a cell says "in service". Under a `negative` name, yes means that it is not."""
    if (said := flag(cell)) is not None:
        return said != negative
    return next((said for said, words in _WORDS.items() if words.fullmatch(plain_name(cell))), None)


def _status_meanings(given: list[str]) -> dict[str, bool | None]:
    """Nothing if the column is no flag, as with grades 1 to 5, or with only open and closed."""
    meanings = {cell: _meaning(cell) for cell in given}
    understood = [cell for cell in given if meanings[cell] is not None]
    if all(as_number(cell) is not None or len(cell) == 1 for cell in understood):
        if len(understood) < len(given) and (len(given) > 3 or False not in meanings.values()):
            return {}
        if len(understood) < len(given) and all(len(cell) == 1 for cell in given):
            return {}  # codes such as 0, 1, 2
    if not understood or ({"ok", "normal"} >= set(map(str.lower, understood))):
        return {}
    positions = {cell: True for cell in given if cell.lower() in _POSITIONS}
    return {} if positions and False not in meanings.values() else meanings | positions


def _settled(rows: Sequence[Attributes]) -> bool:
    """Whether every row says that it is in service or not, as those of EPANET do."""
    return all("in_service" in row for row in rows)
