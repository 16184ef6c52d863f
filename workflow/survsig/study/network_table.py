"""The [network] table."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from survsig.errors import InputError
from survsig.network import Network
from survsig.readers import complete, read_file
from survsig.readers.inline import from_edges, from_grid, from_networkx
from survsig.readers.source import FileName, Options
from survsig.study.one_way import with_one_way
from survsig.text import locate, shorten
from survsig_core.lifetimes.spec import is_list, is_number

_FILE_ONLY = ("format", "header", "columns", "entries")
_SINCE_READING_2 = {"link_table", "multiplicity", "node_ids", "one_way", "sheet", "units"}


def _grid(value: Any) -> tuple[int, int]:
    if not is_list(value) or len(value) != 2:
        raise ValueError("should be [columns, rows]")
    if not all(is_number(n) and n == int(n) and n >= 1 for n in value):
        raise ValueError("should be two whole numbers, 1 or more")
    return int(value[0]), int(value[1])


class _NetworkTable(Options):
    file: FileName | None = None
    grid: Annotated[tuple[int, int], BeforeValidator(_grid)] | None = None
    edges: Any = None
    one_way: Any = None


def load_network(given: object, where: str, base: Path) -> Network:
    """From the table, a path, a networkx graph or a network that is already read."""
    if isinstance(given, Network):
        return given
    if isinstance(given, str | Path):
        given = {"file": given}
    if hasattr(given, "is_multigraph"):
        return complete(from_networkx(given), "networkx", Options())
    if not isinstance(given, Mapping):
        raise InputError(
            f"{where}: expected a table, a file name or a networkx graph, "
            f"not {shorten(repr(given))}"
        )
    table = _NetworkTable.parse(given, where)
    network = _read(table, where, base)
    if table.one_way is None:
        return network
    return with_one_way(network, table.one_way, f"{where} one_way")


def _read(table: _NetworkTable, where: str, base: Path) -> Network:
    origins = [key for key in ("file", "grid", "edges") if getattr(table, key) is not None]
    if len(origins) != 1:
        found = f", not {' and '.join(origins)}" if origins else ""
        raise InputError(f"{where}: give one of file, grid and edges{found}")
    for key in ("node_table", "link_table"):
        if (name := getattr(table, key)) is not None:
            table = table.model_copy(update={key: locate(name, base)})
    if table.file is not None:
        return read_file(locate(table.file, base), table)
    for key in _FILE_ONLY:
        if getattr(table, key) is not None:
            raise InputError(f'{where}: "{key}" says how to read a file, and there is none')
    if table.grid is not None:
        return complete(from_grid(*table.grid, where), "grid", table)
    return complete(from_edges(table.edges, where), "inline", table)


def reread(given: object, base: Path, stored: Network) -> tuple[Network, str] | None:
    """The `stored` network, and why today's differs, if the cause may be how its file is read."""
    if isinstance(given, str | Path):
        given = {"file": given}
    if isinstance(given, Mapping):
        table = _NetworkTable.parse(given, "[network]")
        files = [locate(name, base) for name in (table.file, table.node_table) if name]
        other = table.file and files[0].name != Path(stored.where).name
        if table.model_fields_set & _SINCE_READING_2 or other or not all(map(Path.exists, files)):
            return None
        with suppress(InputError):  # a function sees ids as they were given, such as numbers
            bare = table.model_copy(update={"node_table": None, "closed": "keep"})
            stored = replace(stored, given=_read(bare, "[network]", base).given)
    elif not hasattr(given, "is_multigraph"):
        return None
    try:
        today = load_network(given, "[network]", base)
    except InputError as error:
        return stored, f"it is now refused ({error})"
    size = f"{len(today.nodes):,} nodes, {len(today.links):,} links"
    cause = f"{today.where} is now read differently ({size}; survsig inspect says how)"
    return (replace(stored, given=today.given), cause) if today.revised else None
