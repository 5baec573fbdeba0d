"""station.toml."""

from collections import Counter
from fractions import Fraction
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from erimo.config.alerts import Alerts
from erimo.config.base import Section, load_toml
from erimo.config.channel import Channel, Name, matching
from erimo.config.influxdb import InfluxDB
from erimo.config.mqtt import Mqtt
from erimo.config.seedlink import SeedLink
from erimo.config.source import SerialSource
from erimo.config.web import Web


class Site(Section):
    network: Annotated[str, matching(r"[A-Z0-9]{1,2}", "one or two capitals or digits, such as XX")]
    code: Annotated[str, matching(r"[A-Z0-9]{1,5}", "one to five capitals or digits, such as ERM")]
    location: Annotated[str, matching(r"[A-Z0-9]{0,2}", "at most two capitals or digits")] = ""
    name: str = ""
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    elevation_m: float = 0.0


class Earth(Section):
    vp_km_s: float = Field(default=7.0, gt=0, le=15)
    vs_km_s: float = Field(default=4.04, gt=0, le=10)
    density_kg_m3: float = Field(default=3000.0, ge=500, le=15_000)

    @model_validator(mode="after")
    def _p_is_faster(self) -> Self:
        if self.vp_km_s <= self.vs_km_s:
            raise ValueError(f"vp_km_s ({self.vp_km_s:g}) must be above vs_km_s ({self.vs_km_s:g})")
        return self


class MomentConstants(Section):
    """The site's constants, for moments in dyne cm from nanostrain, km and s."""

    step_constant: float = Field(default=1.3e18, gt=0)
    s_wave_constant: float = Field(default=4.5e19, gt=0)


class Detection(Section):
    enabled: bool = True
    trigger_ratio: float = Field(default=4.0, ge=2)


class EnvironmentChannel(Section):
    name: Name
    kind: Literal["pressure", "temperature", "rain", "discharge"]


class Station(Section):
    """Everything in station.toml."""

    station: Site
    channels: tuple[Channel, ...] = Field(min_length=1)
    environment: tuple[EnvironmentChannel, ...] = ()
    earth: Earth = Earth()
    moment: MomentConstants = MomentConstants()
    detection: Detection = Detection()
    source: SerialSource | None = None
    influxdb: InfluxDB | None = None
    mqtt: Mqtt | None = None
    web: Web | None = None
    seedlink: SeedLink | None = None
    alerts: Alerts | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = [channel.name for channel in self.channels] + [sensor.name for sensor in self.environment]
        for key, values in (("name", names), ("seed_code", [channel.seed_code for channel in self.channels])):
            # Case is ignored because the column names of files are matched so.
            value, count = Counter(value.upper() for value in values).most_common(1)[0]
            if count > 1:
                raise ValueError(f"channels: {key} {value!r} is used {count} times")
        if self.source is not None and len(self.channels_by_rate) > 1:
            raise ValueError(
                "source: one serial line carries one sample rate, but the channels' rates differ"
            )
        return self

    @property
    def id(self) -> str:
        return f"{self.station.network}.{self.station.code}"

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def channels_by_rate(self) -> dict[Fraction, tuple[Channel, ...]]:
        """The channels that share each nominal rate, and so travel in the same blocks."""
        rates = dict.fromkeys(channel.rate_hz for channel in self.channels)
        return {rate: tuple(each for each in self.channels if each.rate_hz == rate) for rate in rates}

    def channel(self, name: str) -> Channel:
        return self.channels[self.channel_names.index(name)]


def load_station(path: str | PathLike[str]) -> Station:
    """Read a station.toml, or raise ConfigError."""
    return load_toml(Station, Path(path))
