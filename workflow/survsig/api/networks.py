"""A first look at a network file, and a first study of it."""

import json
import logging
import os
from pathlib import Path
from typing import Any

from survsig.errors import InputError
from survsig.readers import WITH_GENERATORS, read_network
from survsig.readers.summary import as_text, summarise
from survsig.study.template import first_study

log = logging.getLogger("survsig")


def inspect_network(file: Path, options: dict[str, Any], as_json: bool) -> str:
    """What is read from a file, and what is dropped. `options` are keys of [network]."""
    summary = summarise(read_network(file, **options))
    for warning in summary["warnings"]:
        log.warning(warning)
    return json.dumps(summary, indent=1) if as_json else as_text(summary)


def write_first_study(file: Path, options: dict[str, Any], out: Path | None) -> bytes:
    """A commented study, also written to the new file `out`. TOML is UTF-8 in any locale."""
    network = read_network(file, **options)
    if network.format in WITH_GENERATORS and "units" not in options:
        options = options | {"units": True}  # so that generators fail one by one
        network = read_network(file, **options)
    for warning in network.warnings:
        log.warning(warning)
    table = {"file": file} | options
    for key in table.keys() & {"file", "node_table", "link_table"}:
        table[key] = _as_seen_from(out, Path(table[key]))
    text = first_study(network, table).encode()
    if out is not None:
        try:
            out.parent.mkdir(parents=True, exist_ok=True)
            with out.open("xb") as study:
                study.write(text)
        except OSError as error:
            raise InputError(f"{out}: cannot write a new study here: {error.strerror}") from None
    return text


def _as_seen_from(study: Path | None, file: Path) -> str:
    """A study on stdout may end up anywhere, so its paths are absolute."""
    file = file.parent.resolve() / file.name
    return str(file) if study is None else os.path.relpath(file, study.parent.resolve())
