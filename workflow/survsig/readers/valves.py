"""Lists of isolation valves: a link, and the node at whose end of it the valve sits."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from survsig.errors import InputError
from survsig.network import Network
from survsig.readers.cells import bare_name
from survsig.readers.link_table import links_called
from survsig.readers.service import read_service
from survsig.readers.sheet import Row
from survsig.readers.source import Options, Source
from survsig.readers.table import DataTable, find_header
from survsig_core.arrays import Ints

_LINK = "(on)?(link|pipe|edge|line|main|branch|leitung)(id|no|nr|name|number)?"
_NODE = "(at|near|nearest|end)?(node|junction|vertex|bus|knoten)(id|no|nr|name|number)?"


class Valves(NamedTuple):
    pairs: Ints  # (valves, 2): the position of a link, and of one of its ends
    warnings: tuple[str, ...]


def read_valves(path: Path, network: Network, sheet: str | None = None) -> Valves:
    """Valves that are out of service, or on links that were dropped, are left out."""
    source = Source(path, Options.parse({"sheet": sheet}, str(path)), "", role="valves?")
    if sheet is not None and not source.is_workbook:
        raise InputError(f"{path}: this is not a workbook, so it has no sheets")
    table, link, node = _table(source, network)
    table.skip_units([link, node], network.link_ids)
    table.skip_remarks()
    links = table.columns[link]
    totals = [i for i in table.totals() if not links_called(network, links[i])]
    table.drop(totals, "a total")
    service = read_service(
        table.attributes(but=[link, node]), lambda i, _, cause: source.error(table.lines[i], cause)
    )
    table.drop(service.out, "out of service")
    for text in service.unclear:
        source.warn(f"every valve counts as one that can be closed, although {text}")
    pairs = []
    for line, name, end in zip(table.lines, table.columns[link], table.columns[node], strict=True):
        if not name or not end:
            raise source.error(line, "a valve needs a link and a node")
        if name in network.left_out:
            continue
        where = f"{source.where}, {source.place(line)}"
        found = links_called(network, name) or network.find_links(name, where)
        at = network.find(end, where)
        if not (touching := [i for i in found if at in network.links[i]]):
            raise source.error(
                line, f'node "{end}" is no end of {network.describe("link", found[0])}'
            )
        pairs += [(i, at) for i in touching]
    if not len(table):
        raise InputError(f"{source.where}: there are no valves; each row gives a link and a node")
    return Valves(np.array(pairs, np.int64).reshape(-1, 2), source.remarks.for_a_run)


def _table(source: Source, network: Network) -> tuple[DataTable, int, int]:
    """The table, and its columns of links and of nodes."""

    def is_header(row: Row) -> bool:
        names = list(map(bare_name, row.cells))
        return any(re.fullmatch(_NODE, name) for name in names) and any(
            re.fullmatch(f"{_LINK}|id", name) for name in names
        )

    if header := find_header(source, is_header):
        table = DataTable(source, header)
        return table, table.named(_LINK, "id")[0], table.named(_NODE)[0]
    sheet = source.sheet
    first = next((row for row in sheet.head if len(row.cells) == 2), None)
    if first is None or sheet.width != 2:
        raise source.error(
            sheet.lines[0],
            'a list of valves needs the columns "link" and "node", or just those two',
        )
    is_valve = links_called(network, first.cells[0]) or network.position(first.cells[1]) is not None
    wordy = not any(character.isdigit() for cell in first.cells for character in cell)
    if wordy and not is_valve:
        return DataTable(source, first), 0, 1
    return DataTable(source, None, first.line), 0, 1
