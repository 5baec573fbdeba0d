"""Assembles the commands, and turns Erimo's errors into one message and exit status 2."""

import atexit
import gc
import importlib
import io
import logging
import os
import pkgutil
import sys
import time
from typing import Annotated, Any, NoReturn

import typer

from erimo.cli import commands
from erimo.cli.printing import note
from erimo.errors import ErimoError

_PANELS = ("Station", "Data", "Analysis", "Simulation")
_SERVICES = ("run", "hub", "serve")
_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        typer.echo(f"erimo {version('erimo')}")
        raise typer.Exit


def build_app(wanted: str | None = None) -> typer.Typer:
    """If a module of commands has the `wanted` name, the others are left out, to save time and memory."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="markdown",
        context_settings={"help_option_names": ["-h", "--help"]},
    )

    @app.callback()
    def erimo(
        context: typer.Context,
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
        ] = False,
    ) -> None:
        """Record, store and analyse strain from extensometers. Start with `erimo demo`."""
        if context.invoked_subcommand in _SERVICES:
            from erimo.cli.service_log import running_as_service
            from erimo.daemon.heap import keep_heap_small

            keep_heap_small()  # The log has a thread.
            context.with_resource(running_as_service())

    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [wanted] if wanted in names else names:
        importlib.import_module(f"{commands.__name__}.{name}").register(app)
    app.registered_commands.sort(key=lambda command: _PANELS.index(str(command.rich_help_panel)))
    return app


def _hide_flag_types(command: Any, parent: typer.Context | None = None) -> None:
    """Typer's help shows `<bool>` beside a flag, as if it took a value."""
    context = typer.Context(command, parent, **command.context_settings)
    for parameter in command.get_params(context):
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    for subcommand in getattr(command, "commands", {}).values():
        _hide_flag_types(subcommand, context)


def use_one_blas_thread() -> None:
    """Call before numpy loads. Erimo's matrices are small, so more threads only spin."""
    # OpenBLAS, MKL and BLIS all fall back on this, so a user's setting of their own variables still wins.
    os.environ.setdefault("OMP_NUM_THREADS", "1")


def main() -> None:
    use_one_blas_thread()
    # Python would otherwise search all its objects for garbage as it ends, which takes a tenth of a second.
    atexit.register(gc.freeze)
    logging.Formatter.converter = time.gmtime
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", datefmt="%Y-%m-%dT%H:%M:%SZ")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        command = typer.main.get_command(build_app(next(iter(sys.argv[1:]), None)))
        _hide_flag_types(command)
        command(prog_name="erimo")
    except ErimoError as error:
        _refuse(str(error))
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except SystemExit as leaving:
        # Typer and rich exit with 1 when the reader of their output leaves, which is no fault.
        if not isinstance(leaving.__context__, BrokenPipeError):
            raise
    except OSError as error:
        if error.filename is None:
            raise
        _refuse(f"{error.filename}: {error.strerror}")


def _refuse(message: str) -> NoReturn:
    for line in f"erimo: {message}".splitlines():
        note(line)
    sys.exit(2)
