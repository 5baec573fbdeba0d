"""What the functions of `import erimo` add to those that the commands call.

They take tables that are in memory in the place of files, and the values of numpy and pandas in the place of
Python's. Their messages name arguments, not options.
"""

import inspect
import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from datetime import timedelta
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from erimo.api.arguments import in_python_words, warn
from erimo.api.results import Results
from erimo.errors import ErimoError, InputError
from erimo.formats.table.options import TableOptions

_OBSPY_FORMATS = {"Catalog": "QUAKEML", "Inventory": "STATIONXML"}
# By the last word of an argument's name.
_TIME_UNITS = {"s": timedelta(seconds=1), "minutes": timedelta(minutes=1), "days": timedelta(days=1)}
# `read` may come back to its source later, and a table of samples does not say their unit.
_SAMPLES = ("source", "record")
_READ_AS_JSON = ("origins", "mechanisms")


def for_notebooks(function: Callable[..., Any]) -> Callable[..., Any]:
    signature = inspect.signature(function)

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            keywords = {name: _plain(name, each) for name, each in keywords.items()}
            given = signature.bind(*arguments, **keywords)
        except TypeError as error:
            raise TypeError(f"{function.__name__}(): {error}") from None
        tables = {
            name: each for name, each in given.arguments.items() if name not in _SAMPLES and _is_table(each)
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


def _plain(name: str, value: Any) -> Any:
    """The value as the commands would give it."""
    if name == "table" and isinstance(value, dict):
        return TableOptions(**value)
    if isinstance(value, timedelta | np.timedelta64):
        if not (unit := _TIME_UNITS.get(name.rpartition("_")[2])):
            raise InputError(f"`{name}` cannot be a duration")
        count = value / (unit if isinstance(value, timedelta) else np.timedelta64(unit))
        return int(count) if count.is_integer() else float(count)
    if isinstance(value, np.floating):
        return float(str(value))  # A float32 5.3 must not become 5.30000019, which is above 5.3.
    if isinstance(value, np.integer | np.bool_):
        return value.item()
    if getattr(value, "ndim", None) == 1:
        return [_plain(name, each) for each in value]
    return value


def _is_table(value: object) -> bool:
    return _is_frame(value) or isinstance(value, Results) or type(value).__name__ in _OBSPY_FORMATS


def _is_frame(value: object) -> bool:
    return hasattr(value, "to_csv") and hasattr(value, "columns")


def _saved(table: Any, path: Path) -> Path:
    """The readers of files then check it, and find its columns and units, as they would in any file."""
    if _is_frame(table):
        table.to_csv(path, index=any(table.index.names))
    elif isinstance(table, Results) and path.name in _READ_AS_JSON:
        path.write_text("".join(json.dumps(each) + "\n" for each in table), encoding="utf-8")
    elif isinstance(table, Results):
        table.to_pandas().to_csv(path, index=False)
    else:
        table.write(str(path), _OBSPY_FORMATS[type(table).__name__])
    return path
