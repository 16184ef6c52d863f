"""Which two columns of a table hold the ends of its links."""

import re
from collections.abc import Sequence

from survsig.readers.cells import bare_name, is_numeric
from survsig.readers.service import is_date
from survsig.readers.sheet import plain_name
from survsig.readers.table import DataTable

Pair = tuple[int, int]

# Names of the two ends, once words such as "node" and "id" are taken off. Those of the second
# list could as well be nodes, and count as a header only if they never come up again.
SURE = (
    "source/target from/to src/dst src/dest src/tgt source/destination source/dest "
    "origin/destination upstream/downstream von/nach quelle/ziel origen/destino "
    "origine/destination"
)
_DOUBTFUL = (
    "start/end begin/end source/sink tail/head parent/child u/v i/j de/a de/à van/naar init/term"
)
_NUMBERED = "1/2 a/b 0/1 f/t i/j"  # only with such a word: node1, bus_a, fbus
_FILLER = re.compile("node|vertex|bus|station|junction|site|stop|knoten|endpoint|name|id$")


def named_ends(cells: Sequence[str], pairs: str = f"{SURE} {_DOUBTFUL}") -> list[Pair]:
    """The pairs of columns whose names suit the two ends, those with the usual names first."""
    names = [plain_name(cell) for cell in cells[:200]]
    stems = [_FILLER.sub("", name) for name in names]
    filled = [stem if stem != name else "" for stem, name in zip(stems, names, strict=True)]
    searches = [(pair, words) for pair in pairs.split() for words in (names, stems)]
    searches += [(pair, filled) for pair in _NUMBERED.split() if pairs != SURE]
    if any("(" in cell or "[" in cell for cell in cells[:200]):
        bare = [_FILLER.sub("", bare_name(cell)) for cell in cells[:200]]
        searches += [(pair, bare) for pair in pairs.split()]
    found: list[Pair] = []
    for pair, words in searches:
        places = ([i for i, word in enumerate(words) if word == end] for end in pair.split("/"))
        found += zip(*places, strict=False)
    return list(dict.fromkeys(found))


def choose_ends(table: DataTable, pairs: list[Pair]) -> Pair:
    """The first of the pairs, if it is far likelier than each of the others."""
    first, source = pairs[0], table.source
    for other in pairs[1:]:
        if set(first) & set(other) or _says_the_same(table, first, other):
            continue
        options = ['["{}", "{}"]'.format(*(table.names[i] for i in p)) for p in (first, other)]
        sure = named_ends([table.names[i] for i in other], SURE) or _is_numbered(table, other)
        likelier = _holds_measures(table, other) or (
            _shares_ids(table, first) and not (sure and _shares_ids(table, other))
        )
        if _holds_measures(table, first) or not likelier:
            raise source.error(
                table.header.line if table.header else 1,
                "two pairs of columns could hold a link's ends; set columns = "
                f"{options[0]} or columns = {options[1]} {source.settings}",
            )
        source.note(f"the ends are in {options[0]}; columns = {options[1]} changes that")
    return first


def _is_numbered(table: DataTable, pair: Pair) -> bool:
    return all(_FILLER.search(plain_name(table.names[i])) for i in pair)


def _says_the_same(table: DataTable, first: Pair, other: Pair) -> bool:
    """Whether the other pair only gives other names, or regions, to the nodes of the first."""
    ids, names = ([cell for i in pair for cell in table.columns[i]] for pair in (first, other))
    if _holds_measures(table, first) and not _is_numbered(table, first):
        return False
    pairs, nodes = len(set(zip(ids, names, strict=True))), len(set(ids))
    return pairs == nodes and (nodes == len(set(names)) or nodes < len(ids))


def _shares_ids(table: DataTable, pair: Pair) -> bool:
    return not set(table.columns[pair[0]]).isdisjoint(table.columns[pair[1]])


def _holds_measures(table: DataTable, pair: Pair) -> bool:
    """Whether "from" and "to" are dates, times of day or distances along a route."""
    cells = [cell for i in pair for cell in table.columns[i][:200] if cell]
    dated = all(is_date(cell) or re.fullmatch(r"\d\d?:\d\d.*", cell) for cell in cells)
    fractions = any(re.search(r"[.,]0*[1-9]", cell) for cell in cells)
    return dated or (fractions and all(map(is_numeric, cells)))
