"""The fit of synthetic strain to one earthquake."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import ValidationError

from erimo.analysis.origins.pairing import pair_up
from erimo.analysis.origins.travel import travel_to
from erimo.analysis.source.fit import fit_flags, fit_observation, observe
from erimo.analysis.source.layered.fit import fit_layered
from erimo.analysis.source.layered.network import read_first_motions, sightings_beside
from erimo.analysis.source.layered.sighting import Sighting
from erimo.analysis.source.mechanisms import read_mechanisms
from erimo.analysis.source.multiple import LONGEST_SEQUENCE_S, Split, split_shock
from erimo.analysis.source.records import NoFitError
from erimo.analysis.source.results import WaveformFit
from erimo.api.arguments import Note, PathName, Time, as_list, as_path, as_time_ns, warn
from erimo.api.ranges import check_range
from erimo.api.record import Record, as_record
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event, Fit, Origin
from erimo.extras import require
from erimo.formats.catalogs.origins import read_origins
from erimo.formats.table.options import TableOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ANGLES = ("strike", "dip", "rake")
_Overrides = dict[str, float | None]


@dataclass(frozen=True, eq=False)
class SourceFit:
    """The fit of one earthquake, with the origin that it was made for."""

    event: Event
    origin: Origin
    split: Split | None
    """The sub-events and the slow component, if they were asked for."""
    stations: Sequence[Station]
    waveforms: Sequence[WaveformFit]
    """Each station's recorded and synthetic traces."""

    def __repr__(self) -> str:
        return f"<SourceFit of {figure_title(self.event, self.fit, self.split)}>"

    @property
    def fit(self) -> Fit:
        """The moment, duration and mechanism, in the form of an event's own `fit`."""
        return self.waveforms[0].fit

    @property
    def flags(self) -> list[str]:
        """Reasons for caution: "poor_fit" and "long_duration"."""
        return list(fit_flags(self.fit))

    def figure(self) -> "Figure":
        """The recorded strain over the synthetic, as a matplotlib figure."""
        require("matplotlib")
        from erimo.analysis.source.figure import fit_figure, layered_figure

        title, origin_ns = figure_title(self.event, self.fit, self.split), self.origin.time_ns
        if self.fit.is_layered:
            return layered_figure(self.stations, self.waveforms, origin_ns, title)
        traces = (self.split or self.waveforms[0]).traces
        return fit_figure(self.stations[0], traces, origin_ns, title, self.split)


def figure_title(event: Event, fit: Fit, split: Split | None) -> str:
    size = split.total if split else fit
    words = f"Mw {size.mw:.2f}" if size.mw is not None else "no moment"
    count = len(split.sub_events) if split else 0
    shape = f"{count} sub-event{'s' * (count != 1)}" if split else f"{fit.duration_s:g} s"
    if fit.is_layered and not split:
        shape = f"periods of {fit.shortest_period_s:g} to {fit.longest_period_s:g} s"
    return f"{event.id}: {words}, {shape}, variance reduction {(split or fit).variance_reduction:.2f}"


def fit_source(
    record: Record,
    event: Event,
    *,
    origins: PathName | None = None,
    time: Time | None = None,
    latitude: float | None = None,
    longitude: float | None = None,
    depth_km: float | None = None,
    mechanisms: PathName | None = None,
    strike: float | None = None,
    dip: float | None = None,
    rake: float | None = None,
    split: bool = False,
    span_s: float | None = None,
    rupture_km_s: float = 2.5,
    search: bool = False,
    with_records: Record | Iterable[Record] = (),
    polarities: PathName | None = None,
    stations: PathName | None = None,
    table: TableOptions | None = None,
    note: Note = warn,
) -> SourceFit:
    """Fit synthetic strain to an earthquake, for its moment, duration and mechanism, as `erimo fit` does.

    If the station file names an `[earth] model`, the synthetics are layered, and the mechanism is searched
    for where the origin has none. Otherwise they are those of a whole space, and a mechanism is needed.

    Parameters
    ----------
    record : From `erimo.read` or `erimo.open_data`. It should begin seven minutes before the earthquake.
    event : From `erimo.detect`, or from a data folder's `events()`.
    origins : A catalogue that holds the earthquake. By default the event's own origin is used.
    time, latitude, longitude, depth_km : Each overrides that of the origin. North and east are positive.
    mechanisms : The output of `erimo mechanism --json`, which overrides the origin's mechanism.
    strike, dip, rake : In degrees, as Aki and Richards define them. Each overrides `mechanisms`.
    split : Also split the earthquake into sub-events and a slow component, in a whole space.
    span_s : Split it, and look for sub-events this long after the origin time.
    rupture_km_s : The rupture velocity, for the stress drop.
    search : Search for the mechanism even if the origin has one.
    with_records : Other stations' records, to be fitted together with this one.
    polarities : A file of P first motions, to help the search.
    stations : A list of the stations that read those, if they lack azimuths and take-off angles.
    table : What the text files leave open, such as their time zone.
    note : Is given each remark about the input. By default they are warnings.

    Examples
    --------
    >>> record = erimo.read("quake.mseed", station="station.toml")
    >>> found = erimo.fit_source(record, erimo.detect(record)[0], origins="origins.csv")
    >>> round(found.fit.mw, 1), found.flags
    (5.6, [])
    >>> figure = found.figure()
    """
    station, others = as_record(record).station, [as_record(each) for each in as_list(with_records)]
    if not isinstance(event, Event):
        raise InputError(f"one Event is needed, not {type(event).__name__}; take one from erimo.detect")
    check_range("--span-s", span_s, 2, 600)
    check_range("--rupture-km-s", rupture_km_s, 0.01, 10)
    angles: _Overrides = {"strike": strike, "dip": dip, "rake": rake}
    splits, searching = bool(split or span_s), bool(search or polarities)
    has_mechanism = any(each is not None for each in (mechanisms, *angles.values()))
    if searching and has_mechanism:
        raise InputError("--search and --polarities look for the mechanism, so none may be given with them")
    if stations and not polarities:
        raise InputError("--stations places the first motions of --polarities, which is not given")
    wishes = {"--search": search, "--with-station": others, "--polarities": polarities}
    _check_layered(station, splits, wishes)
    layered, table = bool(station.earth.layers) and not splits, table or TableOptions()

    known = _origin_in(as_path(origins), station, event, table, note) if origins else event.origin
    if known and searching:
        known = known.model_copy(update=dict.fromkeys(("strike_deg", "dip_deg", "rake_deg")))
    time_ns = None if time is None else as_time_ns("--time", time)
    place: _Overrides = {"time": time_ns, "latitude": latitude, "longitude": longitude, "depth_km": depth_km}
    origin = _origin(event, known, mechanisms, place if layered and not has_mechanism else place | angles)

    try:
        if not layered:
            longest_s = max(span_s or 0, LONGEST_SEQUENCE_S)
            seen = observe(station, record.blocks_between, event, origin, longest_s)
            parts = split_shock(seen, span_s) if splits else None
            return SourceFit(event, origin, parts, [station], [fit_observation(seen, rupture_km_s)])
        motions = polarities and read_first_motions(
            as_path(polarities),
            as_path(stations) if stations else None,
            ids=list(dict.fromkeys((event.id, origin.id))),
            origin=origin,
            station=station,
            note=note,
            table=table,
        )
        first = Sighting(station, record.blocks_between, origin)
        readers = [(each.station, each.blocks_between) for each in others]
        sightings = [first, *sightings_beside(first, readers, note)]
        fits = fit_layered(sightings, motions or (), rupture_km_s)
        return SourceFit(event, origin, None, [each.station for each in sightings], fits)
    except NoFitError as error:
        raise InputError(f"event {event.id}: {error}") from None


def _check_layered(station: Station, splits: bool, wishes: dict[str, object]) -> None:
    for option in (name for name, value in wishes.items() if value):
        if splits:
            raise InputError(f"{option} cannot go with --split, which fits one station in a whole space")
        if not station.earth.layers:
            raise InputError(f"{option} needs a layered Earth: name one as [earth] model for {station.id}")


def _origin_in(path: Path, station: Station, event: Event, table: TableOptions, note: Note) -> Origin:
    origins = read_origins(path, note=note, table=table).origins
    pairs = pair_up([travel_to(station.station, station.earth, each) for each in origins], [event])
    if event.id not in pairs:
        raise InputError(
            f"{path}: the waves of none of its {len(origins)} origins arrive at event {event.id}"
        )
    return pairs[event.id].origin


def _origin(event: Event, known: Origin | None, mechanisms: PathName | None, given: _Overrides) -> Origin:
    """What is given overrides the file of mechanisms, which overrides the known origin."""
    fields = known.model_dump(mode="json", exclude_none=True) if known else {"id": event.id}
    if mechanisms:
        by_id, ids = read_mechanisms(as_path(mechanisms)), list(dict.fromkeys((event.id, fields["id"])))
        found = next((by_id[each] for each in ids if each in by_id), None)
        if found is None:
            raise InputError(f"{mechanisms}: no mechanism has the event_id {' or '.join(map(repr, ids))}")
        fields |= dict(zip(_ANGLES, found, strict=True))
    fields |= {key: value for key, value in given.items() if value is not None}
    if lacking := [key for key in given if key not in fields]:
        what, file = ("mechanism", "--mechanisms") if lacking[0] in _ANGLES else ("origin", "--origins")
        raise InputError(
            f"event {event.id} has no {what}: give {file} FILE, or {', '.join(map(_option, lacking))}"
        )
    try:
        return Origin.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise InputError(f"{_option(str(fault['loc'][0]))}: {cause}") from None


def _option(key: str) -> str:
    return "--" + key.replace("_", "-")
