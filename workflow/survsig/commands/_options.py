"""Options that several commands share: the keys of [network], and where tasks run."""

from collections.abc import Callable
from typing import Any

import click

_Command = Callable[..., Any]

_OPTIONS = (
    click.option("--node-table", metavar="FILE", help="A table of node ids and attributes."),
    click.option("--link-table", metavar="FILE", help="A table of attributes for links."),
    click.option("--sheet", metavar="NAME", help="The sheet of a workbook."),
    click.option(
        "--multiplicity", metavar="NAME", help="The attribute that counts parallel links."
    ),
    click.option("--units/--no-units", default=None, help="Whether generators are nodes."),
    click.option("--node-ids", metavar="id|label", help="What names the nodes."),
    click.option("--directed/--undirected", default=None, help="Override the file's direction."),
    click.option("--closed", metavar="auto|keep|drop", help="What to do with closed links."),
    click.option("--self-loops", metavar="keep|drop", help="What to do with self-loops."),
    click.option("--format", metavar="NAME", help="Override the detected format."),
    click.option("--encoding", metavar="NAME", help="The code page, such as cp1250."),
    click.option("--decimal", metavar=".|,", help="The decimal mark."),
    click.option("--header/--no-header", default=None, help="Whether an edge list has a header."),
    click.option("--columns", nargs=2, metavar="FROM TO", help="The columns of a link's ends."),
    click.option("--entries", metavar="counts|weights", help="What a matrix's entries are."),
)


def network_options(command: _Command) -> _Command:
    """Add the keys of [network]. Those that are not given arrive as None."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def pool_options(command: _Command) -> _Command:
    """Give a command --workers, --cluster and --scheduler."""
    for option in (
        click.option(
            "--scheduler", metavar="ADDRESS", help="Use a Dask scheduler that is running."
        ),
        click.option("--cluster", metavar="PROFILE", help="Start workers as SLURM jobs."),
        click.option(
            "--workers", type=int, metavar="N", help="Local workers.  [default: one a core]"
        ),
    ):
        command = option(command)
    return command
