"""Edge lists: one link a row, with or without a header."""

import ast
import re
from functools import partial
from itertools import combinations, islice

from survsig.network import Attributes, as_id, as_number
from survsig.readers.builder import NetworkBuilder, filled
from survsig.readers.cells import is_numeric
from survsig.readers.ends import SURE, Pair, choose_ends, named_ends
from survsig.readers.limits import check_size
from survsig.readers.sheet import SEPARATORS, Row, plain_name
from survsig.readers.source import Source
from survsig.readers.table import DataTable, find_header, is_total
from survsig.text import counted, some

SUFFIXES = (".edges", ".edgelist", ".el")
FOOTER_ROWS = 10  # totals that look like links are sought this far up

_ID = re.compile("(link|edge|pipe|line|branch)?id")


def recognises(source: Source) -> bool:
    """Any table that is nothing else."""
    return True


def read(source: Source) -> NetworkBuilder:
    table = _table(source)
    check_size(len(table) - FOOTER_ROWS, "links", source.where)
    ends = _end_columns(table)
    table.skip_units(ends)
    _skip_footers(table, ends)
    _check_rows(table, ends)
    builder = NetworkBuilder(source)
    builder.set_ends(table.columns[ends[0]], table.columns[ends[1]])
    others = (i for i in range(len(table.names)) if i not in ends)
    own_id = next((i for i in others if _ID.fullmatch(plain_name(table.names[i]))), None)
    ids = [""] * len(table) if own_id is None else table.columns[own_id]
    if table.header is None and len(table.columns) == 3 and table.columns[2][0].startswith("{"):
        rows = _networkx_data(table)
        ids = [as_id(row.pop("id")) if "id" in row else "" for row in rows]
    else:
        rows = table.attributes(but=(*ends, own_id))
    builder.link_ids, builder.link_attributes = ids, rows
    _describe(table, ends, len(builder.nodes))
    return builder


def _table(source: Source) -> DataTable:
    sheet, stated = source.sheet, source.options.header
    if stated is not False and (header := find_header(source, partial(_is_header, source))):
        table = DataTable(source, header)
        for row in table.titles:
            if len(row.cells) == len(header.cells) and all(
                any(cell in column for column in table.columns) for cell in row.cells[:2]
            ):
                place = source.place(header.line)
                raise source.error(
                    row.line, f"this looks like a link, but stands above the header, {place}"
                )
        return table
    start = 0
    while start < len(sheet.head) - 1 and _is_title(source, sheet.head[start]):
        start += 1
    if start:
        source.warn(
            f"skipped {counted(start, 'row')} above the links as a title: "
            + some([" ".join(row.cells) for row in sheet.head[:start]], 2)
        )
    first = sheet.head[start]
    if stated or (stated is None and _looks_like_header(source, first, sheet.cells[start + 1 :])):
        return DataTable(source, first)
    _check_widths(source, start)
    return DataTable(source, None, first.line)


def _is_header(source: Source, row: Row) -> bool:
    sheet, columns = source.sheet, source.options.columns
    if columns and not all(map(str.isdigit, columns)):
        return set(map(plain_name, columns)) <= set(map(plain_name, row.cells))
    pairs = named_ends(row.cells)
    if not pairs or (sheet.separator == " " and len(row.cells) > sheet.width):
        return False  # the latter is a title such as "Links from 2020 to 2024"
    if named_ends(row.cells, SURE):
        return True
    words = {row.cells[i] for i in pairs[0]}
    others = (cells for cells in sheet.cells if cells is not row.cells)
    return row.line < sheet.lines[-1] and all(map(words.isdisjoint, others))


def _is_title(source: Source, row: Row) -> bool:
    sheet = source.sheet
    if sheet.separator == " " and len(row.cells) != sheet.width:
        return as_number(row.cells[0]) is None and not any(
            row.cells[0] in cells for cells in sheet.cells if cells is not row.cells
        )
    return len(row.cells) == 1 < sheet.width


def _looks_like_header(source: Source, first: Row, rest: list[list[str]]) -> bool:
    """Whether a first row with no familiar names is a header. Refuses if it cannot be told."""

    def numeric(cell: str) -> bool:
        return as_number(cell.replace(",", ".")) is not None

    wordy = not any(map(numeric, first.cells))
    if not rest:
        return wordy and len(first.cells) > 3
    if all(map(str.isdigit, first.cells[:2])):
        return False
    for i in range(2, len(first.cells) if wordy else 0):
        if all(i < len(cells) and numeric(cells[i]) for cells in rest):
            return True
    ends = set(first.cells[:2])
    if any(not ends.isdisjoint(cells[:2]) for cells in rest):
        return False
    if wordy and all(numeric(cell) for cells in rest for cell in cells[:2]):
        return True
    forms = {_form(cell) for cell in ends} - {"letter", "0"}
    if all(any(_form(cell) == form for cells in rest for cell in cells[:2]) for form in forms):
        return False
    raise source.error(
        first.line,
        f"cannot tell whether this is a header or a link: {some(first.cells)}; call the columns "
        "source and target, or set header = true or header = false in [network]",
    )


def _form(node: str) -> str:
    """What ids of one series share: N1 and N20 have one form, and so have a and b."""
    return "letter" if len(node) == 1 and node.isalpha() else re.sub(r"\d+", "0", node)


def _check_widths(source: Source, start: int) -> None:
    sheet, width = source.sheet, source.sheet.width
    for row in islice(sheet.rows, start, None) if len(sheet.widths) > 1 else ():
        if len(row.cells) not in (1, width) and not is_total(row.cells[0]):
            raise source.error(
                row.line,
                f"{len(row.cells)} cells where other rows have {width}; "
                "an edge list has one link a row, and needs a header if cells are left blank",
            )


def _end_columns(table: DataTable) -> Pair:
    source, header = table.source, table.header
    top = header or table.row(0)
    if source.options.columns:
        a, b = map(table.column, source.options.columns)
        if a == b:
            raise source.error(top.line, f'columns in [network] names "{table.names[a]}" twice')
        return a, b
    if header and (pairs := named_ends(header.cells)):
        return choose_ends(table, pairs)
    if len(table.names) < 2:
        raise source.error(
            top.line, f"a link needs two ends, but this table has one column: {some(top.cells)}"
        )
    if len(table.names) > 2 and len(table) and not _ends_come_first(table):
        shared = _shared(table)
        a, b = max(shared, key=shared.__getitem__)
        raise source.error(
            top.line,
            f"cannot tell which columns hold a link's ends: {some(top.cells)}; head them source "
            f"and target, or name them in [network], such as columns = [{a + 1}, {b + 1}]",
        )
    return 0, 1


def _shared(table: DataTable, width: int = 12) -> dict[Pair, float]:
    """For each two columns, the share of their values that both have."""
    columns = map(set, table.columns[:width])
    pairs = combinations(enumerate(columns), 2)
    return {(i, j): len(a & b) / len(a | b) for (i, a), (j, b) in pairs}


def _ends_come_first(table: DataTable) -> bool:
    """The two columns of ends share their values, and a column of link ids never repeats one."""
    could_be_ids = len(set(table.columns[0])) == len(table)
    if table.header:
        shared = _shared(table)
        return not could_be_ids and 0 < shared[0, 1] == max(shared.values())
    if not could_be_ids:
        return True
    shared = _shared(table, 3)
    return not 0 < shared[1, 2] >= shared[0, 1]


def _skip_footers(table: DataTable, ends: Pair) -> None:
    """A total has a blank where an end should be, or else a number and a label that is no node."""
    table.skip_remarks()
    a, b = (table.columns[i] for i in ends)
    totals = []
    if "" in a or "" in b:
        blank = (i for i in range(len(table)) if not a[i] or not b[i])
        totals = [i for i in blank if any(map(is_total, table.row(i).cells))]
    for i in range(len(table) - 1, max(len(table) - FOOTER_ROWS, 0), -1):
        label, other = (a[i], b[i]) if is_total(a[i]) else (b[i], a[i])
        if i in totals:
            continue
        if not is_total(label) or a.count(label) + b.count(label) > 1 + (other == label):
            break
        is_node = a.count(other) + b.count(other) > 1
        if other not in (label, "-") and not is_numeric(other):
            break
        if is_node and other != label and not re.search("(?i)total|sum|count", label):
            break
        totals.append(i)
        table.source.remarks.revised = True
    table.drop(totals, "a total or a mean")


def _check_rows(table: DataTable, ends: Pair) -> None:
    source = table.source
    blanks = [table.columns[i].index("") for i in ends if "" in table.columns[i]]
    if blanks:
        row, separator = table.row(min(blanks)), SEPARATORS.get(source.sheet.separator)
        split = f" (cells are split at {separator})" * bool(separator)
        raise source.error(
            row.line,
            f"a link needs two ends, but the row has only: {some(list(filter(None, row.cells)))}"
            f"{split}; a node without links goes in a node_table",
        )
    for column in ends:
        table.check_ids(column)


def _describe(table: DataTable, ends: Pair, nodes: int) -> None:
    source, sheet = table.source, table.source.sheet
    a, b = (table.names[i] for i in ends)
    how = f'columns "{a}" and "{b}"' if table.header else "rows with no header"
    split = "" if source.is_workbook else f", split at {SEPARATORS[sheet.separator]}"
    source.note(f"read links from {how}{split}")
    source.remarks.revised |= sheet.separator == " " and source.text.rstrip().endswith((",", ";"))
    if sheet.comments:
        lines = some([row.line for row in sheet.comments], 3)
        text = f"skipped {counted(len(sheet.comments), 'comment')} (line {lines})"
        among = [row for row in sheet.comments if table.lines and row.line > table.lines[0]]
        like_links = sheet.separator != " " and any(len(row.cells) == sheet.width for row in among)
        (source.change if like_links else source.note)(text)
    if table.header or source.options.header is not None:
        return
    first = table.row(0)
    if first.cells == [str(nodes), str(len(table) - 1)]:
        source.warn("read as a link; if it counts the nodes and links, remove it", first.line)
    elif first.cells == list(map(str, range(len(table.names)))) and (
        len(table) > 1 and not any(map(is_numeric, table.row(1).cells[:2]))
    ):
        source.warn(
            "read as a link; if it is the header that pandas gives unnamed columns, set "
            "header = true in [network]",
            first.line,
        )


def _networkx_data(table: DataTable) -> list[Attributes]:
    """The dicts that networkx's write_edgelist puts after a link's ends."""
    known: dict[str, Attributes] = {"": {}}
    for line, cell in zip(table.lines, table.columns[2], strict=True):
        if cell not in known:
            try:
                known[cell] = filled(dict(ast.literal_eval(cell)))
            except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
                raise table.source.error(line, f"cannot read the attributes {cell}") from None
    return [dict(known[cell]) for cell in table.columns[2]]
