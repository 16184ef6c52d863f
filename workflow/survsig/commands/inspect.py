"""`survsig inspect`"""

import json
import logging
from pathlib import Path
from typing import Any

import click

from survsig.readers.flags import given, network_options


@click.command("inspect")
@click.argument("network", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@network_options
def command(network: Path, as_json: bool, **options: Any) -> None:
    """Show what is read from a network file, and what is dropped."""
    from survsig.readers import read_network
    from survsig.readers.summary import as_text, summarise

    summary = summarise(read_network(network, **given(options)))
    for warning in summary["warnings"]:
        logging.getLogger("survsig").warning(warning)
    click.echo(json.dumps(summary, indent=1) if as_json else as_text(summary))
