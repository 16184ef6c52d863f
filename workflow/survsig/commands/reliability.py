"""survsig reliability"""

import logging
from pathlib import Path

import click

from survsig.errors import InputError

FIXED = ("network", "structure", "types")  # what the signature depends on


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
def command(folder: Path, study_file: Path | None, failure_times: Path | None) -> None:
    """Print R(t) as CSV, from a stored signature.

    The folder is not changed.
    """
    import survsig
    from survsig.readers.data_files import read_samples
    from survsig.study import Study

    other = None if study_file is None else Study.from_file(study_file)
    result = survsig.open(folder)
    if other is not None:
        stored, given = result.study.identity(), other.identity()
        if differing := [name for name in FIXED if stored[name] != given[name]]:
            raise InputError(
                f"{other.where} differs from the run in {folder} in its {' and '.join(differing)}, "
                "so the stored signature is not its own; run it into another folder"
            )
        result.study = other
    samples = None if failure_times is None else read_samples(failure_times, result.study.names)
    table = result.reliability(failure_times=samples)
    for warning in table.warnings:
        logging.getLogger("survsig").warning("%s", warning)
    click.echo(table.to_csv(), nl=False)
