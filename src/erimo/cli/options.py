"""Arguments and options that mean the same in every command."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from erimo.api.ranges import check_range as check_range
from erimo.errors import InputError
from erimo.times import parse_time

StationFile = Annotated[Path, typer.Argument(metavar="STATION", help="The station.toml.", show_default=False)]
DataDir = Annotated[Path, typer.Option("--data-dir", metavar="DIR", help="The station's data folder.")]
OptionalDataDir = Annotated[
    Path | None,
    typer.Option("--data-dir", metavar="DIR", help="The station's data folder. By default `data`."),
]
OptionalStation = Annotated[
    Path | None,
    typer.Option("--station", metavar="STATION", help="Use this station's catalogue, not a file."),
]
EventName = Annotated[
    str,
    typer.Argument(metavar="EVENT", help="The event's id, its time as `erimo events` prints it, or `last`."),
]
Channels = Annotated[
    list[str] | None,
    typer.Option("--channels", metavar="NAMES", help="Only these, in this order, such as AB,CD. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object per line.")]
Start = Annotated[str | None, typer.Option("--start", metavar="TIME", help="From this time (ISO 8601, UTC).")]
End = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Up to this time, which is left out.")]
PlotFile = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw a figure into this .png, .pdf or .svg.")
]
Dpi = Annotated[
    int | None,
    typer.Option("--dpi", min=50, max=1200, metavar="N", help="A figure's dots per inch. By default 150."),
]

DEFAULT_DATA_DIR = Path("data")


def time_span(start: str | None, end: str | None) -> tuple[int | None, int | None]:
    """--start and --end in nanoseconds."""
    start_ns, end_ns = option_time("--start", start), option_time("--end", end)
    if start_ns is not None and end_ns is not None and end_ns <= start_ns:
        raise InputError(f"--end {end} is not after --start {start}")
    return start_ns, end_ns


def option_time(option: str, text: str | None) -> int | None:
    try:
        return None if text is None else parse_time(text)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def named_channels(wanted: Sequence[str] | None, known: Sequence[str], kind: str = "") -> list[str]:
    """The names in --channels, spelled as in `known`. Empty if none was given."""
    spellings = {name.upper(): name for name in known}
    names = " ".join(wanted or ()).replace(",", " ").split() or wanted or ()
    for name in names:
        if name.upper() not in spellings:
            raise InputError(f"--channels: {name!r} is not one of {kind}{', '.join(known)}")
    return list(dict.fromkeys(spellings[name.upper()] for name in names))


def file_or_station(
    file: Path | None, station_file: Path | None, data_dir: Path | None, what: str
) -> tuple[Path, Path | None]:
    """A file and None, or a station file and its data folder. A .toml as the file is the station file."""
    if file and file.suffix.lower() == ".toml" and not station_file:
        file, station_file = None, file
    if file and not (station_file or data_dir):
        return file, None
    if file or not station_file:
        raise InputError(f"give either {what}, or --station STATION --data-dir DIR")
    return station_file, data_dir or DEFAULT_DATA_DIR
