"""Network files. A new format is a module like `Format`, and a line in FORMATS."""

from pathlib import Path
from typing import Any, Protocol

from survsig.errors import InputError
from survsig.network import Network
from survsig.readers import edges, epanet, gml, graphml, matpower, matrix, node_link
from survsig.readers.builder import NetworkBuilder
from survsig.readers.node_table import add_node_table
from survsig.readers.source import Options, Source
from survsig_core.spelling import suggest

__all__ = ["FORMATS", "complete", "read_file", "read_network"]


class Format(Protocol):
    @property
    def SUFFIXES(self) -> tuple[str, ...]:
        """Endings of file names that settle the format."""

    def recognises(self, source: Source) -> bool:
        """Whether a file with some other ending is in this format."""

    def read(self, source: Source) -> NetworkBuilder: ...


FORMATS: dict[str, Format] = {  # asked in this order
    "graphml": graphml,
    "json": node_link,
    "epanet": epanet,
    "matpower": matpower,
    "gml": gml,
    "matrix": matrix,
    "edges": edges,
}

# Formats that would pass for an edge list, and give a wrong network.
_FOREIGN = {
    ".adjlist": "adjacency list",
    ".dot": "Graphviz",
    ".gexf": "GEXF",
    ".graph": "METIS",
    ".gv": "Graphviz",
    ".mtx": "Matrix Market",
    ".net": "Pajek or binary EPANET",
    ".raw": "PSS/E",
    ".tgf": "Trivial Graph Format",
    ".toml": "study or other TOML",
}


def read_network(path: str | Path, **options: Any) -> Network:
    """Read a network file. The options are the keys of a study's [network] table."""
    return read_file(Path(path), Options.parse(options, str(path)))


def read_file(path: Path, options: Options) -> Network:
    source = Source(path, options)
    name = _format(source, path.suffix.lower())
    builder = FORMATS[name].read(source)
    if source.guessed:
        builder.warn_of_guess(source.where)
    return complete(builder, name, options)


def complete(builder: NetworkBuilder, format: str, options: Options) -> Network:
    """Add the node table, and apply the options that hold for every format."""
    if options.node_table is not None:
        add_node_table(builder, options.node_table, options)
    return builder.finish(format, options)


def _format(source: Source, suffix: str) -> str:
    known = ", ".join(FORMATS)
    if (stated := source.options.format) is not None:
        if stated.lower() not in FORMATS:
            raise InputError(
                f'{source.where}: unknown format "{stated}": use {known}{suggest(stated, FORMATS)}'
            )
        return stated.lower()
    if suffix in _FOREIGN:
        raise InputError(
            f"{source.where}: {_FOREIGN[suffix]} files are not read as networks; "
            f"the formats are {known}, and format in [network] overrides the file's ending"
        )
    by_suffix = (name for name, reader in FORMATS.items() if suffix in reader.SUFFIXES)
    by_content = (name for name, reader in FORMATS.items() if reader.recognises(source))
    return next(by_suffix, None) or next(by_content)
