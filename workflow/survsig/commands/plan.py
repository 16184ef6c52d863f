"""`survsig plan`"""

import json
from dataclasses import asdict
from pathlib import Path

import click

from survsig import api


@click.command("plan")
@click.argument("study", type=click.Path(path_type=Path))
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(study: Path, as_json: bool) -> None:
    """Forecast a study's method, time, memory and disk."""
    found = api.plan(study)
    click.echo(json.dumps(asdict(found), indent=1) if as_json else found)
