"""survsig status"""

import json
from dataclasses import asdict
from pathlib import Path

import click

from survsig import api


@click.command("status")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(folder: Path, as_json: bool) -> None:
    """Show a run's state, progress, time left and dashboard."""
    status = api.attach(folder).status()
    click.echo(json.dumps(asdict(status), indent=2) if as_json else str(status))
