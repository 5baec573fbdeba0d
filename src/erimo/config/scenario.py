"""A scenario file: what the simulated ground and instrument do."""

import math
from datetime import date
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from erimo.config.base import FilePath, Section, load_toml
from erimo.config.station import Station, load_station
from erimo.errors import ConfigError, InputError
from erimo.times import parse_time

ERIMO_STATION = Path(__file__).with_name("erimo.toml")
LONGEST_S = 100 * 365 * 86_400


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


class Drift(Section):
    nanostrain_per_year: float = Field(default=250.0, ge=-1e15, le=1e15)
    channels: dict[str, Annotated[float, Field(ge=-1e15, le=1e15)]] = Field(default_factory=dict)


class Microseism(Section):
    rms_nanostrain: float = Field(default=0.4, ge=0, le=1e6)
    period_s: float = Field(default=6.0, ge=0.1, le=1000)


class Noise(Section):
    rms_counts: float = Field(default=0.3, ge=0, le=1e9)


class Coda(Section):
    coda: float = Field(default=0.0, ge=0, le=10)
    coda_decay_s: float = Field(default=10.0, gt=0, le=300)


class Earthquake(Coda):
    time_s: float = Field(ge=0, le=LONGEST_S)
    epicentral_km: float = Field(ge=0, le=5000)
    depth_km: float = Field(ge=0, le=800)
    back_azimuth_deg: float = Field(ge=-360, le=360)
    strike_deg: float = Field(ge=-360, le=360)
    dip_deg: float = Field(ge=0, le=90)
    rake_deg: float = Field(ge=-360, le=360)
    mw: float | None = Field(default=None, ge=-3, le=10)
    moment_newton_m: float | None = Field(default=None, ge=1e4, le=1e24)
    duration_s: float | None = Field(default=None, ge=0.001, le=1000)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.mw is None) == (self.moment_newton_m is None):
            raise ValueError("give one of mw and moment_newton_m")
        if self.distance_km < 0.1:
            raise ValueError("epicentral_km and depth_km put the source within 0.1 km of the station")
        return self

    @property
    def distance_km(self) -> float:
        return math.hypot(self.epicentral_km, self.depth_km)


_Mw = Annotated[float, Field(ge=-3, le=10)]


class RandomEarthquakes(Coda):
    """An endless series. Each pair of values is a range to draw from."""

    every_s: float = Field(ge=10, le=LONGEST_S)
    first_s: float = Field(default=600.0, ge=0, le=LONGEST_S)
    mw: tuple[_Mw, _Mw] = (5.0, 6.0)
    epicentral_km: tuple[Annotated[float, Field(ge=1, le=5000)], Annotated[float, Field(le=5000)]] = (30, 120)
    depth_km: tuple[Annotated[float, Field(ge=0, le=800)], Annotated[float, Field(le=800)]] = (30, 80)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        for key in ("mw", "epicentral_km", "depth_km"):
            lowest, highest = getattr(self, key)
            if lowest > highest:
                raise ValueError(f"{key} must be [lowest, highest]")
        return self


class Scenario(Section):
    """Everything in a scenario file."""

    seed: int = Field(default=0, ge=0)
    station: FilePath | None = None
    start_ns: Annotated[int, BeforeValidator(_start_ns)] = Field(parse_time("2024-01-01"), alias="start")
    duration_s: float | None = Field(default=None, gt=0, le=LONGEST_S)
    tides: Tides = Tides()
    drift: Drift = Drift()
    microseism: Microseism = Microseism()
    noise: Noise = Noise()
    earthquakes: tuple[Earthquake, ...] = ()
    random_earthquakes: RandomEarthquakes | None = None


def load_scenario(path: Path) -> tuple[Scenario, Station]:
    """Read a scenario and the station that it names, or raise ConfigError."""
    scenario = load_toml(Scenario, path)
    try:
        station = load_station(scenario.station or ERIMO_STATION)
    except ConfigError as error:
        raise ConfigError(f"{path}: station: {error}") from None
    for name in scenario.drift.channels:
        if name not in station.channel_names:
            known = ", ".join(station.channel_names)
            raise ConfigError(f"{path}: drift channels: the station has no channel {name!r}, only {known}")
    return scenario, station
