"""Where a network's stations stand, from a table, FDSN station text, programs' lists or StationXML."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats import through_obspy
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.table.fields import LATITUDE, LONGITUDE, STATION, read_records
from erimo.formats.table.layouts import FixedLayout
from erimo.formats.table.measures import SECONDS, Doubt, Field
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Table
from erimo.formats.table.time_text import evident_order, parse_date, split_time, to_utc_ns
from erimo.formats.waveforms.merge import Note
from erimo.physics.geodesy import Place, route
from erimo.text import quoted

NETWORK = Field(("network", "net"), optional=True)
_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048}
_FDSN_HEADER = re.compile(r"(?i)#\s*network *\| *station *\|")
_JOINED_NETWORK = re.compile(r"^([A-Z\d]{1,2})[-_ ]")
_SEISMOMETER_CODES = "HLNP"
_CODE, _DEGREES = r"(?!-?\d+\.\d)\w[\w.-]*", r"[-+]?\d{1,3}\.\d+"
_MOST_RELIEF_KM = 5
"""No network spans more in height, and hardly a station stands higher."""
_TALLEST_MAST_M = 10
_SAME_SITE_M = 50
"""P crosses this in about 0.01 s."""
_STARTS = (
    "start",
    "starttime",
    "start_time",
    "start_date",
    "startdate",
    "ondate",
    "on_date",
    "from",
    "start_year",
)
_ENDS = ("end", "end_time", "end_date", "off_date", "to", "end_year")
_ABOVE_THE_SEA = ("masl", "height_asl", "elevation_asl", "altitude_asl")


def _metres(name: str, *others: str, limits: tuple[float, float] = (-12_000, 9000)) -> Field:
    in_km = Doubt(
        lambda values: np.abs(values).max() < 9 and (values % 1).any(),
        "all values lie within ±9, as they would in km",
        units=("km", "m"),
        # Three decimals are the metres of a height in km. Stations near sea level are seldom given to the mm.
        refuses=lambda values: (
            (values != values.round(2)).any() and max(values.max(), np.ptp(values)) < _MOST_RELIEF_KM
        ),
        usually="metres",
    )
    return Field((f"{name}_m", name, *others), limits, True, _METRES, usual=(-500, 9000), doubts=[in_km])


def _are_above_ground(depths_m: Floats, elevations_m: Iterable[float | None]) -> bool:
    """Some lists give the elevation once more, as a depth below sea level."""
    return any(
        depth < -_TALLEST_MAST_M and elevation is not None and abs(depth + elevation) >= 1
        for depth, elevation in zip(depths_m, elevations_m, strict=True)
    )


def _depth(*names: str, are_upward: Callable[..., object] = _are_above_ground) -> Field:
    plain = _metres(*names, limits=(-9000, 12_000))
    upward = Doubt(
        are_upward,
        "negative values would put sensors in the air, so they count up from the ground or down from the sea",
        ("depth_positive_up", "depth_below_sea_level"),
        beside=("elevation_m",),
    )
    return replace(plain, doubts=[*plain.doubts, upward])


_FIELDS = (
    Field((*STATION.names, "id", "name")),
    LATITUDE,
    LONGITUDE,
    NETWORK,
    replace(
        _metres("elevation", "elev", "ele", "elv", "altitude", "alt", "height", "stel", *_ABOVE_THE_SEA),
        sea_side="above",
    ),
    _metres("ground_elevation", "surface_elevation"),
    replace(_metres("sensor_elevation"), other_forms={"depth_below_sea_level": np.negative}),
    replace(
        _depth(
            "sensor_depth",
            "local_depth",
            "borehole_depth",
            "burial_depth",
            are_upward=lambda depths_m, _: depths_m.min() < -_TALLEST_MAST_M,
        ),
        other_forms={"depth_positive_up": np.negative},
    ),
    replace(_depth("depth"), dispensable=True),
    # Charts write it with either sign.
    replace(_metres("water_depth", limits=(-12_000, 12_000)), dispensable=True),
    Field(_STARTS, optional=True),
    Field(_ENDS, optional=True, dispensable=True),
    Field(("p_delay_s", "p_delay", "delay_s", "delay"), (-30, 30), optional=True, units=SECONDS),
    Field(("s_delay_s", "s_delay"), (-60, 60), optional=True, units=SECONDS),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """A delay is added to the model's time. With no S delay, P's is scaled by vp/vs."""

    place: Place
    elevation_m: float = 0.0
    p_delay_s: float = 0.0
    s_delay_s: float | None = None
    earlier: tuple[tuple[int, "Site"], ...] = ()
    """Where a station has moved: its former sites in order, each with the time at which the next began."""
    span_ns: tuple[float, float] = field(default=(-math.inf, math.inf), compare=False)
    """When the station worked, as far as its list says."""

    def at(self, time_ns: int) -> "Site":
        """The site of that time."""
        return next((site.at(time_ns) for until_ns, site in self.earlier if time_ns < until_ns), self)


class _Epoch(NamedTuple):
    name: str
    site: Site
    place: str
    """In the file."""
    start: str | None
    end: str | None


def station_name(network: str | None, station: str) -> str:
    """NET.STA, also from an id such as NET.STA.LOC.CHA or FDSN:NET_STA_LOC_B_S_S."""
    station = station[5:].replace("_", ".") if station.startswith("FDSN:") else station
    station = ".".join(station.split(".")[:2]).strip(".")
    return (f"{network}.{station}" if network and "." not in station else station).upper()


def read_station_list(path: Path, *, note: Note, table: TableOptions | None = None) -> dict[str, Site]:
    """By name in capitals, which is NET.STA if the file gives networks. Look names up with `find_site`.

    A station with several epochs has its latest site, from which `Site.at` gives the others.
    """
    head, options = read_head(path, table), table or TableOptions()
    listed: dict[str, list[_Epoch]] = {}
    for epoch in choose_reader(head, FORMATS, _from_table, "stations")(head, options, note):
        listed.setdefault(epoch.name, []).append(epoch)
    sites, faults = {}, []
    starts = (epoch.start or "" for epochs in listed.values() for epoch in epochs)
    order = next(filter(None, (evident_order(each.partition(" ")[0]) for each in starts)), None)
    options = replace(options, date_order=options.date_order or order)
    for name, epochs in listed.items():
        try:
            sites[name] = replace(_latest(epochs, options), span_ns=_span_ns(epochs, options))
        except InputError as error:
            faults.append(error)
    if not sites:
        raise faults[0] if faults else InputError(f"{path}: it lists no stations")
    for fault in faults:
        note(f"{fault}; it was left out")
    if moved := [name for name, site in sites.items() if site.earlier]:
        note(f"{path}: {len(moved)} stations have epochs with different places: {quoted(', '.join(moved))}")
    return sites


def _latest(epochs: list[_Epoch], options: TableOptions) -> Site:
    if len({each.site for each in epochs}) == 1:
        return epochs[0].site
    by_start: dict[int, Site] = {}
    for each in epochs:
        if not _are_alike(by_start.setdefault(_start_ns(each, options), each.site), each.site):
            raise InputError(f"{each.place}: station {quoted(each.name)} is listed above with other values")
    return _in_turn(by_start)


def _are_alike(one: Site, other: Site) -> bool:
    """A station's sensors are often listed a few metres apart."""
    across_m = 1e3 * route(epicentre=one.place, station=other.place).distance_km
    is_near = math.hypot(across_m, one.elevation_m - other.elevation_m) < _SAME_SITE_M
    return is_near and (one.p_delay_s, one.s_delay_s) == (other.p_delay_s, other.s_delay_s)


def _in_turn(by_start: Mapping[int, Site]) -> Site:
    starts_ns = sorted(by_start)
    *former, last = (by_start[each] for each in starts_ns)
    return replace(last, earlier=(*zip(starts_ns[1:], former, strict=True), *last.earlier))


def _span_ns(epochs: list[_Epoch], options: TableOptions) -> tuple[float, float]:
    """An end such as `present` or 2599 leaves it open."""

    def or_open(text: str | None, open_ns: float) -> float:
        try:
            return _time_ns(text or "", options)
        except ValueError:
            return open_ns

    return min(or_open(each.start, -math.inf) for each in epochs), max(
        or_open(each.end, math.inf) for each in epochs
    )


def _start_ns(epoch: _Epoch, options: TableOptions) -> int:
    try:
        return _time_ns(epoch.start or "1678-01-01", options)
    except ValueError as error:
        raise InputError(f"{epoch.place}: station {quoted(epoch.name)}: its start {error}") from None


def _time_ns(text: str, options: TableOptions) -> int:
    written = split_time(f"{text}-01-01" if re.fullmatch(r"\d{4}", text) else text)
    zone = written.zone or options.time_zone or UTC
    return to_utc_ns(parse_date(written.date, options.date_order), written.clock_ns, zone)


class _HypoddList(FixedLayout):
    NAME = "hypoDD's"
    ROW = rf"{_CODE}(\s+{_DEGREES}){{2}}(\s+[-+]?[\d.]+)?"
    HEADINGS = ("station", "latitude", "longitude", "elevation")


class _SpecfemList(FixedLayout):
    NAME = "SPECFEM's"
    ROW = rf"{_CODE}\s+(?!\d+\s)\w{{1,8}}(\s+{_DEGREES}){{2}}(\s+[-+]?[\d.]+){{2}}"
    HEADINGS = ("station", "network", "latitude", "longitude", "ground_elevation_m", "burial_depth_m")


class _RealList(FixedLayout):
    NAME = "REAL's"
    ROW = rf"({_DEGREES}\s+){{2}}\w{{1,8}}\s+{_CODE}\s+[A-Z]\w{{1,2}}\s+[-+]?\d(\.\d*)?"
    HEADINGS = ("longitude", "latitude", "network", "station", "component", "elevation_km")


def _from_table(head: Head, options: TableOptions, note: Note, kind: type[Table] = Table) -> Iterator[_Epoch]:
    is_fdsn, remarks = _FDSN_HEADER.search(head.text) is not None, dict[str, None]()
    for place, row in read_records(
        head.path,
        _FIELDS,
        note=note,
        table=options,
        kind=kind,
        lenient=True,
        subjects=("station", "sta", "site", "receiver"),
        in_any_words=True,
        is_standard=is_fdsn,
    ):
        elevation_m, remark = _sensor_elevation_m(row, is_fdsn)
        remarks[remark] = None
        site = Site(
            place=Place(row["latitude"], row["longitude"]),
            elevation_m=elevation_m,
            p_delay_s=row["p_delay_s"] or 0.0,
            s_delay_s=row["s_delay_s"],
        )
        yield _Epoch(station_name(row["network"], row["station"]), site, place, row["start"], row["end"])
    for remark in filter(None, remarks):
        note(f"{head.path}: {remark}")


def _sensor_elevation_m(row: Mapping[str, Any], is_fdsn: bool) -> tuple[float, str]:
    """With what had to be assumed, if anything."""
    if row["sensor_elevation_m"] is not None:
        return row["sensor_elevation_m"], ""
    depth_m = (row["depth_m"] if row["sensor_depth_m"] is None else row["sensor_depth_m"]) or 0.0
    # An elevation beside the ground's, with no depth, is the sensor's.
    if row["ground_elevation_m"] is not None and (depth_m or row["elevation_m"] is None):
        return row["ground_elevation_m"] - depth_m, ""
    elevation_m = row["elevation_m"] or 0.0
    # Beside an elevation, the water's depth adds nothing.
    if not elevation_m and row["water_depth_m"]:
        elevation_m = -abs(row["water_depth_m"])
    # Some lists give the elevation once more, as a depth below sea level.
    if not depth_m or (row["sensor_depth_m"] is None and abs(elevation_m + depth_m) < 1):
        return elevation_m, ""
    if is_fdsn:
        return elevation_m, (
            "Elevation was taken as the sensor's, as FDSN defines it; if this network gives the ground's, "
            "--column ground_elevation=Elevation subtracts Depth"
        )
    if depth_m < 0:
        return elevation_m - depth_m, (
            "negative depths put sensors above the elevation, or above sea level where there is none; "
            "if they lie below it, give --column depth_positive_up=HEADING"
        )
    return elevation_m - depth_m, (
        "sensors were put their depth below the elevation, or below sea level where there is none; "
        "if the elevation is already the sensor's, give --column sensor_elevation=HEADING"
    )


def _from_inventory(head: Head, _: TableOptions, note: Note) -> Iterator[_Epoch]:
    buried = dict[str, None]()
    for network in through_obspy.read_inventory(head, note):
        for each in network:
            name = station_name(network.code, each.code)
            depths_m = {float(one.depth or 0) for one in each if one.code[1:2] in _SEISMOMETER_CODES}
            if any(depths_m):
                buried[name] = None
            site = Site(
                place=Place(float(each.latitude), float(each.longitude)),
                elevation_m=float(each.elevation) - min(depths_m, default=0),
            )
            start, end = (str(date) if date else None for date in (each.start_date, each.end_date))
            yield _Epoch(name, site, str(head.path), start, end)
    if buried:
        note(f"{head.path}: put at the depth of their shallowest seismometer: {quoted(', '.join(buried))}")


FORMATS: list[Format[Callable[[Head, TableOptions, Note], Iterator[_Epoch]]]] = [
    Format(through_obspy.has_stations, _from_inventory),
    Format(_HypoddList.matches, partial(_from_table, kind=_HypoddList)),
    Format(_SpecfemList.matches, partial(_from_table, kind=_SpecfemList)),
    Format(_RealList.matches, partial(_from_table, kind=_RealList)),
]
"""Anything else is read as a table."""


def find_site(sites: Mapping[str, Site], name: str) -> Site | None:
    """Either side may leave out the network, so long as only one station fits at any time."""
    name = name.upper()
    if name in sites:
        return sites[name]
    if "." in name:
        first, _, second = name.partition(".")
        # SKHASH and Earthworm begin with the station, and no network's code is so long.
        return sites.get(second) or (find_site(sites, first) if len(first) > 2 else None)
    found = {site for listed, site in sites.items() if listed.partition(".")[2] == name}
    if not found:
        return find_site(sites, dotted) if (dotted := _JOINED_NETWORK.sub(r"\1.", name)) != name else None
    oldest, *later = in_turn = sorted(found, key=lambda site: site.span_ns)
    if not later:
        return oldest
    if any(before.span_ns[1] > after.span_ns[0] for before, after in pairwise(in_turn)):
        return None
    return _in_turn({-(2**63): oldest} | {int(each.span_ns[0]): each for each in later})
