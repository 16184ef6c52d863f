"""Network files. A new format is a module like `Format`, and a line in FORMATS."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from survsig.errors import InputError
from survsig.network import Network
from survsig.readers import (
    edges,
    epanet,
    foreign,
    geojson,
    gml,
    graphml,
    link_table,
    matpower,
    matrix,
    node_link,
    node_table,
    pandapower,
    pypsa,
    tntp,
)
from survsig.readers.builder import NetworkBuilder
from survsig.readers.labels import name_nodes
from survsig.readers.links import links_in_use
from survsig.readers.source import Options, Source, sheet_called
from survsig_core.spelling import suggest

__all__ = ["FORMATS", "WITH_GENERATORS", "complete", "read_file", "read_network"]


class Format(Protocol):
    @property
    def SUFFIXES(self) -> tuple[str, ...]:
        """Endings of file names that settle the format."""

    def recognises(self, source: Source) -> bool:
        """Whether a file with some other ending is in this format."""

    def read(self, source: Source) -> NetworkBuilder: ...


FORMATS: dict[str, Format] = {  # asked in this order
    "tntp": tntp,
    "graphml": graphml,
    "pandapower": pandapower,
    "geojson": geojson,
    "json": node_link,
    "epanet": epanet,
    "matpower": matpower,
    "gml": gml,
    "matrix": matrix,
    "edges": edges,
}
_TABLES = ("matrix", "edges")
WITH_GENERATORS = ("matpower", "pandapower", "pypsa")


def read_network(path: str | Path, **options: Any) -> Network:
    """Read a network file. The options are the keys of a study's [network] table."""
    return read_file(Path(path), Options.parse(options, str(path)))


def read_file(path: Path, options: Options) -> Network:
    with _no_garbage_collection():
        if path.is_dir() and (options.format or "pypsa").lower() == "pypsa":
            return complete(pypsa.read(path, options), "pypsa", options)
        if options.format is None:
            _refuse(path, foreign.by_suffix(path.suffix.lower()))
        source = Source(path, options)
        name = _format(source)
        try:
            builder = FORMATS[name].read(source)
        except RecursionError:
            raise InputError(f"{path}: brackets are nested too deeply") from None
        if source.guessed:
            builder.warn_of_guess(source.where)
        return complete(builder, name, options)


def complete(builder: NetworkBuilder, format: str, options: Options) -> Network:
    """Add the node and link tables, and apply the options that hold for every format."""
    remarks = builder.remarks
    if options.units and format not in WITH_GENERATORS:
        raise InputError(
            f"{builder.where}: units = true needs a MATPOWER, pandapower or PyPSA network; "
            "elsewhere, give each unit as a node with a link to its bus"
        )
    if options.node_ids is None:
        name_nodes(builder, format, None)
    if options.node_table is not None:
        source = Source(options.node_table, options, remarks=remarks, role=node_table.SHEETS)
        node_table.add_node_table(builder, source)
    if options.node_ids == "label":
        name_nodes(builder, format, "label")
    directed = builder.directed if options.directed is None else options.directed
    network = builder.network(format, directed)
    if options.link_table is not None:
        source = Source(options.link_table, options, remarks=remarks, role=link_table.SHEETS)
        link_table.add_link_table(builder, network, source)
    sheets = [name for _, name in remarks.sheets]
    if (
        options.sheet
        and not sheet_called(options.sheet, sheets)
        and not (sheets and options.sheet.isdecimal())
    ):
        cause = "no workbook here has it" if sheets else "there is no workbook"
        raise InputError(f'{builder.where}: sheet = "{options.sheet}" is set, but {cause}')
    network = links_in_use(builder, replace(network, origins=builder.origins), options)
    builder.warn_of_odd_ids()
    return replace(
        network,
        notes=tuple(remarks.notes),
        changes=tuple(remarks.changes),
        warnings=tuple(remarks.warnings),
        revised=remarks.revised,
        ids_stated=options.node_ids is not None,
    )


def _format(source: Source) -> str:
    if (stated := source.options.format) is not None:
        if stated.lower() == "pypsa":
            raise InputError(f"{source.where}: for PyPSA, name the folder that holds buses.csv")
        if stated.lower() not in FORMATS:
            raise InputError(
                f'{source.where}: unknown format "{stated}": use {", ".join(FORMATS)}'
                + suggest(stated, FORMATS)
            )
        if source.is_workbook and stated.lower() not in _TABLES:
            raise InputError(f"{source.where}: a workbook's format is {' or '.join(_TABLES)}")
        return stated.lower()
    _refuse(source.path, foreign.by_content(source.text))
    suffix = "" if source.is_workbook else source.path.suffix.lower()
    by_suffix = [name for name, reader in FORMATS.items() if suffix in reader.SUFFIXES]
    fitting = (name for name in by_suffix or FORMATS if FORMATS[name].recognises(source))
    return by_suffix[0] if len(by_suffix) == 1 else next(fitting, None) or by_suffix[-1]


def _refuse(path: Path, format: str | None) -> None:
    if format is not None:
        raise InputError(
            f"{path}: {format} files are not read as networks; the formats are "
            f"{', '.join(FORMATS)} and pypsa. Convert it or, if it is one of those, set format "
            "in [network]"
        )


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Reading makes millions of lists and no cycles, and Python would search them all the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
