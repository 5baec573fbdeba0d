"""`erimo secular`."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import DEFAULT_DATA_DIR, AsJson, End, PlotFile, Start, StationFile, time_span
from erimo.errors import InputError
from erimo.times import format_time, parse_time

if TYPE_CHECKING:
    from erimo.analysis.secular.gauges import Secular, Settings
    from erimo.analysis.secular.rates import Rate, TensorRate
    from erimo.config.station import Station
    from erimo.formats.table_options import TableOptions


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(secular)


def secular(
    station_file: StationFile,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="Recordings. By default the data folder.")
    ] = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The station's data folder. By default `data`.")
    ] = None,
    start: Start = None,
    end: End = None,
    baselines: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Repeated base-line lengths, or their rates.")
    ] = None,
    leave_out: Annotated[
        list[str] | None, typer.Option(metavar="LINES", help="Base lines to keep out of the tensor: R-E,N-H.")
    ] = None,
    water: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A discharge or rain sensor, or `none`. By default the best there is."
        ),
    ] = None,
    drift: Annotated[bool, typer.Option(help="Look for a new vault's exponential drift.")] = True,
    jump_nanostrain: Annotated[float, typer.Option(help="Abrupt jumps from this size are re-zeroings.")] = 50,
    rezero: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="Remove the jump here, however small. Repeatable."),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="The jump here is true strain. Repeatable.")
    ] = None,
    band_sigmas: Annotated[float, typer.Option(help="Half the width of the residual's usual band.")] = 4.5,
    plot: PlotFile = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the daily series as CSV.")
    ] = None,
    as_json: AsJson = False,
    encoding: tables.Encoding = None,
    time_zone: tables.TimeZone = None,
    date_order: tables.DateOrder = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
    columns: tables.Columns = None,
    units: tables.Units = None,
) -> None:
    """Find the rates at which strain accumulates, and the spans in which it departs from its habits.

    Re-zeroings, a new vault's drift, the seasons and the response to ground water are taken out.
    With --baselines alone, no recording is read.

    Example: `erimo secular station.toml --data-dir data --plot secular.png`
    """
    from erimo.analysis.secular import results
    from erimo.analysis.secular.gauges import Settings
    from erimo.cli.secular_view import describe
    from erimo.config.station import load_station
    from erimo.extras import require
    from erimo.formats.output import write_whole

    reads_gauges = bool(files or data_dir or not baselines)
    if files and data_dir:
        raise InputError("give either files or --data-dir")
    if leave_out and not baselines:
        raise InputError("--leave-out names base lines; give --baselines too")
    if not reads_gauges and (output or start or end):
        raise InputError("--output, --start and --end are for the gauges' series; give files or --data-dir")
    for option, value in (("--jump-nanostrain", jump_nanostrain), ("--band-sigmas", band_sigmas)):
        if not 0 < value < math.inf:
            raise InputError(f"{option}: {value:g} must be a number above 0")
    _check_outputs([station_file, baselines, *(files or ())], [output, plot])
    if plot:
        require("matplotlib")
        from erimo.analysis.plots.style import figure_format, save_figure
        from erimo.analysis.secular.figure import secular_figure

        figure_format(plot)
    settings = Settings(
        jump_nanostrain=jump_nanostrain,
        band_sigmas=band_sigmas,
        drift=drift,
        water=water,
        kept_ns=_times("--keep", keep),
        declared_ns=_times("--rezero", rezero),
    )
    station, span = load_station(station_file), time_span(start, end)
    table = tables.table_options(encoding, time_zone, date_order, decimal, missing, columns, units)
    lines = _line_rates(baselines, leave_out or [], table) if baselines else []
    found = _analysed(station, files, data_dir, span, table, settings) if reads_gauges else None
    tensors = _tensors(found, lines)

    records = [results.gauge_record(found, gauge) for gauge in found.gauges] if found else []
    records += map(results.line_record, lines)
    records += (results.tensor_record(source, tensor) for source, tensor in tensors.items())
    typer.echo("\n".join(map(json.dumps, records)) if as_json else describe(records))
    if output and found:
        write_whole(output, results.series_csv(found))
    if plot:
        save_figure(secular_figure(station, found, lines, tensors), plot)


def _say(message: str) -> None:
    typer.echo(message, err=True)


def _check_outputs(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    taken = [os.path.realpath(path) for path in inputs if path]
    for path in filter(None, outputs):
        if os.path.realpath(path) in taken:
            raise InputError(f"{path}: this run reads or writes that file already; give another name")
        if not path.parent.is_dir():
            raise InputError(f"{path}: cannot be written: there is no folder {path.parent}")
        taken.append(os.path.realpath(path))


def _times(option: str, texts: list[str] | None) -> list[int]:
    try:
        return [parse_time(text) for text in texts or ()]
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _line_rates(path: Path, leave_out: list[str], table: "TableOptions") -> list["Rate"]:
    from erimo.analysis.secular.rates import line_rate
    from erimo.formats.baselines import line_key, read_baselines

    lines = read_baselines(path, table, _say)
    unwanted = {line_key(name): name for names in leave_out for name in names.split(",") if name.strip()}
    for key in unwanted.keys() - {line_key(line.name) for line in lines}:
        known = ", ".join(line.name for line in lines)
        raise InputError(f"--leave-out: {path} has no line {unwanted[key]!r}, only {known}")
    return [line_rate(line, used=line_key(line.name) not in unwanted) for line in lines]


def _analysed(
    station: "Station",
    files: list[Path] | None,
    data_dir: Path | None,
    span: tuple[int | None, int | None],
    table: "TableOptions",
    settings: "Settings",
) -> "Secular":
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from erimo.analysis.secular.gauges import analyse
    from erimo.analysis.series import series_from_files, series_from_folder
    from erimo.storage.folder import DataFolder

    console, (start_ns, end_ns) = Console(stderr=True), span
    shown = SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    with Progress(*shown, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Reading", total=None)

        def reached(time_ns: int) -> None:
            progress.update(task, description=f"Reading {format_time(time_ns)[:10]}")

        def starting(name: str) -> None:
            progress.update(task, description=f"Fitting {name}")

        if files:
            events = []
            series = series_from_files(
                station, files, note=_say, table=table, start_ns=start_ns, end_ns=end_ns, progress=reached
            )
        else:
            with DataFolder.read_only(data_dir or DEFAULT_DATA_DIR, station) as folder:
                series = series_from_folder(folder, start_ns=start_ns, end_ns=end_ns, progress=reached)
                events = folder.catalogue.latest()
        for time_ns in (*settings.kept_ns, *settings.declared_ns):
            if not series.times_ns[0] <= time_ns <= series.times_ns[-1]:
                _say(f"{format_time(time_ns)} of --keep or --rezero is outside the record, and does nothing.")
        return analyse(station, series, settings, note=_say, events=events, starting=starting)


def _tensors(found: "Secular | None", lines: Sequence["Rate"]) -> dict[str, "TensorRate"]:
    from erimo.analysis.secular.rates import tensor_rate

    tensors = {}
    if found:
        try:
            tensors["gauges"] = found.tensor()
        except InputError as error:
            _say(f"No tensor from the gauges: {error}.")
    if lines:
        try:
            tensors["base_lines"] = tensor_rate([line for line in lines if line.used])
        except InputError as error:
            _say(f"No tensor from the base lines: {str(error).replace('gauges', 'lines')}.")
    return tensors
