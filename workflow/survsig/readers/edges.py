"""Edge lists: one link a row, with or without a header."""

import ast
import re
from itertools import combinations

from survsig.network import Attributes, as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import attributes, column_names
from survsig.readers.source import Source
from survsig.readers.table import ERROR_CELL, SEPARATORS, Row, plain_name
from survsig.text import counted, some
from survsig_core.spelling import suggest

SUFFIXES = (".edges", ".edgelist", ".el")
TITLE_ROWS = 30  # a header is sought this far down

# Names of the two ends, once words such as "node" and "id" are taken off. Those of the second
# list could as well be nodes, and count as a header only if they never come up again.
_ENDS = (
    "source/target from/to src/dst src/dest src/tgt source/destination source/dest "
    "origin/destination upstream/downstream von/nach quelle/ziel origen/destino "
    "origine/destination"
)
_DOUBTFUL_ENDS = "start/end begin/end source/sink tail/head parent/child u/v i/j de/a de/à van/naar"
_NUMBERED_ENDS = "1/2 a/b 0/1 f/t i/j"  # only with such a word: node1, bus_a, fbus
_FILLER = re.compile("node|vertex|bus|station|junction|site|stop|knoten|endpoint|name|id$")
_UNIT = re.compile(r"-?|\[\D*\]")
_ID = re.compile("(link|edge|pipe|line|branch)?id")


def recognises(source: Source) -> bool:
    """Any table that is nothing else."""
    return True


def read(source: Source) -> NetworkBuilder:
    builder = NetworkBuilder(source.where)
    header, rows = _header_and_body(source, builder)
    names = column_names(source, header, rows) if header else _unnamed_columns(source, rows)
    ends = _end_columns(source, header, names, rows)
    if header and rows and all(_UNIT.fullmatch(rows[0].cell(i)) for i in ends):
        builder.notes.append(f"skipped line {rows[0].line}, a row of units")
        rows = rows[1:]
    others = {i: name for i, name in enumerate(names) if i not in ends}
    own_id = next((i for i, name in others.items() if _ID.fullmatch(plain_name(name))), None)
    others.pop(-1 if own_id is None else own_id, None)
    for row, values in zip(rows, attributes(source, rows, others), strict=True):
        place, pair = f"line {row.line}", [row.cell(i) for i in ends]
        if not all(pair):
            raise builder.error(
                place,
                f"a link needs two ends, but the row has only: {some(row.cells)} (cells are "
                f"split at {SEPARATORS[source.sheet.separator]}); "
                "a node without links goes in a node_table",
            )
        if broken := next(filter(ERROR_CELL.fullmatch, pair), None):
            raise builder.error(place, f"{broken} is a spreadsheet's error, not a node")
        if header is None and row.cell(2).startswith("{"):
            values = _networkx_data(source, row)
        if own_id is not None:
            values["id"] = row.cell(own_id)
        a, b = (builder.mention(node, place) for node in pair)
        builder.add_link(a, b, values, place)
    how = f'columns "{names[ends[0]]}" and "{names[ends[1]]}"' if header else "rows with no header"
    builder.notes.append(f"read links from {how}, split at {SEPARATORS[source.sheet.separator]}")
    if comments := source.sheet.comments:
        lines = some([row.line for row in comments], 3)
        builder.notes.append(f"skipped {counted(len(comments), 'comment')} (line {lines})")
    if header is None and rows[0].cells == [str(len(builder.nodes)), str(len(rows) - 1)]:
        builder.warnings.append(
            f"{source.where}, line {rows[0].line}: read as a link; if it counts the nodes and "
            "links, remove it"
        )
    return builder


def named_ends(row: Row, pairs: str = f"{_ENDS} {_DOUBTFUL_ENDS}") -> tuple[int, int] | None:
    """The columns of the two ends, if this row names them."""
    names = [plain_name(cell) for cell in row.cells]
    stems = [_FILLER.sub("", name) for name in names]
    for pair in pairs.split():
        a, b = pair.split("/")
        for words in (names, stems):
            if a in words and b in words:
                return words.index(a), words.index(b)
    filled = [stem if stem != name else "" for stem, name in zip(stems, names, strict=True)]
    for pair in _NUMBERED_ENDS.split() if pairs != _ENDS else ():
        a, b = pair.split("/")
        if a in filled and b in filled:
            return filled.index(a), filled.index(b)
    return None


def _is_header(source: Source, row: Row, below: list[Row]) -> bool:
    columns = source.options.columns
    if columns and not all(map(str.isdigit, columns)):
        return {name.lower() for name in columns} <= {cell.lower() for cell in row.cells}
    ends = named_ends(row)
    if ends is None:
        return False
    if source.sheet.separator == " " and len(row.cells) > source.sheet.width:
        return False  # a title such as "Links from 2020 to 2024"
    if named_ends(row, _ENDS):
        return True
    words = {row.cells[i] for i in ends}
    others = [other for other in source.sheet.rows if other is not row]
    return bool(below) and not any(words.intersection(other.cells) for other in others)


def _header_and_body(source: Source, builder: NetworkBuilder) -> tuple[Row | None, list[Row]]:
    rows, stated = source.sheet.rows, source.options.header
    if stated is not False:
        for i, row in enumerate(rows[:TITLE_ROWS]):
            if _is_header(source, row, rows[i + 1 :]):
                _skip_titles(source, builder, rows[:i], row)
                body = [other for other in rows[i + 1 :] if other.cells != row.cells]
                if len(body) < len(rows) - i - 1:
                    builder.warnings.append(f"{source.where}: skipped rows that repeat the header")
                return row, body
        for row in reversed(source.sheet.comments):
            fits = row.line < rows[0].line and len(row.cells) == source.sheet.width
            if fits and _is_header(source, row, rows):
                return row, rows
    start = 0
    while start < min(len(rows) - 1, TITLE_ROWS) and _is_title(source, rows[start]):
        start += 1
    if start:
        builder.warnings.append(
            f"{source.where}: skipped {counted(start, 'row')} above the links as a title: "
            + some([" ".join(row.cells) for row in rows[:start]], 2)
        )
    first, rest = rows[start], rows[start + 1 :]
    if stated or (stated is None and _looks_like_header(source, first, rest)):
        return first, rest
    return None, rows[start:]


def _is_title(source: Source, row: Row) -> bool:
    if source.sheet.separator == " " and len(row.cells) != source.sheet.width:
        return as_number(row.cells[0]) is None and not any(
            row.cells[0] in other.cells for other in source.sheet.rows if other is not row
        )
    return len(row.cells) == 1 < source.sheet.width


def _skip_titles(source: Source, builder: NetworkBuilder, titles: list[Row], header: Row) -> None:
    below = {cell for row in source.sheet.rows if row.line > header.line for cell in row.cells}
    for row in titles:
        if len(row.cells) == len(header.cells) and below.issuperset(row.cells[:2]):
            raise source.error(
                row.line, f"this looks like a link, but stands above the header, line {header.line}"
            )
    if titles:
        builder.notes.append(f"skipped {counted(len(titles), 'row')} above the header")


def _looks_like_header(source: Source, first: Row, rest: list[Row]) -> bool:
    """Whether a first row with no familiar names is a header. Refuses if it cannot be told."""

    def numeric(cell: str) -> bool:
        return as_number(cell.replace(",", ".")) is not None

    wordy = not any(map(numeric, first.cells))
    if not rest:
        return wordy and len(first.cells) > 3
    if wordy and any(all(numeric(row.cell(i)) for row in rest) for i in range(2, len(first.cells))):
        return True
    ids = {cell for row in rest for cell in row.cells[:2]}
    if ids.intersection(first.cells[:2]):
        return False
    if wordy and all(map(numeric, ids)):
        return True
    forms = {_form(node) for node in ids} | {"letter", "0"}
    if all(_form(cell) in forms for cell in first.cells[:2]):
        return False
    raise source.error(
        first.line,
        f"cannot tell whether this is a header or a link: {some(first.cells)}; call the columns "
        "source and target, or set header = true or header = false in [network]",
    )


def _form(node: str) -> str:
    """What ids of one series share: N1 and N20 have one form, and so have a and b."""
    return "letter" if len(node) == 1 and node.isalpha() else re.sub(r"\d+", "0", node)


def _unnamed_columns(source: Source, rows: list[Row]) -> list[str]:
    width = source.sheet.width
    for row in rows:
        if len(row.cells) != width and len(row.cells) > 1:
            raise source.error(
                row.line,
                f"{len(row.cells)} cells where other rows have {width}; "
                "an edge list has one link a row, and needs a header if cells are left blank",
            )
    return [f"column{i + 1}" for i in range(max(width, 2))]


def _end_columns(
    source: Source, header: Row | None, names: list[str], rows: list[Row]
) -> tuple[int, int]:
    line = (header or rows[0]).line
    if source.options.columns:
        known = {str(i + 1): i for i in range(len(names))}
        known |= {name.lower(): i for i, name in enumerate(names)}
        for name in source.options.columns:
            if name.lower() not in known:
                raise source.error(line, f'there is no column "{name}"{suggest(name, names)}')
        a, b = (known[name.lower()] for name in source.options.columns)
        if a == b:
            raise source.error(line, f'columns in [network] names "{names[a]}" twice')
        return a, b
    if header and (ends := named_ends(header)):
        return ends
    if len(names) < 2 or not _ends_come_first(rows, len(names), header is not None):
        raise source.error(
            line,
            f"cannot tell which columns hold a link's ends: {some((header or rows[0]).cells)}; "
            "head them source and target, or name them in [network], such as columns = [1, 2]",
        )
    return 0, 1


def _ends_come_first(rows: list[Row], width: int, headed: bool) -> bool:
    """The two columns of ends share their values, and a column of link ids never repeats one."""
    columns = [{row.cell(i) for row in rows} for i in range(width)]
    shared = {
        (i, j): len(a & b) / len(a | b)
        for (i, a), (j, b) in combinations(enumerate(columns), 2)
        if rows
    }
    if width == 2 or not rows:
        return True
    could_be_ids = len(columns[0]) == len(rows)
    if headed:
        return not could_be_ids and 0 < shared[0, 1] == max(shared.values())
    return not could_be_ids or not 0 < shared[1, 2] >= shared[0, 1]


def _networkx_data(source: Source, row: Row) -> Attributes:
    """The dict that networkx's write_edgelist puts after a link's ends."""
    try:
        return dict(ast.literal_eval(row.cell(2)))
    except (ValueError, SyntaxError, TypeError, RecursionError):
        raise source.error(row.line, f"cannot read the attributes {row.cell(2)}") from None
