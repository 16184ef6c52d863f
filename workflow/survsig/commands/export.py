"""`survsig export`"""

import sys
from pathlib import Path

import click


@click.command("export")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--fractions", is_flag=True, help="Give a small exact signature as fractions.")
def command(folder: Path, fractions: bool) -> None:
    """Print the signature as CSV, one row for each entry."""
    from survsig import result
    from survsig.export import write_csv

    write_csv(result.open(folder), sys.stdout, fractions)
