"""`erimo plot`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli.options import DEFAULT_DATA_DIR, DataDir, End, Start, StationFile, time_span
from erimo.errors import InputError
from erimo.times import NS_PER_DAY, format_time


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Data")(plot)


def plot(
    station_file: StationFile,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    start: Start = None,
    end: End = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .pdf or .svg.")
    ] = Path("strain.png"),
    channels: Annotated[
        str | None, typer.Option(metavar="NAMES", help="Only these, such as AB,CD.", show_default=False)
    ] = None,
    chain: Annotated[
        str, typer.Option("--filter", metavar="CHAIN", help="A filter chain, such as lowpass-0.5.")
    ] = "unfiltered",
    marks: Annotated[bool, typer.Option("--events/--no-events", help="Mark the catalogue's events.")] = True,
) -> None:
    """Draw a stretch of the record, from a minute to years. By default, all of it.

    No spike is lost in a long view, and gaps are shaded. It works beside a running daemon.

    Example: `erimo plot station.toml --data-dir data --start 2024-06-03 --end 2024-06-04 -o day.png`
    """
    from functools import partial

    from rich.console import Console
    from rich.progress import track

    from erimo.analysis.plots.strips import read_strips, record_figure, stored_span
    from erimo.analysis.plots.style import figure_format, save_figure
    from erimo.config.station import load_station
    from erimo.storage.folder import DataFolder
    from erimo.storage.traces import all_traces

    figure_format(output)
    start_ns, end_ns = time_span(start, end)
    station = load_station(station_file)
    names = list(dict.fromkeys((channels or "").replace(",", " ").split())) or list(station.channel_names)
    if unknown := [name for name in names if name not in station.channel_names]:
        raise InputError(f"--channels: {unknown[0]!r} is not one of {', '.join(station.channel_names)}")
    chains = dict.fromkeys(each for name, each in all_traces(station) if name in names)
    if chain not in chains:
        raise InputError(f"--filter: {chain!r} is not one of {', '.join(chains)}")
    with DataFolder.read_only(data_dir, station) as folder:
        first_ns, last_ns = stored_span(folder)
        start_ns, end_ns = first_ns if start_ns is None else start_ns, last_ns if end_ns is None else end_ns
        progress = partial(
            track,
            description="Reading",
            console=Console(stderr=True),
            transient=True,
            disable=not sys.stderr.isatty(),
        )
        strips = read_strips(folder, start_ns, end_ns, names=names, chain=chain, track=progress)
        if not any(len(strip.envelope.times_ns) for strip in strips):
            raise InputError(
                f"{data_dir}: no samples in that span; the record runs from {format_time(first_ns)[:19]}Z "
                f"to {format_time(last_ns)[:19]}Z"
            )
        # An earlier event may have its S pick in view.
        events = folder.catalogue.latest(start_ns - NS_PER_DAY, end_ns) if marks else []
    save_figure(record_figure(station, strips, events), output)
    print(f"Wrote {output}", file=sys.stderr)
