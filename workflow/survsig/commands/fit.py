"""`survsig fit`"""

import json
from pathlib import Path

import click

from survsig import api


def _counts(_: click.Context, __: click.Parameter, text: str | None) -> int | list[int] | None:
    if text is None:
        return None
    try:
        counts = [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter("give a whole number, or one for each type: 20,10") from None
    return counts if len(counts) > 1 else counts[0]


@click.command("fit")
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@click.option("--model", type=click.Choice(["auto", "nrbf"]), help="nrbf is the published one.")
@click.option("--centers", metavar="N[,N...]", callback=_counts, help="For nrbf: along each type.")
@click.option("--gamma", type=float, help="For nrbf: standard errors that its bounds enclose.")
@click.option("--max-entries", type=int, help="Fit to this many entries, and hold out others.")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
def command(
    folder: Path,
    model: str | None,
    centers: int | list[int] | None,
    gamma: float | None,
    max_entries: int | None,
    as_json: bool,
) -> None:
    """Fit a surrogate to a stored signature, and predict the entries that it lacks.

    Options default to the [surrogate] table of the stored study.
    """
    result = api.fit(folder, model=model, centers=centers, gamma=gamma, max_entries=max_entries)
    findings = result.summary["surrogate"]
    if as_json:
        click.echo(json.dumps(findings | {"warnings": result.summary["warnings"]}, indent=1))
        return
    for name, value in findings.items():
        shown = "none" if value is None else f"{value:.3g}" if isinstance(value, float) else value
        click.echo(f"{name:<18}{shown}")
