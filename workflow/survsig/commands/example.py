"""`survsig example`"""

from importlib.resources import files
from pathlib import Path

import click

from survsig.errors import InputError

FILES = ("metro.toml", "metro.csv", "stations.csv")


@click.command("example")
@click.argument("folder", metavar="[DIR]", default="metro", type=click.Path(path_type=Path))
def command(folder: Path) -> None:
    """Copy a study of a generated metro into DIR, and print its path.

    DIR is "metro" unless it is given. Files that you have changed are never overwritten.
    """
    contents = {folder / name: (files("survsig") / "example" / name).read_bytes() for name in FILES}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and is not the example's; give another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in contents.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot write the example here: {error.strerror}") from None
    click.echo(folder / FILES[0])
