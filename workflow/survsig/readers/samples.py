"""Joint samples of the failure times of all components, one sample a row."""

import re
from pathlib import Path

import numpy as np

from survsig.errors import InputError
from survsig.readers.life_data import times_table
from survsig.readers.sheet import plain_name
from survsig.readers.source import Options, Source
from survsig.readers.table import DataTable, find_header
from survsig.text import some
from survsig_core.arrays import Floats
from survsig_core.spelling import suggest

NEVER = ("inf", "infinity", "+inf", "∞")


def read_samples(
    path: Path, names: tuple[str, ...]
) -> tuple[Floats | dict[str, Floats], list[str]]:
    """The samples, and warnings. A header gives the columns' types; else they go type by type."""
    source = Source(path, Options(), "")
    header = find_header(source, lambda row: set(filter(None, row.cells)) == set(names))
    table = DataTable(source, header, unique=False) if header else times_table(source, unique=False)
    table.skip_units([])
    table.skip_remarks()
    table.drop(table.totals(), "a total or a mean")
    columns = [i for i in range(len(table.names)) if not _numbers_rows(table, i, names)]
    if not len(table) or not columns:
        raise InputError(f"{path}: there are no failure times")
    matrix = np.column_stack([_times(table, i) for i in columns])
    warnings = list(source.remarks.for_a_run)
    heads = [table.names[i] for i in columns]
    if table.header is None or (not header and heads == list(map(str, range(len(heads))))):
        return matrix, warnings
    types = np.array([_type(path, head, names) for head in heads])
    return {name: matrix[:, types == name] for name in dict.fromkeys(types.tolist())}, warnings


def _numbers_rows(table: DataTable, column: int, names: tuple[str, ...]) -> bool:
    if table.names[column] in names or not table.header or column:
        return False
    return not table.header.cells[0] or 0 in table.named("sample|run|trial|id|index|no|unnamed0")


def _type(path: Path, head: str, names: tuple[str, ...]) -> str:
    """A column's type: "Pump", "pump 2" and pandas' "pump.1" are all of the type "pump"."""
    bare = re.sub(r"\s*[(\[].*", "", head)
    for text in (head, bare, re.sub(r"[\W_]*\d+$", "", bare)):
        for spelling in (str, plain_name):
            if len(found := [n for n in names if spelling(n) == spelling(text)]) == 1:
                return found[0]
    hint = suggest(head, names) or f"; the types are {some(names)}"
    raise InputError(f'{path}: a column is headed by its type, not by "{head}"{hint}')


def _times(table: DataTable, column: int) -> Floats:
    values = table.values(column, range(len(table.names)))
    times = np.empty(len(table))
    for i, (cell, found) in enumerate(zip(table.columns[column], values, strict=True)):
        time = np.inf if isinstance(found, str) and cell.lower() in NEVER else found
        if time is None or isinstance(time, str | bool) or time < 0:
            raise table.source.error(
                table.lines[i], f'a failure time is a number, 0 or more, not "{cell}"'
            )
        times[i] = time
    return times
