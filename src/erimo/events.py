"""An event, as the catalogue stores it and every output shows it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from erimo.errors import InputError
from erimo.times import format_time, parse_time


def _time_from_text(value: object) -> object:
    try:
        return parse_time(value) if isinstance(value, str) else value
    except InputError as error:
        raise ValueError(str(error)) from None


TimeNs = Annotated[int, BeforeValidator(_time_from_text), PlainSerializer(format_time, when_used="json")]
Kind = Literal["local", "distant", "slow", "disturbance"]

REZERO = "rezero"
DECLARED = "declared"


class _Record(BaseModel):
    model_config = ConfigDict(
        frozen=True, validate_by_name=True, serialize_by_alias=True, allow_inf_nan=False
    )


class MomentEstimate(_Record):
    """A moment, or null with a `reason`.

    Two times in three the true moment should lie within `uncertainty_factor` of it, either way.
    With `lower_bound` the record clipped, and the true moment may be any amount larger.
    """

    moment_newton_m: float | None = None
    moment_dyne_cm: float | None = None
    mw: float | None = None
    uncertainty_factor: float | None = None
    lower_bound: bool = False
    reason: str | None = None


class SWave(MomentEstimate):
    """The first full S cycle: peak-to-peak amplitude and period, as means over the gauges."""

    amplitude_nanostrain: float
    amplitude_sigma_nanostrain: float
    period_s: float
    period_sigma_s: float


class Step(MomentEstimate):
    """The lasting offset of each gauge that could be measured."""

    nanostrain: dict[str, float]
    sigma_nanostrain: dict[str, float]
    significant: bool


class Fit(MomentEstimate):
    """A waveform fit, which needs an origin with a mechanism."""

    duration_s: float
    variance_reduction: float


class Offset(_Record):
    """A lasting jump of the instrument, not of the ground, from the event's time to `end_time`."""

    end_time_ns: TimeNs = Field(alias="end_time")
    nanostrain: dict[str, float]
    sigma_nanostrain: dict[str, float]


class Event(_Record):
    """One revision of an event. A later revision with the same `id` replaces it."""

    id: str
    revision: int
    final: bool
    kind: Kind
    time_ns: TimeNs = Field(alias="time")
    p_time_ns: TimeNs | None = Field(default=None, alias="p_time")
    s_time_ns: TimeNs | None = Field(default=None, alias="s_time")
    distance_km: float | None = None
    distance_sigma_km: float | None = None
    distance_from: Literal["s_minus_p", "origin"] | None = None
    duration_s: float | None = None
    peak_nanostrain: float | None = None
    s_wave: SWave | None = None
    step: Step | None = None
    fit: Fit | None = None
    offset: Offset | None = None
    flags: tuple[str, ...] = ()

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls.model_validate_json(text)
