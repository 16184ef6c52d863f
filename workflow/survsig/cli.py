"""The `survsig` command. Each module of `survsig.commands` is one subcommand."""

import atexit
import gc
import importlib
import logging
import os
import pkgutil
import sys
from typing import Any, NoReturn

import click

from survsig import commands
from survsig.errors import InputError, RunError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        modules = pkgutil.iter_modules(commands.__path__)
        return [module.name for module in modules if not module.name.startswith("_")]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"survsig.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except InputError as error:
            _fail(f"Error: {error}", 2)
        except RunError as error:
            _fail(f"Error: {error}", 1)
        except KeyboardInterrupt:
            _fail("Interrupted. Finished work is kept, and the same command continues it.", 130)
        except BrokenPipeError:  # as in `survsig export DIR | head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise SystemExit(0) from None
        except OSError as error:
            _fail(f"Error: {error}", 1)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(message, err=True)
    raise SystemExit(status)


@click.group("survsig", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="survsig")
def main() -> None:
    """How likely is this network to still work at time t?"""
    gc.set_threshold(50_000)  # importing numba and Dask otherwise spends a quarter of its time here
    atexit.register(gc.freeze)  # and as much again at the exit
    log = logging.getLogger("survsig")
    log.setLevel(logging.INFO)
    log.handlers = [_Messages()]
