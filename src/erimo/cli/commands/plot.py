"""`erimo plot`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import (
    DEFAULT_DATA_DIR,
    Channels,
    DataDir,
    End,
    Start,
    named_channels,
    time_span,
)
from erimo.cli.outputs import check_outputs, write_plot
from erimo.cli.printing import note, progress, working
from erimo.errors import InputError
from erimo.times import format_time


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Data")(plot)


@tables.reads_tables(units=True)
def plot(
    station_file: Annotated[
        Path,
        typer.Argument(
            metavar="STATION",
            help="The station.toml, to draw its stored record; or any data file, to draw that.",
            show_default=False,
        ),
    ],
    data_dir: DataDir = DEFAULT_DATA_DIR,
    start: Start = None,
    end: End = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="A .png, .pdf or .svg.")
    ] = Path("strain.png"),
    channels: Channels = None,
    chain: Annotated[
        str, typer.Option("--filter", metavar="CHAIN", help="A filter chain, such as lowpass-0.5.")
    ] = "unfiltered",
    marks: Annotated[bool, typer.Option("--events/--no-events", help="Mark the catalogue's events.")] = True,
    more_files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE", help="Further data files to draw with it.", show_default=False),
    ] = None,
    table: tables.Table = tables.NO_OPTIONS,
) -> None:
    """Draw a data file as it is, or a station's stored record, from a minute to years.

    A data file needs no station file: `erimo plot day.mseed`. No spike is lost in a long view, and gaps
    are shaded. It works beside a running daemon.

    Example: `erimo plot station.toml --data-dir data --start 2024-06-03 --end 2024-06-04 -o day.png`
    """
    files = [station_file, *(more_files or ())]
    check_outputs(reads=files, plots=[output])
    from erimo.formats.recognition import is_station_file

    start_ns, end_ns = time_span(start, end)
    if not is_station_file(station_file):
        if chain != "unfiltered":
            raise InputError(
                "--filter: a data file is drawn as it is; to filter it, replay it and plot the station"
            )
        _plot_files(files, table, start_ns, end_ns, channels, output)
        return
    if more_files:
        raise InputError(
            f"give either a station file, to draw its stored record, or data files such as {more_files[0]}"
        )
    from erimo.analysis.plots.strips import read_strips, record_figure, stored_span
    from erimo.formats.station_file import load_station
    from erimo.storage.folder import DataFolder
    from erimo.storage.marks import events_to_mark
    from erimo.storage.traces import all_traces

    station = load_station(station_file)
    names = named_channels(channels, station.channel_names) or list(station.channel_names)
    chains = dict.fromkeys(each for name, each in all_traces(station) if name in names)
    if chain not in chains:
        raise InputError(f"--filter: {chain!r} is not one of {', '.join(chains)}")
    with DataFolder.read_only(data_dir, station) as folder:
        first_ns, last_ns = stored_span(folder)
        start_ns, end_ns = first_ns if start_ns is None else start_ns, last_ns if end_ns is None else end_ns
        track = partial(progress, doing="Reading")
        strips = read_strips(folder, start_ns, end_ns, names=names, chain=chain, track=track)
        if not any(len(strip.envelope.times_ns) for strip in strips):
            raise InputError(
                f"{data_dir}: no samples in that span; the record runs from {format_time(first_ns)[:19]}Z "
                f"to {format_time(last_ns)[:19]}Z"
            )
        events = events_to_mark(folder.catalogue, start_ns, end_ns) if marks else []
    write_plot(output, record_figure(station, strips, events))


def _plot_files(
    files: list[Path],
    table: tables.Table,
    start_ns: int | None,
    end_ns: int | None,
    channels: list[str] | None,
    output: Path,
) -> None:
    from erimo.analysis.plots.data_file import MOST_STRIPS, file_figure, gather_strips
    from erimo.formats.waveforms.series import read_series

    with working("Reading"):
        strips = gather_strips(
            (each for path in files for each in read_series(path, table, note)), start_ns, end_ns
        )
    by_name = {each.name: each for each in strips}
    codes = {each.name.split(".")[-1]: each for each in strips if each.name.count(".") == 3}
    if len(codes) == len(strips):
        by_name |= codes
    strips = [by_name[name] for name in named_channels(channels, list(by_name))] or strips
    if rest := [each.name for each in strips[MOST_STRIPS:]]:
        note(f"Only {MOST_STRIPS} channels are drawn; --channels chooses others. Left out: {', '.join(rest)}")
    title = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    write_plot(output, file_figure(title, strips[:MOST_STRIPS]))
