"""The JSON messages. A reader ignores keys that it does not know, so keys may be added within a version."""

import hashlib
from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictFloat, StrictInt, ValidationError

from erimo.config.channel import Name
from erimo.config.mqtt import Encoding
from erimo.config.station import Station
from erimo.events import Event, TimeNs
from erimo.processing.signals import Means
from erimo.telemetry.mqtt.packet import LATEST_NS, MessageError

_Time = Annotated[TimeNs, Field(gt=-LATEST_NS, lt=LATEST_NS)]
_Integer = Annotated[StrictInt, Field(ge=-(2**63), lt=2**63)]
_FieldName = Annotated[str, Field(pattern=r"^\w[\w.+-]*$")]


class _Message(BaseModel):
    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )

    version: Literal[1] = 1

    def encode(self) -> bytes:
        return self.model_dump_json().encode()

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        try:
            return cls.model_validate_json(payload)
        except ValidationError as error:
            fault = error.errors()[0]
            raise MessageError(" ".join([*map(str, fault["loc"]), fault["msg"].lower()])[:200]) from None


class Revision(Event, _Message):
    """An event's revision, with the time of its first, under which InfluxDB keeps it."""

    revision: int = Field(ge=0, lt=2**31)
    time_ns: _Time = Field(alias="time")
    p_time_ns: _Time | None = Field(default=None, alias="p_time")
    s_time_ns: _Time | None = Field(default=None, alias="s_time")
    first_time_ns: _Time = Field(alias="first_time")

    @property
    def event(self) -> Event:
        return Event.from_json(self.to_json())


class HealthReport(_Message):
    time_ns: _Time = Field(alias="time")
    health: dict[_FieldName, StrictBool | _Integer | StrictFloat] = Field(min_length=1)


class Status(_Message):
    online: bool
    name: str
    latitude: float
    longitude: float
    elevation_m: float
    channels: tuple[str, ...]
    encoding: Encoding

    @classmethod
    def of(cls, station: Station, encoding: Encoding, *, online: bool) -> Self:
        site = station.station.model_dump(include={"name", "latitude", "longitude", "elevation_m"})
        return cls(online=online, channels=station.channel_names, encoding=encoding, **site)


class _MeansOfChannel(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    channel: Name
    interval_s: Literal[60, 3600]
    values: list[tuple[_Time, float, float, bool]] = Field(min_length=1)


class MeansReport(_Message):
    """Minute and hourly values: time, nanostrain, coverage and clipped."""

    series: list[_MeansOfChannel]

    @classmethod
    def of(cls, all_means: Sequence[Means]) -> Self:
        series = []
        for means in all_means:
            columns = means.times_ns, means.nanostrain, means.coverage, means.clipped
            values = list(zip(*(column.tolist() for column in columns), strict=True))
            series.append({"channel": means.channel, "interval_s": means.interval_s, "values": values})
        return cls.model_validate({"series": series})

    @property
    def means(self) -> list[Means]:
        return [
            Means(each.channel, each.interval_s, *map(np.array, zip(*each.values, strict=True)))
            for each in self.series
        ]


class Receipt(_Message):
    """A hub's word that InfluxDB has stored the messages with these digests, or that it cannot read them."""

    stored: list[str]
    refused: list[str] = []


def digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:16]
