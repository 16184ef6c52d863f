"""`survsig init`"""

import logging
import os
from pathlib import Path
from typing import Any

import click

from survsig.errors import InputError
from survsig.readers.flags import given, network_options


@click.command("init")
@click.argument("network", type=click.Path(path_type=Path))
@click.option("--out", metavar="STUDY", type=Path, help="Write this new file, not to stdout.")
@network_options
def command(network: Path, out: Path | None, **options: Any) -> None:
    """Write a commented study of a network, which runs as it is."""
    from survsig.readers import read_network
    from survsig.study.template import first_study

    read = read_network(network, **given(options))
    for warning in read.warnings:
        logging.getLogger("survsig").warning(warning)
    table = {"file": network} | given(options)
    for key in table.keys() & {"file", "node_table"}:
        table[key] = _as_seen_from(out, Path(table[key]))
    text = first_study(read, table).encode()  # as bytes, since TOML is UTF-8 in any locale
    if out is None:
        click.echo(text, nl=False)
        return
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("xb") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{out}: cannot write a new study here: {error.strerror}") from None
    click.echo(out)


def _as_seen_from(study: Path | None, file: Path) -> str:
    """A study on stdout may end up anywhere, so its paths are absolute."""
    file = file.parent.resolve() / file.name
    return str(file) if study is None else os.path.relpath(file, study.parent.resolve())
