"""`survsig init`"""

from pathlib import Path
from typing import Any

import click

from survsig import api
from survsig.commands._options import given, network_options


@click.command("init")
@click.argument("network", type=click.Path(path_type=Path))
@click.option("--out", metavar="STUDY", type=Path, help="Write this new file, not to stdout.")
@network_options
def command(network: Path, out: Path | None, **options: Any) -> None:
    """Write a commented study of a network, which runs as it is."""
    text = api.write_first_study(network, given(options), out)
    click.echo(text if out is None else out, nl=out is not None)
