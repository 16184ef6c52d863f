"""`survsig export`"""

import sys
from pathlib import Path

import click

from survsig import api


@click.command("export")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--fractions", is_flag=True, help="Give a small exact signature as fractions.")
def command(folder: Path, fractions: bool) -> None:
    """Print the signature as CSV, one row for each entry."""
    api.write_csv(api.open(folder), sys.stdout, fractions)
