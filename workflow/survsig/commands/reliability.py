"""survsig reliability"""

import logging
from pathlib import Path

import click

from survsig import api


@click.command("reliability")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--study",
    "study_file",
    type=click.Path(path_type=Path),
    metavar="STUDY",
    help="Take the lifetimes and [reliability] from this study of the same system.",
)
@click.option(
    "--failure-times",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="In place of lifetimes, joint samples: a row for each, and a column for each component.",
)
@click.option("--sheet", metavar="NAME", help="The sheet, if the samples are in a workbook.")
def command(
    folder: Path, study_file: Path | None, failure_times: Path | None, sheet: str | None
) -> None:
    """Print R(t) as CSV, from a stored signature.

    The folder is not changed.
    """
    if sheet is not None:
        if failure_times is None:
            raise click.UsageError("--sheet goes with --failure-times")
        failure_times = Path(f"{failure_times}#{sheet}")
    table = api.reprice(folder, study_file, failure_times)
    for warning in table.warnings:
        logging.getLogger("survsig").warning("%s", warning)
    click.echo(table.to_csv(), nl=False)
