"""One earthquake as several stations recorded it, and the first motions that others read."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path

from erimo.analysis.mechanism.rays import with_rays
from erimo.analysis.source.layered.sighting import Sighting
from erimo.analysis.source.records import NoFitError, Read
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Origin
from erimo.formats.catalogs.polarities import FirstMotion, read_polarities
from erimo.formats.station_file import load_station
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.processing.earth import layered_model
from erimo.storage.folder import DataFolder


def sightings_beside(first: Sighting, others: Iterable[tuple[Station, Read]], note: Note) -> list[Sighting]:
    """Other stations' sightings of the same origin. A station that names no model takes the first one's."""
    sightings, ids = [], {first.station.id}
    for station, read in others:
        if station.id in ids:
            raise InputError(f"the station {station.id} is given twice")
        ids.add(station.id)
        earth = station.earth if station.earth.layers else first.station.earth
        try:
            sightings.append(Sighting(station.model_copy(update={"earth": earth}), read, first.origin))
        except NoFitError as error:
            note(f"{station.id} is left out: {error}")
    return sightings


def other_sightings(first: Sighting, others: Sequence[tuple[Path, Path]], note: Note) -> list[Sighting]:
    """`sightings_beside`, from pairs of station file and data folder."""
    with ExitStack() as stack:
        folders = [
            stack.enter_context(DataFolder.read_only(path, load_station(file))) for file, path in others
        ]
        return sightings_beside(first, [(each.station, each.read) for each in folders], note)


def read_first_motions(
    path: Path,
    sites: Path | None,
    *,
    ids: Sequence[str],
    origin: Origin,
    station: Station,
    note: Note,
    table: TableOptions,
) -> list[FirstMotion]:
    """Those under the first of `ids` that the file has, or all if it names no event. Each has its ray."""
    events = read_polarities(path, note=note, table=table)
    motions = next((events[each] for each in (*ids, path.stem) if each in events), None)
    if motions is None:
        raise InputError(f"{path}: no first motion has the event_id {' or '.join(map(repr, ids))}")
    if sites:
        listed = read_station_list(sites, note=note, table=table)
        motions = with_rays(motions, origin, listed, layered_model(station.earth.layers))
    traced = [each for each in motions if each.has_ray]
    if not traced:
        raise InputError(
            f"{path}: no first motion has an azimuth and a take-off angle; a list of stations gives them"
        )
    if lacking := len(motions) - len(traced):
        note(f"{path}: {lacking} first motions have no azimuth or take-off angle, and are left out")
    return traced
