"""`survsig run`"""

import csv
from pathlib import Path

import click

from survsig import api, report
from survsig.commands._options import pool_options
from survsig.units import below

MOST_ROWS = 21


@click.command("run")
@click.argument("study", type=click.Path(path_type=Path))
@click.option("--out", required=True, metavar="DIR", type=Path, help="The run's folder.")
@pool_options
def command(
    study: Path, out: Path, workers: int | None, cluster: str | None, scheduler: str | None
) -> None:
    """Compute a study's signature, R(t) and report.

    The same command continues a run that was stopped, and adds to it if `samples` has grown.
    STUDY may be the run's own folder, which then goes on without the study's files.
    """
    result = api.run(study, out, workers=workers, cluster=cluster, scheduler=scheduler)
    if result.explanation is not None:
        click.echo(report.lead(result.study, result.explanation) + "\n")
    if result.study.timeless:
        _print_answer(out / "reliability.csv")
    elif (out / "reliability.csv").exists():
        if result.explanation is not None or result.study.repaired:
            click.echo("Reliability, without repair:")
        _print_table(out / "reliability.csv")
    click.echo(f"Report: {out / 'report.html'}", err=True)


def _print_answer(path: Path) -> None:
    """Fixed probabilities give the same at all times."""
    with path.open(encoding="utf-8", newline="") as file:
        row = {name: float(cell) for name, cell in next(csv.DictReader(file)).items()}
    works, down = f"{row['reliability']:.6f}", f"{row['unreliability']:.3e}"
    if row["unreliability_lower"] < row["unreliability_upper"]:
        works += f"  ({row['lower']:.6f} to {row['upper']:.6f})"
        down += f"  ({row['unreliability_lower']:.3e} to {row['unreliability_upper']:.3e})"
    click.echo(f"reliability    {works}")
    click.echo(f"unreliability  {down if row['resolved'] else below(row['unreliability_upper'])}")


def _print_table(path: Path) -> None:
    """A few rows, rounded for reading. The file has them all, in full."""
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    click.echo("".join(f"{name:>14}" for name in header[:5]))
    for row in rows[:: -(-len(rows) // MOST_ROWS)]:
        time, *chances, unreliability, _, upper, resolved = map(float, row)
        shown = f"{unreliability:.3e}" if resolved else below(upper)
        cells = [f"{time:.6g}", *(f"{chance:.6f}" for chance in chances), shown]
        click.echo("".join(f"{cell:>14}" for cell in cells))
