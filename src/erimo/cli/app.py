"""Assembles the commands, and turns Erimo's errors into one message and exit status 2."""

import importlib
import logging
import os
import pkgutil
import sys
import time
from typing import Annotated

import typer

from erimo.cli import commands
from erimo.errors import ErimoError


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"erimo {version('erimo')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def erimo(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Record, store and analyse strain from extensometers. Start with `erimo demo`."""

    for module in pkgutil.iter_modules(commands.__path__):
        importlib.import_module(f"{commands.__name__}.{module.name}").register(app)
    return app


def main() -> None:
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    try:
        build_app()(prog_name="erimo")
    except ErimoError as error:
        print(f"erimo: {error}", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:
        # `erimo export | head` is no fault; keep Python from reporting it again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
