"""`survsig inspect`"""

from pathlib import Path
from typing import Any

import click

from survsig import api
from survsig.commands._options import given, network_options


@click.command("inspect")
@click.argument("network", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@network_options
def command(network: Path, as_json: bool, **options: Any) -> None:
    """Show what is read from a network file, and what is dropped."""
    click.echo(api.inspect_network(network, given(options), as_json))
