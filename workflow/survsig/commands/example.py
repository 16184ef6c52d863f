"""`survsig example`"""

from importlib.resources import files
from pathlib import Path

import click

from survsig.errors import InputError

EXAMPLES = {  # the files of each, with the study first
    "metro": ("metro.toml", "metro.csv", "stations.csv"),
    "power": ("power.toml", "region.m", "region-lines.csv", "region-nodes.csv"),
    "water": ("water.toml", "town.inp", "town-pipes.csv", "town-valves.csv"),
}


@click.command("example")
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
@click.option(
    "--name", type=click.Choice(EXAMPLES, case_sensitive=False), help="Which one. Default: metro."
)
def command(folder: Path | None, name: str | None) -> None:
    """Copy a study of a generated network into DIR, and print its path.

    DIR is the example's name unless it is given. Files that you have changed are never overwritten.
    """
    if name is None and folder and folder.name in EXAMPLES.keys() - {"metro"}:
        click.echo(f"This is the metro; --name {folder.name} gives that example.", err=True)
    name = name or "metro"
    folder, bundled = folder or Path(name), files("survsig") / "example"
    contents = {folder / file: (bundled / file).read_bytes() for file in EXAMPLES[name]}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and is not the example's; give another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the example here: {error.strerror}") from None
    click.echo(folder / EXAMPLES[name][0])
