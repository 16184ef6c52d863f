"""Node tables: an id column and attributes, which may add nodes that have no links."""

import math
import re

from survsig.network import as_id, as_number
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import bare_name
from survsig.readers.sheet import Row
from survsig.readers.source import Source
from survsig.readers.table import DataTable, is_total
from survsig.text import counted, some

SHEETS = "nodes?|bus(es)?|junctions|vertices|stations|sites|knoten"

_IDS = ("id", "nodeid", "node", "(bus|station|junction|site|vertex)(id|i)?", "(node)?name", "label")


def add_node_table(builder: NetworkBuilder, source: Source) -> None:
    table = DataTable(source, _header(source, builder))
    known = _by_label(builder) | {node: node for node in builder.nodes}
    candidates = table.named(*_IDS) or [int(len(table.names) > 1 and table.is_index(0))]
    if 0 not in candidates and not table.named(*_IDS):
        candidates.insert(0, 0)
    column = max(candidates, key=lambda i: sum(cell in known for cell in table.columns[i]))
    table.skip_units([column], known)
    table.check_ids(column)
    linked = set(builder.nodes)
    seen: dict[str, int] = {}
    for i, name in enumerate(table.columns[column]):
        row = table.row(i)
        label = name or next((cell for cell in row.cells if is_total(cell)), "")
        if not label:
            raise source.error(row.line, f'"{table.names[column]}" is blank')
        if name not in known and (is_total(label) or _is_footer(table, i, column)):
            raise source.error(
                row.line,
                f'"{label}" is not in the network, and looks like a footer; remove the row',
            )
        node = known.get(name) or known.get(re.sub(r"(?<=\d)\.0+$", "", name), name)
        builder.remarks.revised |= name not in known and node != name
        if table.row(seen.setdefault(node, i)).cells != row.cells:
            place = source.place(table.lines[seen[node]])
            raise source.error(row.line, f'node "{node}" is also on {place}')
        builder.mention(node, f"{source.place(row.line)} of {source.where}")
    values = table.attributes(but=[column])
    builder.join("node", source, ((builder.nodes[node], values[i]) for node, i in seen.items()))
    added = [node for node in seen if node not in linked]
    missing = [node for node in builder.nodes if node not in seen]
    if added:  # nodes left over on both sides may be the same ones, spelt differently
        text = f"{source.where} adds {counted(len(added), 'node')} without links: {some(added)}"
        if missing and len(table.names) > 1:
            builder.remarks.warnings.append(f"{text}; it has no row for {some(missing)}")
        else:
            builder.remarks.change(source.where, text)
    elif missing:
        builder.note(f"{source.where} has no row for {some(missing)}")


def _is_footer(table: DataTable, row: int, ids: int) -> bool:
    """A remark, or a last row that adds up a column, whatever it is called."""
    if len(table.names) == 1:
        return False
    if table.is_remark(row) or re.match(r"(?i)(source|note)s?: ", table.columns[ids][row]):
        return True
    others = [i for i in range(len(table.names)) if i != ids] if 2 < row == len(table) - 1 else []
    for i in others:
        *above, last = (as_number(found) or 0 for found in table.values(i, others))
        if sum(map(bool, above)) > 1 and min(above) >= 0 and math.isclose(sum(above), last):
            return True
    return False


def _by_label(builder: NetworkBuilder) -> dict[str, str]:
    """The nodes that have a label of their own."""
    found: dict[str, list[str]] = {}
    for node, values in builder.nodes.items():
        if (label := values.get("label", values.get("name"))) is not None:
            found.setdefault(as_id(label), []).append(node)
    return {label: nodes[0] for label, nodes in found.items() if len(nodes) == 1}


def _names_ids(row: Row) -> bool:
    return any(re.fullmatch("|".join(_IDS), bare_name(cell)) for cell in row.cells)


def _header(source: Source, builder: NetworkBuilder) -> Row | None:
    sheet = source.sheet
    head, width = sheet.head, sheet.width
    data = next((i for i, row in enumerate(head) if row.cells[0] in builder.nodes), len(head))
    above = head[:data] or [row for row in sheet.comments if row.line < head[0].line][-1:]
    wide = [row for row in above if len(row.cells) >= width]
    if named := list(filter(_names_ids, wide)):
        return min(named, key=lambda row: len(row.cells))
    if max(sheet.widths) == 1:
        return None
    if wide and data and (width > 1 or len(wide[0].cells) > 1):
        return wide[0]
    raise source.error(head[0].line, "a node table needs a header, such as: id,kind")
