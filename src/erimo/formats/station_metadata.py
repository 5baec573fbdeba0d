"""Place, azimuths and scales from StationXML, for a station file in the making."""

import math
import re
from datetime import datetime
from typing import Any

from erimo.errors import InputError
from erimo.formats.recognition import Head
from erimo.formats.station_draft import ChannelDraft, StationDraft
from erimo.formats.through_obspy import read_inventory
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.units import COUNTS, nanostrain_per, strain_unit
from erimo.times import to_datetime

_OWN_GLADWIN_COMMENTS = re.compile(
    r"Zero strain is at (?P<zero>\d+) counts.* gap of (?P<gap>\d[\d.]*(e-\d+)?) m"
)
"""As `erimo export` writes them."""
_Epochs = list[Any]
"""ObsPy's channels of one code, in order of their start."""


def apply_inventory(draft: StationDraft, head: Head, note: Note) -> None:
    """Completes the draft's channels, or if it has none gives it the first strain station's."""
    sites: dict[tuple[str, str, str], dict[str, _Epochs]] = {}
    for network in read_inventory(head, note):
        for station in network:
            for channel in station:
                site = sites.setdefault((network.code, station.code, channel.location_code), {})
                site.setdefault(channel.code, []).append(channel)
    if not draft.channels:
        _choose_channels(draft, sites, head, note)
    listed = sites.get((draft.network, draft.code, draft.location), {})
    if lacking := [each.seed_code for each in draft.channels if each.seed_code not in listed]:
        where = f"{draft.network}.{draft.code}.{draft.location}"
        note(f"{head.path}: does not describe {', '.join(f'{where}.{code}' for code in lacking)}")
    for channel in draft.channels:
        if epochs := sorted(listed.get(channel.seed_code, []), key=_start):
            last = epochs[-1]
            draft.latitude, draft.longitude = float(last.latitude), float(last.longitude)
            draft.elevation_m = float(last.elevation)
            azimuths = {None if each.azimuth is None else float(each.azimuth) for each in epochs}
            if len(azimuths) > 1:
                note(f"{head.path}: {channel.seed_code} has had several azimuths; the latest was taken")
            channel.azimuth_deg = channel.azimuth_deg if last.azimuth is None else float(last.azimuth)
            _take_scales(channel, epochs)


def _choose_channels(
    draft: StationDraft, sites: dict[tuple[str, str, str], dict[str, _Epochs]], head: Head, note: Note
) -> None:
    strain = {
        site: gauges
        for site, channels in sites.items()
        if (gauges := {code: each for code, each in channels.items() if _is_gauge(each[-1])})
    }
    if not strain:
        raise InputError(
            f"{head.path}: it lists no strain channel, with a code such as BS1 or a response from strain, "
            "and a sample rate; ask the data centre for level=response"
        )
    site, gauges = next(iter(strain.items()))
    draft.network, draft.code, draft.location = site
    for code, epochs in gauges.items():
        rate_hz = float(max(epochs, key=_start).sample_rate)
        draft.channels.append(ChannelDraft(name=code, seed_code=code, sample_rate_hz=rate_hz))
    ids = [
        ".".join((*own, code)) for own in sites for code in sites[own] if own != site or code not in gauges
    ]
    if ids:
        more = f" and {len(ids) - 12} more" if len(ids) > 12 else ""
        left_out = ", ".join(ids[:12]) + more
        note(f"{head.path}: the strain channels of {'.'.join(site)} were taken; left out: {left_out}")


def _start(channel: Any) -> datetime:
    return to_datetime(channel.start_date.ns if channel.start_date else 0)


def _is_gauge(channel: Any) -> bool:
    return bool(channel.sample_rate) and (
        channel.code[1:2] == "S" or _nanostrain_per_count(channel) is not None
    )


def _nanostrain_per_count(channel: Any) -> float | None:
    sensitivity = channel.response and channel.response.instrument_sensitivity
    if not sensitivity or not sensitivity.value or not math.isfinite(sensitivity.value):
        return None
    unit = strain_unit(sensitivity.input_units or "")
    if unit is None or unit == COUNTS or strain_unit(sensitivity.output_units or "") != COUNTS:
        return None
    return nanostrain_per(unit) / float(sensitivity.value)


def _take_scales(channel: ChannelDraft, epochs: _Epochs) -> None:
    sensor = epochs[-1].sensor
    words = f"{sensor.description} {sensor.model} {sensor.type}" if sensor else ""
    channel.is_gladwin = channel.is_gladwin or re.search("gladwin|gtsm", words, re.I) is not None
    worths = [_nanostrain_per_count(each) for each in epochs]
    comments = " ".join(each.value for each in epochs[0].comments)
    if own := None if channel.nanostrain_per_count else _OWN_GLADWIN_COMMENTS.search(comments):
        channel.gladwin = float(own["gap"]), int(own["zero"])
    # No one sensitivity holds for a Gladwin gauge, and data that are already strain need none.
    if (channel.is_gladwin and not own) or channel.nanostrain_per_count or None in worths:
        return
    scaled = [float(f"{(each or 0) * (channel.file_units_per_count or 1):.10g}") for each in worths]
    channel.nanostrain_per_count = scaled[0]
    changes = zip(epochs[1:], scaled[1:], scaled, strict=False)
    channel.calibrations = [(_start(epoch), worth) for epoch, worth, former in changes if worth != former]
