"""`erimo fit`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, EventName, PlotFile, StationFile
from erimo.cli.outputs import check_outputs, write_output, write_plot
from erimo.cli.printing import note, show, working
from erimo.errors import InputError

_source = partial(typer.Option, rich_help_panel="Origin and mechanism, in place of the event's own")
_layered = partial(typer.Option, rich_help_panel="With [earth] model in the station file")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(fit)


@tables.reads_tables()
def fit(
    station_file: StationFile,
    wanted: EventName = "last",
    data_dir: DataDir = DEFAULT_DATA_DIR,
    origins: Annotated[
        Path | None, _source(metavar="FILE", help="A catalogue, or the output of `erimo locate --json`.")
    ] = None,
    time: Annotated[
        str | None, _source("--time", metavar="TIME", help="Origin time (ISO 8601, UTC).")
    ] = None,
    latitude: Annotated[float | None, _source(metavar="DEG", help="Degrees north.")] = None,
    longitude: Annotated[float | None, _source(metavar="DEG", help="Degrees east.")] = None,
    depth_km: Annotated[float | None, _source(metavar="KM", help="The depth of the hypocentre.")] = None,
    mechanisms: Annotated[
        Path | None, _source(metavar="FILE", help="The output of `erimo mechanism --json`.")
    ] = None,
    strike: Annotated[
        float | None, _source(metavar="DEG", help="The strike, after Aki and Richards.")
    ] = None,
    dip: Annotated[float | None, _source(metavar="DEG", help="The dip, from 0 to 90.")] = None,
    rake: Annotated[float | None, _source(metavar="DEG", help="The rake; 90 is a thrust.")] = None,
    split: Annotated[
        bool, typer.Option("--split", help="Also split it into sub-events and a slow component.")
    ] = False,
    span_s: Annotated[
        float | None,
        typer.Option(metavar="S", help="Split, and look for sub-events this long after the origin time."),
    ] = None,
    rupture_km_s: Annotated[
        float, typer.Option(metavar="KM/S", help="Rupture velocity, for stress drop.")
    ] = 2.5,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    search: Annotated[
        bool, _layered("--search", help="Search for the mechanism even if the origin has one.")
    ] = False,
    with_station: Annotated[
        list[Path] | None, _layered(metavar="FILE", help="Also fit this station. It can be repeated.")
    ] = None,
    with_data_dir: Annotated[
        list[Path] | None, _layered(metavar="DIR", help="The data folder of each --with-station, in order.")
    ] = None,
    polarities: Annotated[
        Path | None, _layered(metavar="FILE", help="Search, with the help of these P first motions.")
    ] = None,
    stations: Annotated[
        Path | None, _layered(metavar="FILE", help="The station list, if the first motions lack angles.")
    ] = None,
    quakeml: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the origin, moment and mechanisms as QuakeML.")
    ] = None,
) -> None:
    """Fit synthetic strain to an earthquake, for its moment, duration and mechanism.

    It needs an origin. With a layered model it searches for the mechanism if the origin has none; without
    one it needs the mechanism too. It works beside a running daemon, and leaves the catalogue as it is.

    Example: `erimo fit station.toml 2024-06-03T16:22:58 --strike 82 --dip 22 --rake 147 --plot fit.png`
    """
    from erimo.analysis.report.choice import choose_event
    from erimo.api.reading import open_data
    from erimo.api.source_fit import fit_source
    from erimo.cli.views.fit import fit_json, fit_text
    from erimo.storage.folder import DataFolder

    if len(with_station or ()) != len(with_data_dir or ()):
        raise InputError("--with-station and --with-data-dir go in pairs: give one of each for every station")
    reads = [station_file, origins, mechanisms, polarities, stations, *(with_station or ())]
    check_outputs(reads=reads, writes=[quakeml], plots=[plot])
    data = open_data(data_dir, station_file)
    with DataFolder.read_only(data.path, data.station) as folder:
        event = choose_event(folder.catalogue, wanted)
    with working("Fitting"):
        found = fit_source(
            data.read(),
            event,
            origins=origins,
            time=time,
            latitude=latitude,
            longitude=longitude,
            depth_km=depth_km,
            mechanisms=mechanisms,
            strike=strike,
            dip=dip,
            rake=rake,
            split=split,
            span_s=span_s,
            rupture_km_s=rupture_km_s,
            search=search,
            with_records=[each.read() for each in map(open_data, with_data_dir or (), with_station or ())],
            polarities=polarities,
            stations=stations,
            table=table,
            note=note,
        )
    show((fit_json if as_json else fit_text)(event, found.origin, found.fit, found.split, rupture_km_s))
    if quakeml:
        from erimo.events import Event
        from erimo.formats.writers.quakeml import quakeml as document

        # The event's other moments belong to its own origin.
        picks = event.model_dump(
            include={"id", "revision", "final", "kind", "time_ns", "p_time_ns", "s_time_ns"}
        )
        write_output(quakeml, [document(data.station, [Event(**picks, origin=found.origin, fit=found.fit)])])
    if plot:
        write_plot(plot, found.figure())
