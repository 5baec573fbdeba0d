"""A scenario file: what the simulated ground and instrument do."""

import math
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from erimo.config.base import FilePath, Section
from erimo.config.earth import Earth
from erimo.config.faults import LONGEST_S, Fault, OnGauges
from erimo.errors import InputError
from erimo.moved import forwarding_names
from erimo.times import parse_time

ERIMO_STATION = Path(__file__).with_name("erimo.toml")
NEAREST_KM, FARTHEST_KM = 0.1, 5000


def _start_ns(value: object) -> int:
    try:
        time_ns = parse_time(value.isoformat() if isinstance(value, date) else str(value))
    except InputError as error:
        raise ValueError(str(error)) from None
    if not parse_time("1900-01-01") <= time_ns < parse_time("2150-01-01"):
        raise ValueError("must be in the years 1900 to 2149")
    return time_ns


class Tides(Section):
    scale: float = Field(default=1.0, ge=0, le=1000)
    """Multiplies the body tide; 0 turns it off."""


class Drift(Section):
    nanostrain_per_year: float = Field(default=250.0, ge=-1e15, le=1e15)
    """Steady drift, from zero at the start."""
    channels: dict[str, Annotated[float, Field(ge=-1e15, le=1e15)]] = Field(default_factory=dict)
    """Other rates by channel, such as `{ EF = -150 }`."""


_ByChannel = dict[str, Annotated[float, Field(ge=-1e12, le=1e12)]]


class VaultDrift(Section):
    """A new vault's creep: `nanostrain` in all, approached exponentially from the start."""

    nanostrain: _ByChannel = Field(min_length=1)
    """The whole creep by channel, such as `{ AB = -900 }`."""
    decay_days: float = Field(default=200.0, ge=0.01, le=1e5)
    """The time in which the creep slows to 1/e."""


class Weather(Section):
    """Air pressure, rain, the vault's water discharge, and the strain that they cause."""

    pressure_rms_hpa: float = Field(default=7.0, ge=0, le=100)
    """The variation of air pressure about 1013 hPa, over days."""
    rain_mm_per_year: float = Field(default=1200.0, ge=0, le=30_000)
    """It falls in 60 storms a year, of 12 hours each."""
    recession_days: float = Field(default=25.0, ge=1, le=1000)
    """The time in which the discharge falls by 1/e towards its base flow."""
    nanostrain_per_hpa: _ByChannel = Field(default_factory=dict)
    """The response to pressure by channel, such as `{ AB = -0.5 }`."""
    nanostrain_per_discharge_decade: _ByChannel = Field(default_factory=dict)
    """The response to a tenfold discharge, by channel."""


class Microseism(Section):
    rms_nanostrain: float = Field(default=0.4, ge=0, le=1e6)
    """Its size on a gauge."""
    period_s: float = Field(default=6.0, ge=0.1, le=1000)
    """The middle of its band."""


class Noise(Section):
    rms_counts: float = Field(default=0.3, ge=0, le=1e9)
    """White noise at the ADC, independent on each channel."""


class Coda(Section):
    coda: float = Field(default=0.0, ge=0, le=10)
    """The rms of the scattered waves after P and S, before they decay, as a share of each wave's
    amplitude."""
    coda_decay_s: float = Field(default=10.0, gt=0, le=300)
    """The time in which the coda falls to 1/e."""
    sub_events: int = Field(default=1, ge=1, le=50)
    """In a layered Earth, the number of pulses of random size and time that share the moment and the
    duration. For random earthquakes it is the most."""


class Earthquake(Coda):
    time_s: float = Field(ge=0, le=LONGEST_S)
    """The origin time, counted from `start`."""
    epicentral_km: float | None = Field(default=None, ge=0, le=FARTHEST_KM)
    """The distance from the station. Give it with `back_azimuth_deg`, or give `latitude` and `longitude`."""
    back_azimuth_deg: float | None = Field(default=None, ge=-360, le=360)
    """The direction from the station, clockwise from north."""
    latitude: float | None = Field(default=None, ge=-90, le=90)
    """Degrees north."""
    longitude: float | None = Field(default=None, ge=-180, le=360)
    """Degrees east."""
    depth_km: float = Field(ge=0, le=800)
    """The depth of the source."""
    strike_deg: float = Field(ge=-360, le=360)
    """The fault's strike, as Aki and Richards define it."""
    dip_deg: float = Field(ge=0, le=90)
    """Its dip."""
    rake_deg: float = Field(ge=-360, le=360)
    """Its rake; 90 is a thrust."""
    mw: float | None = Field(default=None, ge=-3, le=10)
    """The moment magnitude. Give this or `moment_newton_m`."""
    moment_newton_m: float | None = Field(default=None, ge=1e4, le=1e24)
    """The seismic moment."""
    duration_s: float | None = Field(default=None, ge=0.001, le=1000)
    """The source duration. By default it is 4e-6 times the cube root of the moment in N m, or about 2 s at Mw
    5.4."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.mw is None) == (self.moment_newton_m is None):
            raise ValueError("give one of mw and moment_newton_m")
        by_distance, by_place = (self.epicentral_km, self.back_azimuth_deg), (self.latitude, self.longitude)
        if sorted((by_distance.count(None), by_place.count(None))) != [0, 2]:
            raise ValueError("give either epicentral_km and back_azimuth_deg, or latitude and longitude")
        if self.epicentral_km is not None and math.hypot(self.epicentral_km, self.depth_km) < NEAREST_KM:
            raise ValueError(
                f"epicentral_km and depth_km put the source within {NEAREST_KM} km of the station"
            )
        return self


_Mw = Annotated[float, Field(ge=-3, le=10)]


class RandomEarthquakes(Coda):
    """An endless series. Each pair of values is a range to draw from."""

    every_s: float = Field(ge=10, le=LONGEST_S)
    """The time between origins."""
    first_s: float = Field(default=600.0, ge=0, le=LONGEST_S)
    """The first origin time, counted from `start`."""
    mw: tuple[_Mw, _Mw] = (5.0, 6.0)
    """The range of magnitudes."""
    epicentral_km: tuple[Annotated[float, Field(ge=1, le=5000)], Annotated[float, Field(le=5000)]] = (30, 120)
    """The range of distances."""
    depth_km: tuple[Annotated[float, Field(ge=0, le=800)], Annotated[float, Field(le=800)]] = (30, 80)
    """The range of depths."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for key in ("mw", "epicentral_km", "depth_km"):
            lowest, highest = getattr(self, key)
            if lowest > highest:
                raise ValueError(f"{key} must be [lowest, highest]")
        return self


class SlowChange(Section):
    """Strain that builds up with no shaking, and stays."""

    time_s: float = Field(ge=0, le=LONGEST_S)
    """When it begins, counted from `start`."""
    duration_s: float = Field(ge=60, le=LONGEST_S)
    """How long it takes to build up, along half a cosine."""
    nanostrain: _ByChannel = Field(min_length=1)
    """Its size by channel, such as `{ AB = 60, CD = -25 }`. Other channels do not move."""


class Clock(Section):
    error_ppm: float = Field(default=0.0, ge=-100_000, le=100_000)
    """How fast the digitiser's clock runs. It changes the pace of sending; the times in files and in the
    truth are the digitiser's own."""


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


class Scenario(Section):
    """Everything in a scenario file."""

    seed: int = Field(default=0, ge=0)
    """Seeds all that is random."""
    station: FilePath | None = None
    """The station file that gives the site, the channels and the Earth; by default the one that `erimo init`
    writes."""
    start_ns: Annotated[int, BeforeValidator(_start_ns)] = Field(parse_time("2024-01-01"), alias="start")
    """The first sample's time, which sets the tides. With no zone it is UTC."""
    duration_s: float | None = Field(default=None, gt=0, le=LONGEST_S)
    """The length of the record; by default it has no end. A file needs one, unless `--speed` paces it."""
    earth: Earth | None = None
    """The ground that is played; by default the station's. With `model` or `layers`, earthquakes are computed
    in those layers."""
    tides: Tides = Tides()
    drift: Drift = Drift()
    vault_drift: VaultDrift | None = None
    weather: Weather | None = None
    microseism: Microseism = Microseism()
    noise: Noise = Noise()
    earthquakes: tuple[Earthquake, ...] = ()
    random_earthquakes: RandomEarthquakes | None = None
    slow_changes: tuple[SlowChange, ...] = ()
    recording: Annotated[tuple[FilePath, ...], BeforeValidator(_as_list)] = ()
    """Files whose counts are played in place of `start`, tides, drift, weather, microseism and noise."""
    clock: Clock = Clock()
    faults: tuple[Fault, ...] = ()

    @model_validator(mode="after")
    def _one_background(self) -> Self:
        for key in ("start_ns", "tides", "drift", "weather", "microseism", "noise"):
            if self.recording and key in self.model_fields_set:
                raise ValueError(f"{key.removesuffix('_ns')}: a recording brings its own; remove one of them")
        return self

    def named_channels(self) -> Iterator[tuple[str, str]]:
        """Each channel that the scenario names, after the place that names it."""
        yield from (("drift channels", name) for name in self.drift.channels)
        if self.vault_drift:
            yield from (("vault_drift", name) for name in self.vault_drift.nanostrain)
        if self.weather:
            responses = self.weather.nanostrain_per_hpa | self.weather.nanostrain_per_discharge_decade
            yield from (("weather", name) for name in responses)
        for number, change in enumerate(self.slow_changes, 1):
            yield from ((f"slow_changes #{number}", name) for name in change.nanostrain)
        for number, fault in enumerate(self.faults, 1):
            if isinstance(fault, OnGauges):
                yield from ((f"faults #{number}", name) for name in fault.channels or ())


__getattr__ = forwarding_names(__name__)
