"""What the functions of `import erimo` add to those that the commands call.

They take tables that are in memory in the place of files, and their messages name arguments, not options.
"""

import inspect
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from erimo.api.arguments import in_python_words, warn
from erimo.errors import ErimoError

_OBSPY_FORMATS = {"Catalog": "QUAKEML", "Inventory": "STATIONXML"}


def for_notebooks(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        # `read` may come back to its source later, and a table of samples does not say their unit.
        tables = {
            name: each for name, each in given.arguments.items() if name != "source" and _is_table(each)
        }
        with ExitStack() as stack:
            folder = stack.enter_context(TemporaryDirectory(prefix="erimo-")) if tables else ""
            for name, table in tables.items():
                given.arguments[name] = _saved(table, Path(folder, name))

            def reworded(text: str) -> str:
                return in_python_words(text.replace(folder + os.sep, "") if folder else text)

            if "note" in signature.parameters:
                note = given.arguments.get("note", warn)
                given.arguments["note"] = lambda text: note(reworded(text))
            try:
                return function(*given.args, **given.kwargs)
            except ErimoError as error:
                error.args = (reworded(str(error)),)
                raise

    call.__module__ = "erimo"  # Where pickle, and so multiprocessing, finds it again.
    return call


def _is_table(value: object) -> bool:
    return hasattr(value, "to_csv") or type(value).__name__ in _OBSPY_FORMATS


def _saved(table: Any, path: Path) -> Path:
    """The readers of files then check it, and find its columns and units, as they would in any file."""
    if hasattr(table, "to_csv"):
        table.to_csv(path, index=any(table.index.names))
    else:
        table.write(str(path), _OBSPY_FORMATS[type(table).__name__])
    return path
