"""`erimo events`."""

from enum import StrEnum
from typing import Annotated

import typer

from erimo.cli.options import DEFAULT_DATA_DIR, AsJson, DataDir, End, Start, StationFile, time_span


class EventKind(StrEnum):
    LOCAL = "local"
    DISTANT = "distant"
    SLOW = "slow"
    DISTURBANCE = "disturbance"


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Data")(events)


def events(
    station_file: StationFile,
    data_dir: DataDir = DEFAULT_DATA_DIR,
    start: Start = None,
    end: End = None,
    kinds: Annotated[
        list[EventKind] | None,
        typer.Option("--kind", case_sensitive=False, help="Only events of this kind. May be repeated."),
    ] = None,
    revisions: Annotated[
        bool, typer.Option("--revisions", help="Show every revision, not only each event's last.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    """List the events in the catalogue, with their moments.

    It works beside a running daemon. A moment marked >= is a lower bound, because the record clipped.
    With --json each event has its picks, amplitudes, steps and uncertainties too.

    Example: `erimo events station.toml --data-dir data --kind local --start 2024-06-01`
    """
    from erimo.cli.event_view import print_events
    from erimo.config.station import load_station
    from erimo.storage.folder import DataFolder

    start_ns, end_ns = time_span(start, end)
    with DataFolder.read_only(data_dir, load_station(station_file)) as folder:
        found = [
            event for event in folder.catalogue.latest(start_ns, end_ns) if not kinds or event.kind in kinds
        ]
        if revisions:
            found = [revision for event in found for revision in folder.catalogue.revisions(event.id)]
    print_events(found, as_json, revisions=revisions)
