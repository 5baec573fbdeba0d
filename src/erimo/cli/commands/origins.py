"""`erimo origins`."""

import json
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, End, Start, StationFile, time_span
from erimo.errors import InputError
from erimo.times import format_time

if TYPE_CHECKING:
    from erimo.events import Event, Origin
    from erimo.formats.origins import OriginNews
    from erimo.storage.folder import DataFolder

_say = partial(typer.echo, err=True)


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Data")(origins)


def origins(
    station_file: StationFile,
    file: Annotated[
        Path | None,
        typer.Argument(
            metavar="[FILE]", help="Origins to add: CSV, FDSN text or QuakeML.", show_default=False
        ),
    ] = None,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    withdraw_id: Annotated[
        str | None, typer.Option("--withdraw", metavar="ID", help="Take back an origin, whoever sent it.")
    ] = None,
    start: Start = None,
    end: End = None,
    as_json: AsJson = False,
    encoding: tables.Encoding = None,
    time_zone: tables.TimeZone = None,
    date_order: tables.DateOrder = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
    columns: tables.Columns = None,
) -> None:
    """Match a file of origins to the stored events, or list the origins.

    With FILE or --withdraw it prints the events that were revised. Origins stay in the data folder, and
    also apply to events that come later. It works beside a running daemon.

    Example: `erimo origins station.toml origins.csv --data-dir data`
    """
    from erimo.cli.event_view import describe_matches, print_events
    from erimo.config.station import load_station
    from erimo.formats.origins import OriginNews, read_origins
    from erimo.storage.folder import DataFolder

    start_ns, end_ns = time_span(start, end)

    def in_span(found: "Sequence[Origin]") -> "list[Origin]":
        found = [each for each in found if start_ns is None or each.time_ns >= start_ns]
        return [each for each in found if end_ns is None or each.time_ns < end_ns]

    station = load_station(station_file)
    table = tables.table_options(encoding, time_zone, date_order, decimal, missing, columns)
    news = read_origins(file, note=_say, table=table) if file else OriginNews()
    news = OriginNews(in_span(news.origins), news.withdrawn_ids)
    with DataFolder.read_only(data_dir, station) as folder:
        if file is None and withdraw_id is None:
            _list(in_span(folder.catalogue.origins.between()), folder.catalogue.latest(), as_json)
            return
        before, after = _apply(folder, news, withdraw_id)
    if file:
        _say(describe_matches(news.origins, after))
    known = {(event.id, event.revision) for event in before}
    if revised := [event for event in after if (event.id, event.revision) not in known]:
        print_events(revised, as_json)
    else:
        _say("No event was revised.")


def _apply(
    folder: "DataFolder", news: "OriginNews", withdraw_id: str | None
) -> "tuple[list[Event], list[Event]]":
    """The events before and after."""
    import time

    from rich.console import Console

    from erimo.analysis.origins.matcher import match_origins
    from erimo.storage.catalogue import Catalogue

    # SQLite lets this write beside the daemon, which holds the rest of the folder.
    with closing(Catalogue(folder.path / "catalogue.sqlite", writable=True)) as catalogue:
        before = catalogue.latest()
        if withdraw_id is not None and not catalogue.origins.bar(withdraw_id):
            raise InputError(f"--withdraw: {withdraw_id!r} is not an origin's id; `erimo origins` lists them")
        catalogue.origins.put_from_file(news.origins, news.withdrawn_ids)
        with Console(stderr=True).status("Matching") as status:
            for event in filter(None, match_origins(folder, catalogue, reached_ns=time.time_ns())):
                status.update(f"Matching: up to {format_time(event.time_ns)[:16]}Z")
        return before, catalogue.latest()


def _list(found: "Sequence[Origin]", events: "Sequence[Event]", as_json: bool) -> None:
    from erimo.cli.event_view import printable

    event_ids = {event.origin: event.id for event in events}
    if not as_json:
        title = (
            f"{'Time (UTC)':21} {'Latitude':>8} {'Longitude':>9} {'Depth km':>8} {'Mag':>4}  Id, and event"
        )
        typer.echo(title if found else "No origins.", err=not found)
    for origin in sorted(dict.fromkeys(found), key=lambda origin: origin.time_ns):
        if as_json:
            typer.echo(json.dumps(origin.model_dump(mode="json") | {"event_id": event_ids.get(origin)}))
            continue
        magnitude = "-" if origin.magnitude is None else f"{origin.magnitude:.1f}"
        typer.echo(
            f"{format_time(origin.time_ns)[:21]} {origin.latitude:8.3f} {origin.longitude:9.3f} "
            f"{origin.depth_km:8.1f} {magnitude:>4}  {printable(origin.id)}  {event_ids.get(origin, '-')}"
        )
