"""Arguments and options that mean the same in every command."""

from pathlib import Path
from typing import Annotated

import typer

from erimo.errors import InputError
from erimo.times import parse_time

StationFile = Annotated[Path, typer.Argument(metavar="STATION", help="The station.toml.", show_default=False)]
DataDir = Annotated[Path, typer.Option("--data-dir", metavar="DIR", help="The station's data folder.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object per line.")]
Start = Annotated[str | None, typer.Option("--start", metavar="TIME", help="From this time (ISO 8601, UTC).")]
End = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Up to this time, which is left out.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a figure into this .png, .pdf or .svg.")
]

DEFAULT_DATA_DIR = Path("data")


def time_span(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """--start and --end in nanoseconds."""
    start_ns, end_ns = _option_time("--start", start), _option_time("--end", end)
    if start_ns is not None and end_ns is not None and end_ns <= start_ns:
        raise InputError(f"--end {end} is not after --start {start}")
    return start_ns, end_ns


def _option_time(option: str, text: str | None) -> int | None:
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
