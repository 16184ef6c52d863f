"""Link tables: attributes for the links of a network, joined by id or else by both ends."""

import re
from collections import defaultdict

from survsig.errors import InputError
from survsig.network import Attributes, Network
from survsig.readers.builder import NetworkBuilder
from survsig.readers.cells import bare_name, is_numeric
from survsig.readers.ends import Pair, named_ends
from survsig.readers.sheet import Row
from survsig.readers.source import Source
from survsig.readers.table import DataTable, find_header
from survsig.text import counted, first_of, some

SHEETS = "links?|edges|pipes|lines|branches|cables|leitungen|kanten"

_LINK = "(link|edge|pipe|line|branch|cable|main|asset|element|component|leitung)"
IDS = (f"{_LINK}?id", _LINK, f"{_LINK}(no|nr|num|number|name|label)", "name|label")


def add_link_table(builder: NetworkBuilder, network: Network, source: Source) -> None:
    """`network` is what the builder holds, closed links included."""
    table = DataTable(source, _header(source, network))
    pairs = named_ends(table.names)
    unnamed = not pairs and not table.named(*IDS) and len(table.names) > 2
    if unnamed and 2 * _count(_by_ends(table, network, (0, 1))) > len(table):
        pairs = [(0, 1)]
    ends = max(pairs, key=lambda pair: _count(_by_ends(table, network, pair)), default=None)
    candidates = table.named(*IDS) or ([] if ends else [int(table.is_index(0))])
    candidates = [i for i in candidates if i < len(table.names)]
    own_id = max(candidates, key=lambda i: _count(_by_id(table, network, i)), default=None)
    keys = [i for i in (own_id, *(ends or ())) if i is not None]
    table.skip_units(keys, network.link_ids)
    table.skip_remarks()
    found = _match(table, network, own_id, ends, any(builder.link_ids))
    table.drop([i for i in table.totals() if not found[i]], "a total or a mean")
    if len(found) > len(table):
        found = _match(table, network, own_id, ends, any(builder.link_ids))
    lost = [
        f"{source.place(line)} ({' '.join(filter(None, (table.columns[k][i] for k in keys)))})"
        for i, line in enumerate(table.lines)
        if not found[i]
    ]
    if len(lost) == len(table):
        raise InputError(
            f"{source.where}: no row matches a link of {network.where}, whose ids are "
            f"{some(network.link_ids, 3)}: {some(lost, 3) or 'there are no rows'}; a link table "
            'needs a column "id", or columns "from" and "to"'
        )
    if lost:
        source.warn(
            f"no link of {network.where} matches {counted(len(lost), 'row')}: {some(lost, 12)}"
        )
    matches_id = own_id is not None and _count(_by_id(table, network, own_id))
    values = table.attributes(but=[*(ends or ()), own_id if matches_id else None])
    rows = _one_row_each(table, network, found, values)
    builder.join("link", source, ((network.link_attributes[i], values[r]) for i, r in rows.items()))
    kinds = {str(network.link_attributes[i].get("kind")) for i in rows}
    if missing := [
        i
        for i, own in enumerate(network.link_attributes)
        if i not in rows and str(own.get("kind")) in kinds and own.get("in_service", True)
    ]:
        names = [network.describe("link", i).removeprefix("link ") for i in missing[:6]]
        source.change(
            f"no row for {counted(len(missing), 'link')}: {first_of(names, len(missing))}"
        )


def links_called(network: Network, name: str) -> list[int]:
    """Also where a spreadsheet or pandas has written 10 as 10.0."""
    return network.links_called(name) or network.links_called(re.sub(r"(?<=\d)\.0+$", "", name))


def _header(source: Source, network: Network) -> Row:
    width = source.sheet.width

    def names_keys(row: Row) -> bool:
        ids = any(re.fullmatch("|".join(IDS), bare_name(cell)) for cell in row.cells)
        return len(row.cells) >= max(width, 2) and (ids or bool(named_ends(row.cells)))

    def is_wordy(row: Row) -> bool:
        return len(row.cells) >= max(width, 2) and not any(map(is_numeric, row.cells))

    header = find_header(source, names_keys) or find_header(source, is_wordy)
    above = [row for row in source.sheet.head if header and row.line <= header.line]
    if header is None or any(len(r.cells) > 1 and network.links_called(r.cells[0]) for r in above):
        raise source.error(
            source.sheet.lines[0], "a link table needs a header, such as id,rate or from,to,rate"
        )
    return header


def _count(found: list[list[int]]) -> int:
    return sum(map(bool, found))


def _by_id(table: DataTable, network: Network, column: int) -> list[list[int]]:
    return [links_called(network, cell) for cell in table.columns[column]]


def _by_ends(table: DataTable, network: Network, ends: Pair) -> list[list[int]]:
    a, b = ([network.position(cell) if cell else None for cell in table.columns[i]] for i in ends)
    return [
        [] if start is None or end is None else network.links_between(start, end)
        for start, end in zip(a, b, strict=True)
    ]


def _match(
    table: DataTable, network: Network, own_id: int | None, ends: Pair | None, has_ids: bool
) -> list[list[int]]:
    """The links that each row is about. Ids that are only row numbers give way to the ends."""
    named = _by_id(table, network, own_id) if own_id is not None else [[]] * len(table)
    if ends is None:
        return named
    joined = _by_ends(table, network, ends)
    both = [sorted(set(a) & set(b)) for a, b in zip(named, joined, strict=True)]
    clashes = [i for i in range(len(table)) if named[i] and joined[i] and not both[i]]
    if clashes and own_id is not None and has_ids:
        i = clashes[0]
        raise table.source.error(
            table.lines[i],
            f'"{table.columns[own_id][i]}" is {network.describe("link", named[i][0])}, but the row '
            f"gives the ends {table.columns[ends[0]][i]} and {table.columns[ends[1]][i]}",
        )
    if clashes:
        return joined
    for i, links in enumerate(named):
        if not joined[i] and (has_ids or not any(table.columns[end][i] for end in ends)):
            both[i] = links
    taken = {link for links in both for link in links}
    return [
        a or [link for link in b if link not in taken] for a, b in zip(both, joined, strict=True)
    ]


def _one_row_each(
    table: DataTable, network: Network, found: list[list[int]], values: list[Attributes]
) -> dict[int, int]:
    """The row of each link. Parallel links share one row, or have one each in their order."""
    groups: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for row, links in enumerate(found):
        if links:
            groups[tuple(links)].append(row)
    chosen: dict[int, int] = {}
    ordered = []
    for group, rows in groups.items():
        if len(rows) == len(group) > 1 and any(values[row] != values[rows[0]] for row in rows):
            ordered.append(group[0])
            pairs = list(zip(group, rows, strict=True))
        else:
            pairs = [(link, row) for row in rows for link in group]
        for link, row in pairs:
            if values[chosen.setdefault(link, row)] != values[row]:
                raise table.source.error(
                    table.lines[row],
                    f"{network.describe('link', link)} is also on "
                    f"{table.source.place(table.lines[chosen[link]])}, with other values; "
                    "a link table has one row for each link",
                )
    if ordered:
        table.source.change(
            "rows with the same ends go to the parallel links in their order, as at "
            f"{network.describe('link', ordered[0])}; a column of ids would make that sure"
        )
    return chosen
