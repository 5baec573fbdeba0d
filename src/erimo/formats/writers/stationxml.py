"""The station as FDSN StationXML 1.2, with a channel epoch for each calibration."""

import math
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from erimo.config.channel import GLADWIN_FULL_SCALE, Channel, Epoch
from erimo.config.environment import Sensor
from erimo.config.site import Site
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.mseed.resampled import LOCATION
from erimo.times import format_time

_NAMESPACE = "http://www.fdsn.org/xml/station/1"
_NANOSTRAIN_PER_STRAIN = 1e9
# Each sensor's unit as StationXML names it, and how many of ours make one.
_SENSOR_UNITS = {"hPa": ("Pa", 0.01), "°C": ("degC", 1), "mm": ("m", 1000), "L/s": ("m**3/s", 1000)}


def station_xml(
    station: Station,
    channels: Sequence[Channel],
    *,
    start_ns: int,
    end_ns: int | None,
    created_ns: int,
    resampled: Sequence[Channel] = (),
) -> bytes:
    """The epochs from `start_ns` up to `end_ns`, cut to those times. `resampled` also get location RS."""
    if end_ns is not None and end_ns <= start_ns:
        raise InputError(f"--end is not after the record's start, {format_time(start_ns)}; give --start")
    site = station.station
    root = Element("FDSNStationXML", xmlns=_NAMESPACE, schemaVersion="1.2")
    _fill(root, Source=station.id, Module=f"Erimo {version('erimo')}", Created=format_time(created_ns))
    network = SubElement(root, "Network", code=site.network, startDate=format_time(start_ns))
    element = SubElement(network, "Station", _dates(start_ns, end_ns), code=site.code)
    _place(element, site)
    _fill(SubElement(element, "Site"), Name="".join(filter(_fits_xml, site.name)) or site.code)
    for channel in channels:
        element.extend(_epochs(site, channel, start_ns, end_ns))
    for channel in resampled:
        element.extend(_as_derived(each, site) for each in _epochs(site, channel, start_ns, end_ns))
    indent(root)
    return bytes(tostring(root, encoding="UTF-8", xml_declaration=True)) + b"\n"


def _epochs(site: Site, channel: Channel, start_ns: int, end_ns: int | None) -> Iterator[Element]:
    if isinstance(channel, Sensor):
        yield _sensor(site, channel, _dates(start_ns, end_ns))
        return
    for epoch in channel.epochs:
        from_ns = start_ns if epoch.start_ns is None else max(start_ns, epoch.start_ns)
        until_ns = min((each for each in (end_ns, epoch.end_ns) if each is not None), default=None)
        if until_ns is None or from_ns < until_ns:
            yield _channel(site, channel, epoch, _dates(from_ns, until_ns))


def _as_derived(channel: Element, site: Site) -> Element:
    channel.set("locationCode", LOCATION)
    comment, kind = Element("Comment"), Element("Type")
    source = f"{site.network}.{site.code}.{site.location}.{channel.get('code')}"
    _fill(comment, Value=f"Derived from {source} by band-limited interpolation to the exact nominal rate.")
    kind.text = "SYNTHESIZED"
    for new, before in ((comment, "Latitude"), (kind, "SampleRate")):
        channel.insert([each.tag for each in channel].index(before), new)
    return channel


def _channel(site: Site, channel: Channel, epoch: Epoch, dates: dict[str, str]) -> Element:
    element = Element("Channel", dates, code=channel.seed_code, locationCode=site.location)
    _fill(element, Description=channel.name)
    comments = [f"Zero strain is at {epoch.zero_count} counts. Extension is positive strain."]
    if channel.gladwin_gap_m:
        comments.append(
            f"Gladwin gauge with a reference gap of {channel.gladwin_gap_m!r} m. The sensitivity holds at "
            f"the zero: for c counts, multiply the strain by {GLADWIN_FULL_SCALE - epoch.zero_count} / "
            f"({GLADWIN_FULL_SCALE} - c)."
        )
    if not channel.dc_coupled:
        comments.append("The channel is AC-coupled. The response leaves out its high-pass.")
    for comment in comments:
        _fill(SubElement(element, "Comment"), Value=comment)
    _place(element, site)
    _fill(element, Depth=0, Azimuth=channel.azimuth_deg % 360, Dip=0, SampleRate=float(channel.rate_hz))
    _fill(
        SubElement(element, "Sensor"),
        Description="Gladwin strainmeter" if channel.gladwin_gap_m else "Extensometer",
    )
    element.append(_response(channel, epoch))
    return element


def _sensor(site: Site, sensor: Sensor, dates: dict[str, str]) -> Element:
    element = Element("Channel", dates, code=sensor.seed_code, locationCode=site.location)
    _fill(element, Description=sensor.name)
    _place(element, site)
    _fill(element, Depth=0, SampleRate=float(sensor.rate_hz))
    _fill(SubElement(element, "Sensor"), Description=f"{sensor.kind.capitalize()} sensor")
    unit, ours_per_unit = _SENSOR_UNITS[sensor.quantity.unit]
    gain = sensor.quantity.counts_per_unit * ours_per_unit
    element.append(_one_stage(gain, 0.0, (unit, sensor.kind.capitalize())))
    return element


def _response(channel: Channel, epoch: Epoch) -> Element:
    """One stage from strain to counts: flat, or a two-pole Butterworth low-pass where the corner is known."""
    corner_hz = channel.front_end_lowpass_hz
    frequency_hz = 0.0 if channel.dc_coupled else float(channel.rate_hz) / 10
    poles_hz = [corner_hz * complex(-1, sign) / math.sqrt(2) for sign in (1, -1)] if corner_hz else []
    normalisation = math.prod(abs(1j * frequency_hz - pole) for pole in poles_hz)
    passed = math.prod(map(abs, poles_hz)) / normalisation
    gain = passed * _NANOSTRAIN_PER_STRAIN / epoch.nanostrain_per_count
    return _one_stage(gain, frequency_hz, ("m/m", "Strain"), poles_hz, normalisation)


def _one_stage(
    gain: float,
    frequency_hz: float,
    unit: tuple[str, str],
    poles_hz: Sequence[complex] = (),
    normalisation: float = 1.0,
) -> Element:
    response = Element("Response")
    sensitivity = SubElement(response, "InstrumentSensitivity")
    _fill(sensitivity, Value=gain, Frequency=frequency_hz)
    _units(sensitivity, *unit)
    stage = SubElement(response, "Stage", number="1")
    shape = SubElement(stage, "PolesZeros")
    _units(shape, *unit)
    _fill(
        shape,
        PzTransferFunctionType="LAPLACE (HERTZ)",
        NormalizationFactor=normalisation,
        NormalizationFrequency=frequency_hz,
    )
    for number, pole in enumerate(poles_hz):
        _fill(SubElement(shape, "Pole", number=str(number)), Real=pole.real, Imaginary=pole.imag)
    _fill(SubElement(stage, "StageGain"), Value=gain, Frequency=frequency_hz)
    return response


def _units(parent: Element, name: str, description: str) -> None:
    _fill(SubElement(parent, "InputUnits"), Name=name, Description=description)
    _fill(SubElement(parent, "OutputUnits"), Name="count")


def _place(parent: Element, site: Site) -> None:
    _fill(parent, Latitude=site.latitude, Longitude=site.longitude, Elevation=site.elevation_m)


def _dates(start_ns: int, end_ns: int | None) -> dict[str, str]:
    return {"startDate": format_time(start_ns)} | ({} if end_ns is None else {"endDate": format_time(end_ns)})


def _fill(parent: Element, **children: str | float) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = str(value)


def _fits_xml(character: str) -> bool:
    return character >= " " and character not in "\ufffe\uffff"
