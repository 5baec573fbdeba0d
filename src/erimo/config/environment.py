"""The [[environment]] entries: slow sensors beside the gauges."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import model_validator

from erimo.config.base import Section
from erimo.config.channel import Channel, Name, SampleRate, matching

Kind = Literal["pressure", "temperature", "rain", "discharge"]


class Quantity(NamedTuple):
    unit: str
    counts_per_unit: int
    """Part of the stored format: the archive's counts mean nothing without it."""
    seed_letters: str
    field: str


QUANTITIES: dict[Kind, Quantity] = {
    "pressure": Quantity("hPa", 1000, "DO", "pressure_hpa"),
    "temperature": Quantity("°C", 10_000, "KO", "temperature_c"),
    "rain": Quantity("mm", 1000, "RO", "rain_mm"),
    "discharge": Quantity("L/s", 10_000, "YQ", "discharge_l_s"),
}
_BANDS_FROM_HZ = {"H": 80, "B": 10, "M": 1.001, "L": 0.999, "V": 0.1, "U": 0.01, "W": 0.001, "R": 0}


def band_code(rate_hz: float) -> str:
    """The first letter of a SEED channel code."""
    return next(band for band, lowest_hz in _BANDS_FROM_HZ.items() if rate_hz >= lowest_hz)


class Sensor(Channel):
    """An environment channel as it is stored: 32-bit counts of a fixed part of its unit."""

    kind: Kind
    scale: float
    offset: float

    @property
    def quantity(self) -> Quantity:
        return QUANTITIES[self.kind]

    def to_count(self, reading: float) -> int | None:
        """The count for a number from a source; None if it is not finite or does not fit."""
        count = (reading * self.scale + self.offset) * self.quantity.counts_per_unit
        return round(count) if abs(count) < self.count_range[1] - 1 else None


class EnvironmentChannel(Section):
    name: Name
    """The name by which a source, or the heading of a column, refers to the sensor."""
    kind: Kind
    """What it measures, in hPa, °C, mm since the last reading, or L/s."""
    seed_code: Annotated[str, matching(r"[A-Z0-9]{3}", "three capitals or digits, such as UDO")] | None = None
    """By default the band letter of the rate, and then DO, KO, RO or YQ. A second sensor of a kind ends in 2,
    so set this if you may reorder the sensors."""
    sample_rate_hz: SampleRate | None = None
    """The sensor's true rate. By default it is that of the strain on the same serial line; from SeedLink, WIN
    or files, or with no source, that of the fastest channel; and otherwise once a minute."""
    scale: float = 1.0
    """A source's number times `scale`, plus `offset`, is the reading. Files hold readings, so neither applies
    to them."""
    offset: float = 0.0
    """Added after `scale`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name.lower() == "time":
            raise ValueError("'time' names the time column of files, so it cannot name a channel")
        if self.scale == 0:
            raise ValueError("scale must not be 0")
        return self

    def as_sensor(self, default_rate_hz: float, number_of_its_kind: int) -> Sensor:
        quantity, rate_hz = QUANTITIES[self.kind], self.sample_rate_hz or default_rate_hz
        last = quantity.seed_letters[1] if number_of_its_kind == 1 else str(number_of_its_kind % 10)
        return Sensor(
            name=self.name,
            seed_code=self.seed_code or band_code(rate_hz) + quantity.seed_letters[0] + last,
            azimuth_deg=0,
            sample_rate_hz=rate_hz,
            nanostrain_per_count=1 / quantity.counts_per_unit,
            bits=32,
            filters=(),
            kind=self.kind,
            scale=self.scale,
            offset=self.offset,
        )
