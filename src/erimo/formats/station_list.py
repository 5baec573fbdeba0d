"""Where a network's stations stand, from a table, FDSN station text, programs' lists or StationXML."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats import through_obspy
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.station_epochs import Epoch, site_of
from erimo.formats.station_epochs import Site as Site
from erimo.formats.station_epochs import find_site as find_site
from erimo.formats.table.fields import LATITUDE, LONGITUDE, STATION, read_records
from erimo.formats.table.layouts import FixedLayout
from erimo.formats.table.measures import SECONDS, Doubt, Field
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Table
from erimo.formats.table.time_text import evident_order
from erimo.formats.waveforms.merge import Note
from erimo.physics.geodesy import Place
from erimo.text import quoted

NETWORK = Field(("network", "net"), optional=True)
_METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048}
_FDSN_HEADER = re.compile(r"(?i)#\s*network *\| *station *\|")
_SEISMOMETER_CODES = "HLNP"
_CODE, _DEGREES = r"(?!-?\d+\.\d)\w[\w.-]*", r"[-+]?\d{1,3}\.\d+"
_MOST_RELIEF_KM = 5
"""No network spans more in height, and hardly a station stands higher."""
_TALLEST_MAST_M = 10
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
    listed: dict[str, list[Epoch]] = {}
    for epoch in choose_reader(head, FORMATS, _from_table, "stations")(head, options, note):
        listed.setdefault(epoch.name, []).append(epoch)
    sites, faults = {}, []
    starts = (epoch.start for epochs in listed.values() for epoch in epochs if epoch.start)
    order = next(filter(None, (evident_order(each.partition(" ")[0]) for each in starts)), None)
    options = replace(options, date_order=options.date_order or order)
    for name, epochs in listed.items():
        try:
            sites[name] = site_of(epochs, options)
        except InputError as error:
            faults.append(error)
    if not sites:
        raise faults[0] if faults else InputError(f"{path}: it lists no stations")
    for fault in faults:
        note(f"{fault}; it was left out")
    if moved := [name for name, site in sites.items() if site.earlier]:
        note(f"{path}: {len(moved)} stations have epochs with different places: {quoted(', '.join(moved))}")
    return sites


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


def _from_table(head: Head, options: TableOptions, note: Note, kind: type[Table] = Table) -> Iterator[Epoch]:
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
        yield Epoch(station_name(row["network"], row["station"]), site, place, row["start"], row["end"])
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


def _from_inventory(head: Head, _: TableOptions, note: Note) -> Iterator[Epoch]:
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
            yield Epoch(name, site, str(head.path), start, end)
    if buried:
        note(f"{head.path}: put at the depth of their shallowest seismometer: {quoted(', '.join(buried))}")


FORMATS: list[Format[Callable[[Head, TableOptions, Note], Iterator[Epoch]]]] = [
    Format(through_obspy.has_stations, _from_inventory),
    Format(_HypoddList.matches, partial(_from_table, kind=_HypoddList)),
    Format(_SpecfemList.matches, partial(_from_table, kind=_SpecfemList)),
    Format(_RealList.matches, partial(_from_table, kind=_RealList)),
]
"""Anything else is read as a table."""
