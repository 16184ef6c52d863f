"""Node tables: an id column and attributes, which may add nodes that have no links."""

import re
from pathlib import Path

from survsig.network import as_id
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import attributes, column_names
from survsig.readers.edges import TITLE_ROWS
from survsig.readers.source import Options, Source
from survsig.readers.table import ERROR_CELL, Row, plain_name
from survsig.text import counted, some

_IDS = ("id", "nodeid", "node", "(bus|station|junction|site|vertex)(id|i)?", "(node)?name", "label")


def add_node_table(builder: NetworkBuilder, path: Path, options: Options) -> None:
    source = Source(path, options)
    header, rows = _header_and_body(source, builder)
    names = column_names(source, header, rows)
    by_label = _by_label(builder)
    column = max(
        _id_columns(header) or [0],
        key=lambda i: sum(r.cell(i) in builder.nodes or r.cell(i) in by_label for r in rows),
    )
    others = {i: name for i, name in enumerate(names) if i != column}
    linked = set(builder.nodes)
    seen: dict[str, Row] = {}
    for row, values in zip(rows, attributes(source, rows, others), strict=True):
        node = row.cell(column)
        if not node or ERROR_CELL.fullmatch(node):
            raise source.error(row.line, f'"{names[column]}" is {node or "blank"}')
        if node not in linked and (node.lower() in ("total", "sum") or _is_footer(row, names)):
            raise source.error(row.line, f'"{node}" is not in the network, and looks like a footer')
        node = node if node in linked else by_label.get(node, node)
        if seen.setdefault(node, row).cells != row.cells:
            raise source.error(row.line, f'node "{node}" is also on line {seen[node].line}')
        builder.nodes[builder.mention(node, f"line {row.line} of {path}")].update(values)
    added = [node for node in seen if node not in linked]
    missing = [node for node in builder.nodes if node not in seen]
    if added:  # nodes left over on both sides may be the same ones, spelt differently
        text = f"{path} adds {counted(len(added), 'node')} without links: {some(added)}"
        if missing and others:
            builder.warnings.append(f"{text}; it has no row for {some(missing)}")
        else:
            builder.notes.append(text)
    elif missing:
        builder.notes.append(f"{path} has no row for {some(missing)}")
    if source.guessed:
        builder.warn_of_guess(source.where)


def _is_footer(row: Row, names: list[str]) -> bool:
    return len(row.cells) == 1 < len(names) and len(row.cells[0].split()) > 2


def _by_label(builder: NetworkBuilder) -> dict[str, str]:
    """The nodes that have a label of their own."""
    found: dict[str, list[str]] = {}
    for node, values in builder.nodes.items():
        if (label := values.get("label", values.get("name"))) is not None:
            found.setdefault(as_id(label), []).append(node)
    return {label: nodes[0] for label, nodes in found.items() if len(nodes) == 1}


def _id_columns(row: Row) -> list[int]:
    """The columns whose names suit ids, the likeliest first."""
    names = [plain_name(cell) for cell in row.cells]
    return [i for form in _IDS for i, name in enumerate(names) if re.fullmatch(form, name)]


def _header_and_body(source: Source, builder: NetworkBuilder) -> tuple[Row, list[Row]]:
    rows, width = source.sheet.rows, source.sheet.width
    data = next((i for i, row in enumerate(rows) if row.cells[0] in builder.nodes), len(rows))
    above = rows[: min(data, TITLE_ROWS)]
    if data == 0:
        above = [row for row in source.sheet.comments if row.line < rows[0].line][-1:]
    wide = [row for row in above if len(row.cells) >= width]
    named = [row for row in wide if _id_columns(row)]
    if named:
        header = min(named, key=lambda row: len(row.cells))
    elif width == 1:
        header = Row(0, ["id"])
    elif wide and data:
        header = wide[0]
    else:
        raise source.error(rows[0].line, "a node table needs a header, such as: id,kind")
    return header, [row for row in rows if row.line > header.line and row.cells != header.cells]
