"""`erimo calibrate site` and `sensor`, and the group that also holds `tides`."""

import json
import math
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erimo.cli import calibrate_tides
from erimo.cli import table_options as tables
from erimo.cli.options import DEFAULT_DATA_DIR, AsJson, Dpi, End, PlotFile, Start, option_time, time_span
from erimo.cli.outputs import check_outputs, write_output, write_plot
from erimo.cli.printing import note, show, show_json
from erimo.errors import InputError
from erimo.times import NS_PER_S, format_time

if TYPE_CHECKING:
    from erimo.analysis.calibration.site import Constant
    from erimo.config.channel import Channel
    from erimo.config.station import Station
    from erimo.formats.catalogs.known_events import KnownEvent
    from erimo.formats.sensor_readings import SensorReadings

# No mechanism-blind relation does this well on independent moments.
_SUSPICIOUS_SCATTER = 1.2


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Find a site's moment constants, a gauge's sensitivity, or the matrix to ground strain.\n\n"
        "Example: `erimo calibrate site station.toml --data-dir data`",
    )
    group.command()(site)
    group.command()(sensor)
    group.command()(calibrate_tides.tides)
    app.add_typer(group, name="calibrate", rich_help_panel="Analysis")


@tables.reads_tables(times=False)
def site(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Tables of events, or a station.toml for its catalogue."),
    ],
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The station's data folder. Give it to add the catalogue to tables."
        ),
    ] = None,
    start: Start = None,
    end: End = None,
    exclude: Annotated[
        list[str] | None,
        typer.Option(metavar="IDS", help="Leave out these events, such as 20,32. Repeatable."),
    ] = None,
    max_depth_km: Annotated[
        float, typer.Option(metavar="KM", help="Leave out the steps of deeper events.")
    ] = 300,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    dpi: Dpi = None,
) -> None:
    """Fit the site's moment constants to earthquakes of known size, and print them for station.toml.

    The site term needs the station's own catalogue, with origins that give a size.
    A table has `distance_km` (or `epicentral_km` and `depth_km`); `moment_newton_m`, `moment_dyne_cm` or
    `magnitude`; and steps (`step_AB`...) or `amplitude_nanostrain` and `period_s`.

    Example: `erimo calibrate site station.toml --data-dir data --plot site.png`
    """
    from erimo.analysis.calibration.site import (
        from_catalogue,
        magnitude_relation,
        s_wave_constant,
        site_term,
        step_constant,
    )
    from erimo.cli.views.calibration import site_records, site_text
    from erimo.formats.catalogs.known_events import read_known_events
    from erimo.storage.folder import DataFolder

    check_outputs(reads=files, plots=[plot])
    station, paths = _station_and_tables(files)
    events = [event for path in paths for event in read_known_events(path, table, note)]
    stored = []
    if station and (data_dir or not paths):
        with DataFolder.read_only(data_dir or DEFAULT_DATA_DIR, station) as folder:
            stored = folder.catalogue.latest(*time_span(start, end))
        events += from_catalogue(stored)
    elif data_dir or start or end:
        raise InputError(
            "--data-dir, --start and --end are for a catalogue: give station.toml and --data-dir"
        )
    events = _without(events, exclude or [])
    deep = [each for each in events if each.step_nanostrain and (each.depth_km or 0) > max_depth_km]
    if deep:
        note(f"steps left out, as deeper than {max_depth_km:g} km: {', '.join(each.name for each in deep)}")
    shallow = [each for each in events if each not in deep]
    fits = {"step_constant": step_constant(shallow), "s_wave_constant": s_wave_constant(events)}
    constants, relation = {key: fit for key, fit in fits.items() if fit}, magnitude_relation(shallow)
    kept = {each.name for each in events}
    term = site_term(each for each in stored if each.id in kept)
    if not (constants or term):
        raise InputError(
            f"{', '.join(map(str, files))}: a constant needs three events of known size with a step, "
            f"or three with an S wave; events of known size found: {len(events)}"
        )
    if by_magnitude := sum(each.moment_newton_m is None for each in events):
        note(f"for {by_magnitude} of {len(events)} events the known moment is from a magnitude, taken as Mw")
    for key, fit in constants.items():
        _note_doubts(key, fit)
    if as_json:
        show_json(site_records(constants, relation, term))
    else:
        show(site_text(constants, relation, term))
    if plot and constants:
        from erimo.analysis.calibration.figure import site_figure

        write_plot(plot, site_figure(constants), dpi)


@tables.reads_tables()
def sensor(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="[STATION] READINGS",
            help="The table; with a station.toml, it is checked against the channel.",
        ),
    ],
    length_m: Annotated[
        float | None, typer.Option(metavar="M", help="The rod's length, for micrometer readings.")
    ] = None,
    nanostrain_per_kg: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="The strain that a load gives, for a loading test.")
    ] = None,
    shortening: Annotated[
        bool, typer.Option("--shortening", help="A rising setting stands for contraction.")
    ] = False,
    channel: Annotated[str | None, typer.Option(metavar="NAME", help="The gauge.")] = None,
    start: Annotated[
        str | None,
        typer.Option(
            metavar="TIME", help="When the new epoch begins. By default the last reading's time, or now."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Write each reading's departure from the line, as CSV."
        ),
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    dpi: Dpi = None,
) -> None:
    """Find a gauge's sensitivity, linearity and hysteresis, and print its new calibration epoch.

    The table has `counts` and `displacement_um` (or `displacement_mm`, or `load_kg`), and perhaps `time`,
    in the order of reading.

    Example: `erimo calibrate sensor station.toml readings.csv --channel AB --length-m 30 --plot AB.png`
    """
    from erimo.analysis.calibration.sensor import fit_sensor
    from erimo.cli.views.calibration import sensor_csv, sensor_record, sensor_text
    from erimo.formats.sensor_readings import read_sensor_readings

    check_outputs(reads=files, writes=[output], plots=[plot])
    station, paths = _station_and_tables(files)
    if len(paths) != 1:
        raise InputError(f"give one table of readings, not {len(paths)}")
    gauge = _gauge(station, channel) if station else None
    readings = read_sensor_readings(paths[0], channel, table, note)
    per_setting = _nanostrain_per_setting(readings, length_m, nanostrain_per_kg)
    try:
        if gauge:
            _refuse_clipped(readings, gauge)
        fit = fit_sensor(readings)
    except InputError as error:
        raise InputError(f"{paths[0]}: {error}") from None
    scale = fit.nanostrain_per_count(-per_setting if shortening else per_setting) if per_setting else None
    start_ns = option_time("--start", start)
    if start_ns is None:
        last_ns = time.time_ns() if readings.times_ns is None else int(readings.times_ns[-1])
        start_ns = last_ns - last_ns % NS_PER_S
    former = gauge.epoch_at(start_ns).nanostrain_per_count if gauge else None
    if gauge and scale:
        _check_epoch(gauge, start_ns, scale.value)
    record = sensor_record(fit, scale, former, start_ns)
    show(json.dumps({"channel": channel, **record}) if as_json else sensor_text(fit, record, channel))
    if output:
        write_output(output, [sensor_csv(fit)])
    if plot:
        from erimo.analysis.calibration.figure import sensor_figure

        write_plot(plot, sensor_figure(fit), dpi)


def _station_and_tables(files: list[Path]) -> tuple["Station | None", list[Path]]:
    from erimo.formats.station_file import load_station

    stations = [file for file in files if file.suffix.lower() == ".toml"]
    if len(stations) > 1:
        raise InputError(f"{stations[1]}: give only one station file")
    return load_station(stations[0]) if stations else None, [
        file for file in dict.fromkeys(files) if file not in stations
    ]


def _without(events: list["KnownEvent"], excluded: list[str]) -> list["KnownEvent"]:
    names = {name.strip() for each in excluded for name in each.split(",")} - {""}
    if unknown := names.difference(event.name for event in events):
        raise InputError(f"--exclude: no event of known size is named {min(unknown)!r}")
    return [event for event in events if event.name not in names]


def _note_doubts(key: str, fit: "Constant") -> None:
    if fit.outliers:
        note(f"{key}: far from the rest, but kept (see --exclude): {', '.join(fit.outliers)}")
    if fit.scatter_factor < _SUSPICIOUS_SCATTER:
        note(f"{key}: the scatter is very small; were these moments computed from the same relation?")


def _gauge(station: "Station", name: str | None) -> "Channel":
    if name not in station.channel_names:
        raise InputError(f"--channel: name the gauge, one of {', '.join(station.channel_names)}")
    return station.channel(name)


def _nanostrain_per_setting(
    readings: "SensorReadings", length_m: float | None, per_kg: float | None
) -> float | None:
    from erimo.analysis.calibration.sensor import nanostrain_per_um

    if readings.loading:
        if per_kg is not None and not 1e-9 < abs(per_kg) < 1e9:
            raise InputError(f"--nanostrain-per-kg: {per_kg:g} must be a finite number other than 0")
        return per_kg
    if per_kg is not None:
        raise InputError("--nanostrain-per-kg is for loads, but the table has micrometer readings")
    if length_m is None or not 0.001 <= length_m <= 1e5:
        raise InputError("--length-m: micrometer readings need the rod's length in metres, such as 30")
    return nanostrain_per_um(length_m)


def _refuse_clipped(readings: "SensorReadings", gauge: "Channel") -> None:
    lowest, highest = gauge.count_range
    for line, count in zip(readings.lines, readings.counts, strict=True):
        if not lowest < count < highest:
            raise InputError(
                f"line {line}: {count:g} is at or past the limits of {gauge.name} "
                f"({lowest} to {highest}); remove that reading"
            )


def _check_epoch(gauge: "Channel", start_ns: int, nanostrain_per_count: float) -> None:
    if gauge.calibrations and start_ns <= (last_ns := gauge.calibrations[-1].start_ns):
        raise InputError(
            f"--start: the epoch must start after the last one of {gauge.name}, at {format_time(last_ns)}"
        )
    ratio = nanostrain_per_count / gauge.epoch_at(start_ns).nanostrain_per_count
    if ratio < 0:
        note(f"the sign is opposite to that of {gauge.name} so far; check --shortening")
    if abs(math.log(abs(ratio))) > math.log(1.5):
        note(
            f"the sensitivity is {abs(ratio):.3g} times that of {gauge.name} so far; "
            "check the units and the length"
        )
