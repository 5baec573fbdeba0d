"""A station made to fit data files, or StationXML, so that they can be read with no station file."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.environment import band_code
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats import through_obspy
from erimo.formats.mseed.index import is_mseed
from erimo.formats.station_draft import ChannelDraft, SensorDraft, StationDraft
from erimo.formats.station_metadata import apply_inventory
from erimo.formats.table.headings import unit_key
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.kinds import waveform_head
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.other_tables import PLACE
from erimo.formats.waveforms.series import Series, read_series
from erimo.formats.waveforms.traces import channel_name, seed_codes
from erimo.formats.waveforms.units import (
    COUNTS,
    is_gauge_output,
    nanostrain_per,
    sensor_conversion,
    strain_unit,
)
from erimo.times import NS_PER_S

_SAMPLES_TO_JUDGE_BY = 50_000
_LARGEST_COUNT = 2**31 / 8
"""This leaves room for later files to drift."""
_FINEST_NANOSTRAIN = 0.01
_RATE_SLACK = 2e-4
_HOUSEKEEPING = re.compile(r"(?i).*(batt|flag|quality|status|humid|wind|sigma|std|error).*|rh|.*_(min|max)")
_GAUGE_NUMBERS = "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"


def station_from_files(paths: Iterable[Path], *, note: Note, table: TableOptions | None = None) -> Station:
    """A station with which `read_waveforms` reads these files, given the same options.

    What the files do not say is marked as guessed. StationXML among them gives place, azimuths and scales.
    """
    return draft_from_files(paths, note=note, table=table).as_station()


def draft_from_files(paths: Iterable[Path], *, note: Note, table: TableOptions | None = None) -> StationDraft:
    options, paths = table or TableOptions(), list(dict.fromkeys(paths))
    draft = StationDraft(made_from=paths[0].name + (f" and {len(paths) - 1} more" if len(paths) > 1 else ""))
    found: dict[str, _Channel] = {}
    inventories = []
    for path in paths:
        head = waveform_head(path, options)
        if through_obspy.has_stations(head) and not is_mseed(head.data):
            inventories.append(head)
            continue
        for series in read_series(path, options, note):
            found.setdefault(series.name, _Channel(series)).add(series)
    if found:
        _describe(draft, list(found.values()), options, note)
    for head in inventories:
        apply_inventory(draft, head, note)
    return draft


@dataclass(slots=True)
class _Channel:
    """What the stretches of one channel show."""

    first: Series
    peak: float = 0.0
    is_whole: bool = True
    steps: Floats = field(default_factory=lambda: np.empty(0))
    times_ns: Times = field(default_factory=lambda: np.empty(0, np.int64))

    def add(self, series: Series) -> None:
        self.peak = max(self.peak, float(np.abs(series.values).max()))
        self.is_whole = self.is_whole and not (series.values % 1).any()
        if len(self.times_ns) < _SAMPLES_TO_JUDGE_BY:
            self.times_ns = np.concatenate([self.times_ns, series.times_ns])
            self.steps = np.concatenate([self.steps, np.abs(np.diff(series.values))])

    @property
    def rate_hz(self) -> float | None:
        """The roundest rate that fits the times. None if there is only one."""
        if self.first.rate_hz:
            return _round_rate(float(self.first.rate_hz), _RATE_SLACK)
        steps_ns = np.diff(np.unique(self.times_ns))
        if not len(steps_ns):
            return None
        usual_ns = np.quantile(steps_ns, 0.4, method="lower")
        single_ns = steps_ns[np.abs(steps_ns / usual_ns - 1) < 0.5]
        doubt = np.ptp(single_ns) * math.sqrt(len(steps_ns) - len(single_ns) + 1) / single_ns.sum()
        return _round_rate(NS_PER_S / float(single_ns.mean()), _RATE_SLACK + float(doubt))

    def units_per_count(self, at_most: float = math.inf) -> float:
        """A power of ten that is well below the usual step between samples, yet lets the largest fit."""
        moving = self.steps[self.steps > 0]
        usual = float(np.median(moving)) if len(moving) else math.inf
        fine = min(usual / 30, (self.peak or 1) / 1e6, at_most)
        power = max(math.floor(math.log10(fine)), math.ceil(math.log10((self.peak or fine) / _LARGEST_COUNT)))
        return float(f"1e{power}")


def _round_rate(rate_hz: float, slack: float) -> float:
    for digits in range(1, 8):
        by_period = 1 / float(f"{1 / rate_hz:.{digits}g}")
        by_rate = float(f"{rate_hz:.{digits}g}")
        for candidate in (by_period, by_rate) if rate_hz < 1 else (by_rate, by_period):
            if abs(candidate / rate_hz - 1) <= slack:
                return candidate
    return rate_hz


def _describe(draft: StationDraft, found: list[_Channel], options: TableOptions, note: Note) -> None:
    chosen = {theirs.casefold(): ours for ours, theirs in options.columns.items()}
    if not (gauges := _gauges([each for each in found if not PLACE.fullmatch(each.first.name)])):
        listed = ", ".join(f"{each.first.name} ({each.first.unit or 'no unit'})" for each in found[:12])
        raise InputError(
            f"{draft.made_from}: none of its channels looks like strain sampled from once an hour to 200 Hz: "
            f"it holds {listed}"
        )
    for number, each in enumerate(gauges):
        name, rate_hz, code = each.first.name, each.rate_hz or 1.0, ""
        if codes := _codes(each):
            draft.network, draft.code = codes[0] or draft.network, codes[1] or draft.code
            draft.location, name = codes[2], channel_name(codes[3])
            code = codes[3] if re.fullmatch("[A-Z0-9]{3}", codes[3]) else ""
        channel = ChannelDraft(
            name=chosen.get(each.first.name.casefold()) or chosen.get(name.casefold()) or name,
            seed_code=code or f"{band_code(rate_hz)}S{_GAUGE_NUMBERS[number]}",
            sample_rate_hz=rate_hz,
            azimuth_deg=each.first.facts.get("azimuth_deg"),
            is_gladwin=each.is_whole and draft.network == "PB" and 1e7 < each.peak < 1e8,
        )
        _scale(channel, each, options)
        draft.channels.append(channel)
    # Headers that give every gauge one azimuth hold a default.
    if len(gauges) > 1 and len({each.azimuth_deg for each in draft.channels}) == 1:
        for channel in draft.channels:
            channel.azimuth_deg = None
    facts = gauges[0].first.facts
    if facts.get("latitude") or facts.get("longitude"):
        draft.latitude, draft.longitude = facts.get("latitude"), facts.get("longitude")
        draft.elevation_m = facts.get("elevation_m")
    left_out = []
    for each in found:
        series = each.first
        if (
            series.kind
            and _has_usable_rate(each)
            and (not series.unit or sensor_conversion(series.kind, series.unit))
        ):
            draft.sensors.append(SensorDraft(series.name, series.kind, each.rate_hz or 1.0))
        elif not any(each is gauge for gauge in gauges):
            left_out.append(series.name)
    if left_out:
        site = f"{draft.network}.{draft.code}"
        note(f"{draft.made_from}: not taken for strain at {site}, and left out: {', '.join(left_out)}")


def _codes(channel: _Channel) -> tuple[str, str, str, str] | None:
    return seed_codes(channel.first.name) if channel.first.rate_hz else None


def _has_usable_rate(channel: _Channel) -> bool:
    return 1 / 3601 <= (channel.rate_hz or 1) <= 200


def _gauges(found: Sequence[_Channel]) -> list[_Channel]:
    """Those that say they are strain; failing that, all that could be. They are of one station."""
    possible, sure = [], []
    for each in filter(_has_usable_rate, found):
        unit, codes = each.first.unit, _codes(each)
        instrument = codes[3][1:2] if codes and len(codes[3]) == 3 else ""
        if each.first.kind or instrument in ("D", "K", "R") or _HOUSEKEEPING.fullmatch(each.first.name):
            continue
        if instrument == "S" or (not codes and strain_unit(unit) not in (None, COUNTS)):
            sure.append(each)
        elif not unit_key(unit) or strain_unit(unit) or is_gauge_output(unit):
            possible.append(each)
    gauges = sure or possible
    sites = [(_codes(each) or ("",) * 4)[:3] for each in gauges]
    site = max(sites, key=sites.count, default=None)
    return [each for each, own in zip(gauges, sites, strict=True) if own == site][: len(_GAUGE_NUMBERS)]


def _scale(channel: ChannelDraft, found: _Channel, options: TableOptions) -> None:
    unit = strain_unit(found.first.unit) or options.units
    if unit and unit != COUNTS:
        worth = nanostrain_per(unit)
        channel.nanostrain_per_count = float(
            f"{found.units_per_count(_FINEST_NANOSTRAIN / worth) * worth:.3g}"
        )
    elif not unit and (unit_key(found.first.unit) or not found.is_whole or found.peak >= 2**31):
        channel.file_units_per_count = step = found.units_per_count()
        # Values this small can only be plain strain.
        channel.guessed_nanostrain_per_count = float(f"{step * (1e9 if found.peak < 1e-2 else 1):.3g}")
