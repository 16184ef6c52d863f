"""`survsig unreliability`"""

import json
import logging
import math
from dataclasses import asdict
from typing import Any

import click

from survsig import api
from survsig.commands._options import given, network_options, pool_options

_SETTINGS = ("q", "method", "rel_error", "budget", "seed", "workers", "cluster", "scheduler")


class _ManyTerminals(click.Command):
    """Lets one --terminals take every word up to the next option, which click alone cannot."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        spelled: list[str] = []
        listing = False
        for word in args:
            if word.startswith("--") or word == "-h":
                if spelled[-1:] == ["--terminals"]:
                    raise click.UsageError("--terminals needs node ids, or all.", ctx)
                listing = word.partition("=")[0] == "--terminals"
            elif listing and spelled[-1] != "--terminals":
                spelled.append("--terminals")
            spelled.append(word)
        return super().parse_args(ctx, spelled)


@click.command("unreliability", cls=_ManyTerminals)
@click.argument("network")
@click.option(
    "--terminals",
    metavar="ID...",
    multiple=True,
    required=True,
    help="The nodes that must stay connected, or all.",
)
@click.option(
    "--q",
    type=float,
    metavar="Q",
    help="Every link's failure probability.  [default: the q column]",
)
@click.option(
    "--method",
    metavar="M",
    default="auto",
    show_default=True,
    help="auto, exact, pmc, turnip or splitting.",
)
@click.option(
    "--rel-error",
    metavar="E",
    default=0.05,
    show_default=True,
    help="Sample until the standard error is this share of the estimate.",
)
@click.option(
    "--budget",
    metavar="SECONDS",
    default=60.0,
    show_default=True,
    help="Stop at about this many core-seconds, counted from the work done.",
)
@click.option("--seed", metavar="S", default=0, show_default=True, help="Fixes every sample.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@pool_options
@network_options
def command(network: str, terminals: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """The chance, however small, that link failures part the terminals."""
    settings = {name: options.pop(name) for name in _SETTINGS}
    table = {"file": network, **given(options)}
    result = api.unreliability(table, "all" if terminals == ("all",) else terminals, **settings)
    for warning in result.warnings:
        logging.getLogger("survsig").warning("%s", warning)
    if as_json:
        fields = {k: None if v == -math.inf else v for k, v in asdict(result).items()}
        click.echo(json.dumps(fields, indent=2))
    elif result.method == "exact":
        click.echo(f"unreliability  {result.unreliability:.10g}\nmethod         exact")
    else:
        digits = max(4, 2 - math.floor(math.log10(result.rel_error)))
        click.echo(f"unreliability  {result.unreliability:.{digits}g}")
        click.echo(f"rel_error      {result.rel_error:.2g}")
        click.echo(f"95% interval   {result.lower:.{digits}g} to {result.upper:.{digits}g}")
        click.echo(f"method         {result.method}, {result.samples:,} samples")
