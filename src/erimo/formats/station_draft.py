"""A station file in the making, and its text. Whatever is None is written as a guess."""

import json
import tomllib
from dataclasses import dataclass, field
from datetime import datetime

from pydantic import ValidationError

from erimo.config.environment import Kind
from erimo.config.station import Station
from erimo.errors import InputError


@dataclass(slots=True, kw_only=True)
class ChannelDraft:
    name: str
    seed_code: str
    sample_rate_hz: float
    azimuth_deg: float | None = None
    nanostrain_per_count: float | None = None
    guessed_nanostrain_per_count: float = 1.0
    file_units_per_count: float | None = None
    calibrations: list[tuple[datetime, float]] = field(default_factory=list)
    is_gladwin: bool = False
    gladwin: tuple[float, int] | None = None
    """The reference gap in metres and the zero count, where they are known."""


@dataclass(frozen=True, slots=True)
class SensorDraft:
    name: str
    kind: Kind
    sample_rate_hz: float


@dataclass(slots=True, kw_only=True)
class StationDraft:
    made_from: str
    network: str = "XX"
    code: str = "STA"
    location: str = ""
    latitude: float | None = None
    longitude: float | None = None
    elevation_m: float | None = None
    channels: list[ChannelDraft] = field(default_factory=list)
    sensors: list[SensorDraft] = field(default_factory=list)

    @property
    def guesses(self) -> list[str]:
        """The keys that are guessed anywhere."""
        keys = [key for each in self.channels for key in _guesses(each)]
        return list(dict.fromkeys([*keys, *self._place_guesses]))

    @property
    def _place_guesses(self) -> list[str]:
        return ["latitude", "longitude"] if self.latitude is None or self.longitude is None else []

    def as_toml(self) -> str:
        lines = [f"# Made from {''.join(filter(str.isprintable, self.made_from))}."]
        if self.guesses:
            lines += [
                "# The keys listed under `guessed` are not in the data, and their values only stand in.",
                "# Put in the true values and take the keys off the list. Until then Erimo gives no result",
                "# that depends on them, such as a moment or a ratio to the theoretical tide.",
            ]
        lines += ["", "[station]"]
        lines += _keys(network=self.network, code=self.code, location=self.location or None)
        lines += _keys(latitude=self.latitude or 0.0, longitude=self.longitude or 0.0)
        lines += _keys(elevation_m=self.elevation_m, guessed=self._place_guesses or None)
        for channel in self.channels:
            lines += ["", "[[channels]]", *_channel_lines(channel)]
        for each in self.sensors:
            lines += ["", "[[environment]]"]
            lines += _keys(name=each.name, kind=each.kind, sample_rate_hz=each.sample_rate_hz)
        return "\n".join(lines) + "\n"

    def as_station(self) -> Station:
        try:
            return Station.model_validate(tomllib.loads(self.as_toml()))
        except ValidationError as error:
            fault = error.errors()[0]
            cause = f"{' '.join(map(str, fault['loc']))} {fault['msg'].removeprefix('Value error, ')}".strip()
            raise InputError(f"{self.made_from}: no station file can describe this: {cause}") from None


def _guesses(channel: ChannelDraft) -> list[str]:
    return [key for key in ("nanostrain_per_count", "azimuth_deg") if getattr(channel, key) is None]


def _channel_lines(channel: ChannelDraft) -> list[str]:
    lines = _keys(
        name=channel.name,
        seed_code=channel.seed_code,
        sample_rate_hz=channel.sample_rate_hz,
        azimuth_deg=channel.azimuth_deg or 0.0,
        nanostrain_per_count=channel.nanostrain_per_count or channel.guessed_nanostrain_per_count,
        bits=None if channel.gladwin else 32,
    )
    if channel.gladwin:
        lines += _keys(gladwin_gap_m=channel.gladwin[0], zero_count=channel.gladwin[1])
    if channel.file_units_per_count:
        remark = "the file's values are divided by this to give counts"
        lines.append(f"file_units_per_count = {channel.file_units_per_count!r}  # {remark}")
    if channel.calibrations:
        epochs = (
            f'{{start = "{at.isoformat()}", nanostrain_per_count = {worth!r}}}'
            for at, worth in channel.calibrations
        )
        lines.append(f"calibrations = [{', '.join(epochs)}]")
    lines += _keys(guessed=_guesses(channel) or None)
    if channel.is_gladwin and not channel.gladwin:
        lines.append("# For a Gladwin gauge's raw counts, replace nanostrain_per_count and bits by")
        lines.append(
            "# gladwin_gap_m and zero_count: GAP(m) and L0(cnts) to L3 in EarthScope's bsm_metadata.txt."
        )
    return lines


def _keys(**values: object) -> list[str]:
    return [
        f"{key} = {json.dumps(each, ensure_ascii=False)}" for key, each in values.items() if each is not None
    ]
