"""station.toml."""

from collections import Counter
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Self

from pydantic import Field, model_validator

from erimo.config.alerts import Alerts
from erimo.config.channel import Channel
from erimo.config.coupling import Coupling
from erimo.config.detection import Detection, MomentConstants
from erimo.config.earth import Earth
from erimo.config.environment import EnvironmentChannel, Sensor
from erimo.config.influxdb import InfluxDB
from erimo.config.mqtt import Mqtt
from erimo.config.ocean_load import OceanLoad
from erimo.config.origins import Origins
from erimo.config.seedlink import SeedLink
from erimo.config.sinks import SinkSections
from erimo.config.site import Site
from erimo.config.source import FileSource, SerialLine, SerialSource, Source, TimedSource
from erimo.config.storage import Storage
from erimo.config.tides import Tides
from erimo.config.web import Web
from erimo.moved import forwarding_names

_POLLED_SENSOR_RATE_HZ = 1 / 60


class Station(SinkSections):
    """Everything in station.toml."""

    station: Site
    channels: tuple[Channel, ...] = Field(min_length=1)
    """One for each strain input. A serial digitiser sends them in this order, unless its source has
    `columns`."""
    environment: tuple[EnvironmentChannel, ...] = ()
    """One for each barometer, thermometer, rain gauge or discharge gauge."""
    earth: Earth = Earth()
    moment: MomentConstants = MomentConstants()
    detection: Detection = Detection()
    storage: Storage = Storage()
    source: SerialSource | None = None
    """The only source. It takes the keys of any type of `[[sources]]`."""
    sources: tuple[Source, ...] = ()
    influxdb: InfluxDB | None = None
    mqtt: Mqtt | None = None
    tides: Tides | None = None
    coupling: Coupling | None = None
    ocean_load: OceanLoad | None = None
    web: Web | None = None
    seedlink: SeedLink | None = None
    alerts: Alerts | None = None
    origins: Origins = Origins()

    @model_validator(mode="before")
    @classmethod
    def _one_source_of_any_type(cls, document: Any) -> Any:
        source = document.get("source") if isinstance(document, dict) else None
        if source and document.get("sources"):
            raise ValueError("source: beside [[sources]], write this one as [[sources]] too")
        if isinstance(source, list):
            raise ValueError("source: several sources are written as [[sources]]")
        if isinstance(source, dict) and source.get("type", "serial") != "serial":
            return {**document, "source": None, "sources": [source]}
        return document

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        stored = self.channels + self.sensors
        for key in ("name", "seed_code"):
            values = [getattr(channel, key) for channel in stored]
            # Case is ignored because the column names of files are matched so.
            value, count = Counter(value.upper() for value in values).most_common(1)[0]
            if count > 1:
                raise ValueError(f"channels: {key} {value!r} is used {count} times")
        if self.coupling and (fault := self.coupling.fault(self.channel_names)):
            raise ValueError(fault)
        return self

    @model_validator(mode="after")
    def _origins_have_a_broker(self) -> Self:
        if self.origins.mqtt_topic and self.mqtt is None:
            raise ValueError("origins: mqtt_topic needs an [mqtt] section that names the broker")
        return self

    @model_validator(mode="after")
    def _sources_fit(self) -> Self:
        known = [channel.name for channel in self.channels + self.sensors]
        fed: set[str] = set()
        from_files: set[str] = set()
        for number, source in enumerate(self.all_sources, 1):
            place = "source" if self.source else f"sources #{number}"
            for name in self._names_from(source):
                if name not in known:
                    raise ValueError(f"{place}: {name!r} is not one of {', '.join(known)}")
                if isinstance(source, FileSource):
                    from_files.add(name)
                elif name in fed:
                    raise ValueError(f"{place}: {name} is read twice; a channel has one source")
                else:
                    fed.add(name)
            if isinstance(source, SerialSource) and (fault := _line_fault(source, self.carried_by(source))):
                raise ValueError(f"{place}: {fault}")
        ports = Counter(each.place for each in self.all_sources if isinstance(each, SerialLine))
        if shared := [port for port, count in ports.items() if count > 1]:
            raise ValueError(f"sources: port {shared[0]} is used twice; one source reads all that is on it")
        if self.all_sources and (
            unfed := [name for name in self.channel_names if name not in fed | from_files]
        ):
            raise ValueError(f"channels: no source gives {', '.join(unfed)}")
        return self

    @property
    def id(self) -> str:
        return f"{self.station.network}.{self.station.code}"

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    @property
    def channels_by_rate(self) -> dict[Fraction, tuple[Channel, ...]]:
        """The channels that share each nominal rate."""
        rates = dict.fromkeys(channel.rate_hz for channel in self.channels)
        return {rate: tuple(each for each in self.channels if each.rate_hz == rate) for rate in rates}

    @property
    def channel_groups(self) -> tuple[tuple[Channel, ...], ...]:
        """The channels that travel in the same blocks: those of one source and one rate."""
        groups: dict[object, list[Channel]] = {}
        for each in self.channels:
            key = each.name if isinstance(each, Sensor) else (id(self.main_source(each.name)), each.rate_hz)
            groups.setdefault(key, []).append(each)
        return tuple(map(tuple, groups.values()))

    @property
    def all_sources(self) -> tuple[Source, ...]:
        return (self.source,) if self.source else self.sources

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        """[[environment]], with the rates and SEED codes under which it is stored."""
        kinds = [each.kind for each in self.environment]
        return tuple(
            each.as_sensor(self._default_rate_hz(each.name), kinds[:number].count(each.kind))
            for number, each in enumerate(self.environment, 1)
        )

    def _default_rate_hz(self, sensor_name: str) -> float:
        source = self.main_source(sensor_name)
        if source is None or isinstance(source, TimedSource):
            return max(channel.sample_rate_hz for channel in self.channels)
        beside = [each.sample_rate_hz for each in self.channels if each.name in (source.names or ())]
        return beside[0] if beside and isinstance(source, SerialSource) else _POLLED_SENSOR_RATE_HZ

    def carried_by(self, source: Source) -> tuple[Channel, ...]:
        """The channels and sensors of a source, in its own order."""
        by_name = {each.name: each for each in self.channels + self.sensors}
        return tuple(by_name[name] for name in self._names_from(source))

    def main_source(self, name: str) -> Source | None:
        """The source of a channel or sensor. Files beside another source only fill that one's gaps."""
        sources = [each for each in self.all_sources if name in self._names_from(each)]
        return min(sources, key=lambda each: isinstance(each, FileSource), default=None)

    def _names_from(self, source: Source) -> tuple[str, ...]:
        if source.names:
            return source.names
        if not isinstance(source, TimedSource):
            return self.channel_names
        others = () if isinstance(source, FileSource) else self.all_sources
        taken = {name for each in others if not isinstance(each, FileSource) for name in each.names or ()}
        return self.channel_names + tuple(each.name for each in self.environment if each.name not in taken)

    def narrowed_to(self, channels: Iterable[Channel]) -> Self:
        return self.model_copy(update={"channels": tuple(channels), "environment": ()})

    def as_stored(self) -> Self:
        """With the sensors among its channels: for code that only moves counts, never for processing."""
        return self.narrowed_to(self.channels + self.sensors)

    def channel(self, name: str) -> Channel:
        return self.channels[self.channel_names.index(name)]


def _line_fault(source: SerialSource, carried: tuple[Channel, ...]) -> str | None:
    rates = {each.rate_hz for each in carried if not isinstance(each, Sensor)}
    if len(rates) > 1:
        return "one serial line carries one sample rate, but the channels' rates differ"
    for sensor in (each for each in carried if isinstance(each, Sensor)):
        if source.protocol == "binary":
            return f"binary frames carry only strain channels, not {sensor.name}"
        if rates and sensor.rate_hz > max(rates):
            return f"{sensor.name} cannot be sampled faster than the line's strain channels"
    return None


__getattr__ = forwarding_names(__name__)
