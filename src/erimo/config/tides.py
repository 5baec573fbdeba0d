"""The [tides] section, and the file of the model that it points at."""

from typing import Any

from pydantic import AwareDatetime, Field, model_validator

from erimo.config.base import FilePath, Section
from erimo.times import from_datetime

MODEL_FORMAT = 2


class Tides(Section):
    model: FilePath
    """The file that `erimo tides --save-model` wrote. The daemon then gives corrected strain and the
    tensor."""


class Harmonic(Section):
    amplitude_nanostrain: float = Field(ge=0)
    phase_deg: float


class Response(Section):
    """Strain per hPa or per °C of a sensor's lasting departure from `reference`."""

    nanostrain_per_unit: float
    reference: float
    delayed: tuple[float, ...] = Field(default=(), max_length=240)
    """The parts of `nanostrain_per_unit` that come 1, 2, 3... hours late."""


class ChannelModel(Section):
    azimuth_deg: float
    level_nanostrain: float
    """The reading less tide and weather at `reference_time`. Corrected strain counts from it."""
    reference_time: AwareDatetime
    constituents: dict[str, Harmonic] = Field(min_length=1)
    responses: dict[str, Response] = Field(default_factory=dict)

    @property
    def reference_ns(self) -> int:
        return from_datetime(self.reference_time)


class TideModel(Section):
    format: int = Field(ge=1)
    station: str
    channels: dict[str, ChannelModel] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, document: Any) -> Any:
        found = document.get("format") if isinstance(document, dict) else None
        if isinstance(found, int) and found > MODEL_FORMAT:
            raise ValueError(f"has format {found}, but this Erimo knows up to {MODEL_FORMAT}; upgrade Erimo")
        return document
