"""Life data: times at which units failed or were last seen working, and how many did."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import BeforeValidator

from survsig.errors import InputError
from survsig.readers import outcomes
from survsig.readers.cells import bare_name, is_numeric
from survsig.readers.sheet import ONE_COLUMN, Row, plain_name
from survsig.readers.source import Name, NameOrOff, Options, Source, TableOptions
from survsig.readers.table import DataTable, find_header, is_total, is_units
from survsig.text import some
from survsig_core.arrays import Bools, Floats, Ints

MOST_UNITS = 10**12

_SETTINGS = "in the lifetime's table"
_TIME = (
    ".*(time|hours?|hrs|life|cycles|age|duration|days|years|months|miles|mileage|stunden).*"
    "|t|h|x|ttf|tbf|km|zeit|lebensdauer|laufzeit"
)
_COUNT = (
    "counts?|quantity|qty|n|freq(uency)?|weights?|multiplicity|anzahl|menge|nombre|cantidad"
    "|(number|num|no|n)(instate|(of)?(units|items|parts|samples|specimens|components))"
    "|ofunits|ofitems|(unit|item)count"
)
_COUNT_OR_SERIAL = f"number|num|no|nr|units|items|(number|num|no)of(?!({_TIME})$).+"
_UNSUPPORTED = (  # how many were exposed, and when watching began or a failure was still to come
    ".*(atrisk|ontest|population|samplesize|remaining|truncat|lastinspect).*|entry(time|age)?"
    "|t[lr]|removed|withdrawn"
)
_SERIAL = "id|index|idx|obs|row|(unit|item|serial|sample|specimen|part|asset)(id|no|nr|number)?|sn"
_NUMBER_OF = "((number|num|no|n)(of)?)?"
_FAILURES = f"{_NUMBER_OF}(failures?|failed|fails|events|deaths)(times?)?"
_SURVIVORS = f"{_NUMBER_OF}(survivors?|survived|suspensions?|suspended|(right)?censored)(times?)?"
_SURVIVED = re.compile(r">\s*(.+)|(.+?)\s*\+")


def _values(given: Any) -> tuple[str, ...]:
    return tuple(map(str, given if isinstance(given, list | tuple) else [given]))


class _Keys(TableOptions):
    column: Name | None = None
    status: NameOrOff | None = None
    count: NameOrOff | None = None
    failed: Annotated[tuple[str, ...], BeforeValidator(_values)] | None = None


KEYS = ("column", "status", "count", "failed", "sheet", "header", "decimal", "encoding")


class LifeData(NamedTuple):
    times: Floats
    failed: Bools  # False for survivors
    counts: Ints  # units on each row, 1 or more
    warnings: tuple[str, ...]


def read_life_data(path: Path, keys: Mapping[str, Any], where: str) -> LifeData:
    """`keys` are those of KEYS that a lifetime's table has."""
    given = _Keys.parse(keys, where)
    options = Options(**given.model_dump(include=set(TableOptions.model_fields)))
    source = Source(path, options, _SETTINGS, separator=ONE_COLUMN)
    table = times_table(source, given.column)
    table.skip_units([])
    table.skip_remarks()
    table.drop([i for i in table.totals() if not _is_class_label(table, i)], "a total or a mean")
    times, failed, counts = _side_by_side(table, given) or _one_row_each(table, given)
    named = [table.column(name) for name in (given.column, given.status, given.count) if name]
    for i in table.named(_UNSUPPORTED):
        if i not in named and len(table.named(_TIME)) > (i in table.named(_TIME)):
            source.warn(
                f'"{table.names[i]}" is not used: give survivors rows of their own; truncated and '
                "interval data are not supported"
            )
    used = counts > 0
    if not used.any():
        raise InputError(f"{path}: life data are one or more finite failure times")
    if counts.sum(dtype=float) > MOST_UNITS:
        raise InputError(f"{path}: more units than the limit of {MOST_UNITS:,}")
    return LifeData(
        times[used], failed[used], counts[used].astype(np.int64), source.remarks.for_a_run
    )


def times_table(source: Source, column: str | None = None, unique: bool = True) -> DataTable:
    """A table of times. `column` is a name that its header has."""
    head, stated = source.sheet.head, source.options.header
    width = max(len(row.cells) for row in head[-3:])

    def has_names(row: Row) -> bool:
        if column is not None and not column.isdecimal():
            return plain_name(column) in map(plain_name, row.cells)
        return any(map(_is_known_name, row.cells)) and not any(map(_is_time, row.cells))

    def is_data(i: int) -> bool:
        row = head[i]
        if _is_time(row.cells[0]) or not any(map(_is_time, row.cells)):
            return _is_time(row.cells[0]) and not (i + 1 < len(head) and has_names(row))
        spaced = source.sheet.separator == " " or " " in row.cells[0]
        title = row.cells[0].endswith(":") or (spaced and len(row.cells) != width)
        return not title and not any(map(has_names, head[i : i + 3]))

    start = next(filter(is_data, range(len(head))), len(head))
    first = head[start % len(head)]
    if stated is False:
        return DataTable(source, None, first.line)
    if start < len(head) and _is_default_header(first):
        return DataTable(source, first)
    wide = [row for row in head[:start] if len(row.cells) >= min(width, source.sheet.width)]
    likely = wide[:1] + [row for row in wide[1:] if not is_units(row)]
    named = [row for row in head[:start] if has_names(row) and (column or row in likely[-2:])]
    if named and (column or not likely or likely[-1].line - named[-1].line <= 1):
        likely = named
    header = likely[-1] if likely else find_header(source, lambda r: r not in head and has_names(r))
    header = header or (first if stated else None)
    return DataTable(source, header, first.line, unique)


def _is_time(cell: str) -> bool:
    return is_numeric(cell.strip(">+ ")) or cell.lower() in ("inf", "infinity")


def _is_default_header(row: Row) -> bool:
    """pandas numbers unnamed columns from 0, and leaves a blank above its index."""
    cells = row.cells[row.cells[0] == "" :]
    return cells == list(map(str, range(len(cells)))) and (len(cells) > 2 or cells != row.cells)


def _is_known_name(cell: str) -> bool:
    return len(cell.split()) < 3 and bool(re.fullmatch(_TIME, bare_name(cell)))


def _is_class_label(table: DataTable, row: int) -> bool:
    """Whether a row's "max" or "mean" is a value of some column, such as the level of stress."""
    return all(
        column.count(column[row]) > 1 and "total" not in column[row].lower()
        for column in table.columns
        if is_total(column[row])
    )


def _one_row_each(table: DataTable, keys: _Keys) -> tuple[Floats, Bools, Floats]:
    named = None if keys.column is None else table.column(keys.column)
    status = outcomes.find_column(table, keys.status, named)
    count = _count_column(table, keys.count, (named, status))
    time = _time_column(table, (status, count)) if named is None else named
    _skip_unlabelled_totals(table, time, status)
    if status is not None:
        lost = [
            i for i, cell in enumerate(table.columns[time]) if not cell and table.columns[status][i]
        ]
        if len(table.names) <= 3 + (count is not None):
            table.drop(lost, "having no time")
    rows = [i for i, cell in enumerate(table.columns[time]) if cell]
    times, marked = _times(table, time)
    failed = ~marked
    if status is not None:
        failed[rows] = outcomes.read_failed(table, status, rows, keys.failed)
        for i in np.flatnonzero(failed & marked)[:1]:
            raise table.source.error(
                table.lines[i], f'"{table.columns[time][i]}" is a survivor, but its status is not'
            )
    elif keys.failed is not None:
        raise InputError(
            f'{table.source.where}: "failed" needs a column of status; name it with status = "..."'
        )
    counts = np.ones(len(table)) if count is None else _counts(table, count, rows)
    if rows and table.header is None and table.columns[time][0] == "0" and keys.header is None:
        table.source.warn(
            "the first row, 0, is read as a failure at time 0; if it is the header that pandas "
            f"gives an unnamed column, set header = true {_SETTINGS}, and if not, header = false",
            table.lines[0],
        )
    return times[rows], failed[rows], counts[rows]


def _side_by_side(table: DataTable, keys: _Keys) -> tuple[Floats, Bools, Floats] | None:
    """Failures and survivors in a column each: as counts beside a time, or else as times."""
    if keys.status is not None or keys.count is not None:
        return None
    sides = [next(iter(table.named(form)), None) for form in (_FAILURES, _SURVIVORS)]
    given = [
        i for i in sides if i is not None and all(map(_is_time, filter(None, table.columns[i])))
    ]
    time = None if keys.column is None else table.column(keys.column)
    if time is None:
        time = next((i for i in table.named(_TIME) if i not in sides), None)
    flags = [set(table.columns[i]) <= {"", "0", "1"} for i in given]
    counted = len(given) == 2 or (
        len(given) == 1 and bare_name(table.names[given[0]]).endswith("s")
    )
    if time is not None and time not in given:
        lone_flag = len(given) == 1 and (flags[0] or given != sides[:1])
        if not counted or lone_flag or table.named(_COUNT):
            return None
        rows = [i for i, cell in enumerate(table.columns[time]) if cell]
        times = _times(table, time)[0][rows]
        parts = [(times, i == sides[0], _counts(table, i, rows, blank=0)[rows]) for i in given]
    elif len(given) == 2 and not any(flags):
        columns = [_times(table, i)[0] for i in given]
        columns = [times[~np.isnan(times)] for times in columns]
        parts = [(t, i == sides[0], np.ones(len(t))) for i, t in zip(given, columns, strict=True)]
    else:
        return None
    return (
        np.concatenate([times for times, _, _ in parts]),
        np.concatenate([np.full(len(times), failed) for times, failed, _ in parts]),
        np.concatenate([counts for _, _, counts in parts]),
    )


def _time_column(table: DataTable, others: tuple[int | None, ...]) -> int:
    left = [i for i in range(len(table.names)) if i not in others]
    if len(left) > 1:
        serial = table.named(_SERIAL, _COUNT_OR_SERIAL)
        left = [i for i in left if i not in serial and not table.is_index(i)] or left
    if len(left) > 1:
        left = [i for i in left if any(map(_is_time, table.columns[i]))] or left
    if len(left) > 1:
        left = [i for i in left if i in table.named(_TIME)] or left
    if len(left) == 1:
        return left[0]
    example = f'"{table.names[left[0]]}"' if table.header and left else "1"
    commas = table.source.sheet.separator == "," and len(table.names) == 2 and not table.header
    raise InputError(
        f"{table.source.where}: there are several columns ({some(table.names)}); name the one "
        f"with the times {_SETTINGS}, such as column = {example}"
        + ', or set decimal = "," if each row is one number'
        * commas
    )


def _count_column(
    table: DataTable, stated: str | None, others: tuple[int | None, ...]
) -> int | None:
    if stated is not None:
        return table.column(stated) if stated else None
    if len(table.names) == 1:
        return None
    for i in table.named(_COUNT, _COUNT_OR_SERIAL):
        cells = [cell for cell in table.columns[i] if cell]
        name = bare_name(table.names[i])
        serial = i == 0 and cells == list(map(str, range(1, len(cells) + 1)))
        if i in others or (
            serial and len(cells) > 2 and re.fullmatch(f"n|{_COUNT_OR_SERIAL}", name)
        ):
            continue
        if not re.fullmatch(f"weights?|{_COUNT_OR_SERIAL}", name):
            return i
        if all(map(str.isdecimal, cells)) and set(cells) != {"1"}:
            raise InputError(
                f'{table.source.where}: "{table.names[i]}" may count the units on each row; set '
                f'count = "{table.names[i]}" or count = false {_SETTINGS}'
            )
    unnamed = [i for i in range(len(table.names)) if i not in others]
    if table.header is None and others[0] is not None and len(unnamed) > 0:
        table.source.warn(
            f"with no header, column {some([i + 1 for i in unnamed])} is not used; if it tells "
            f"failures from survivors or counts units, set status or count {_SETTINGS}, and if "
            "not, count = false"
        )
    return None


def _times(table: DataTable, column: int) -> tuple[Floats, Bools]:
    """The times, NaN for blanks, and which of them are marked as survivors', as 30+ is."""
    cells = table.columns[column]
    marks = [_SURVIVED.fullmatch(cell) for cell in cells]
    table.columns[column] = [m[1] or m[2] if m else c for m, c in zip(marks, cells, strict=True)]
    values, table.columns[column] = table.values(column, range(len(table.names))), cells
    for line, cell, time in zip(table.lines, cells, values, strict=True):
        if isinstance(time, str) and time.isdecimal() and len(time) < 20:
            continue  # padded with zeros
        if isinstance(time, str | bool) or (time is not None and time < 0) or "%" in cell:
            raise table.source.error(line, f'a failure time is a number, 0 or more, not "{cell}"')
    times = np.array([np.nan if time is None else float(time) for time in values])
    return times, np.array([mark is not None for mark in marks], bool)


def _counts(table: DataTable, column: int, rows: list[int], blank: int | None = None) -> Floats:
    values = table.values(column, range(len(table.names)))
    counts = np.zeros(len(table))
    for i in rows:
        count = blank if values[i] is None else values[i]
        if count is None or isinstance(count, str | bool) or count < 0 or count % 1:
            raise table.source.error(
                table.lines[i],
                f'"{table.names[column]}" counts units, so it is a whole number, 0 or more, not '
                f'"{table.columns[column][i]}"; if it is no count, set count = false {_SETTINGS}',
            )
        counts[i] = count
    return counts


def _skip_unlabelled_totals(table: DataTable, time: int, status: int | None) -> None:
    """A last time that is the sum or the mean of the others, and stands apart from them."""
    times = _times(table, time)[0]
    rows = np.flatnonzero(~np.isnan(times))
    if len(rows) < 3:
        return
    last, above = int(rows[-1]), times[rows[:-1]]
    total, mean = (
        np.isclose(times[last], x, rtol=1e-4, atol=0) for x in (above.sum(), above.mean())
    )
    gaps = np.diff([table.lines[i] for i in rows])
    bare = any(
        all(column[i] for i in rows[:-1])
        and (not column[last] or (not _is_time(column[last]) and all(map(_is_time, column[:last]))))
        for column in table.columns
    )
    apart = bare or (gaps[-1] > 1 and gaps[:-1].max() == 1)
    if apart and (total or (mean and np.ptp(above) > 0) or (bare and times[last] == len(above))):
        table.drop([last], "a total, a mean or a count of the times above it")
    elif total and len(rows) > 3 and times[last] > 0 and status is None:
        table.source.warn(
            "this time is the sum of those above it; if it is their total, remove it",
            table.lines[last],
        )
