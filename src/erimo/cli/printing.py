"""What every command shows: results on stdout, and notes and progress on stderr."""

import json
import math
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO, TypeVar

from erimo.errors import InputError

_Item = TypeVar("_Item")


def show(text: str) -> None:
    with writing_to(sys.stdout):
        print(text)


def show_json(records: Iterable[Mapping[str, object]]) -> None:
    for record in records:
        show(json.dumps(record))


def note(text: str) -> None:
    with writing_to(sys.stderr):
        print(printable(text), file=sys.stderr)


@contextmanager
def writing_to(stream: TextIO) -> Iterator[None]:
    """A reader that leaves, as `head` does, is no fault: the command still writes its files and status."""
    try:
        yield
        stream.flush()
    except OSError as error:
        # Or Python would try again at exit, and complain.
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not isinstance(error, BrokenPipeError) and stream is sys.stdout:
            raise InputError(f"stdout: cannot be written: {error.strerror}") from None


def printable(text: str) -> str:
    """Text from outside, without the control characters that a terminal would obey."""
    return "".join(each if each.isprintable() or each in "\u00a0\u3000" else "?" for each in text)


def text_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return aligned([headings, *rows])


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Columns that are never wrapped or cut, whatever the terminal's width. None shows as a dash."""
    lines = [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def with_doubt(value: float, sigma: float | None, *, signed: bool = False) -> str:
    """Both end at the error's first digit, or at its second if the first is 1 or 2: 144 ± 11, 0.82 ± 0.04."""
    sign = "+" if signed else ""
    if sigma is None or not 0 < sigma < math.inf:
        return f"{value:{sign}z.4g} ± {'?' if sigma is None else format(sigma, 'g')}"
    places = min(max(0, -math.floor(math.log10(sigma / 2.95))), 6)
    return f"{value:{sign}z.{places}f} ± {sigma:.{places}f}"


@contextmanager
def working(doing: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal. It gives a function that changes the words."""
    from rich.console import Console
    from rich.text import Text

    with Console(stderr=True).status(Text(doing)) as status:
        yield lambda words: status.update(Text(words))


def progress(items: Iterable[_Item], doing: str) -> Iterable[_Item]:
    """The items, with a bar on a terminal."""
    from rich.console import Console
    from rich.progress import track

    console = Console(stderr=True)
    return track(items, doing, console=console, transient=True, disable=not console.is_terminal)
