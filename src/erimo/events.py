"""An event, as the catalogue stores it and every output shows it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, model_validator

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
SECOND_LOOK = "second_look"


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
    """The lasting offset of each gauge that could be measured.

    With a mechanism, `given_mechanism` is the moment that best explains the steps in a half space, and
    `polarity_agrees` compares signs where both are clear. `predicted_nanostrain` needs the source's size too.
    """

    nanostrain: dict[str, float]
    sigma_nanostrain: dict[str, float]
    significant: bool
    predicted_nanostrain: dict[str, float] | None = None
    polarity_agrees: dict[str, bool] | None = None
    given_mechanism: MomentEstimate | None = None


class Fit(MomentEstimate):
    """A waveform fit, which needs an origin with a mechanism. Delays are from the model's arrival times."""

    duration_s: float
    variance_reduction: float
    duration_sigma_s: float | None = None
    stress_drop_bar: float | None = None
    p_delay_s: float | None = None
    s_delay_s: float | None = None
    channels: tuple[str, ...] = ()


class Offset(_Record):
    """A lasting jump of the instrument, not of the ground, from the event's time to `end_time`."""

    end_time_ns: TimeNs = Field(alias="end_time")
    nanostrain: dict[str, float]
    sigma_nanostrain: dict[str, float]


class Origin(_Record):
    """Where and when an earthquake began, by an outside source. Angles follow Aki and Richards."""

    id: str = Field(min_length=1, max_length=300)
    time_ns: TimeNs = Field(alias="time")
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    depth_km: float = Field(ge=-10, le=800)
    magnitude: float | None = Field(default=None, ge=-5, le=10.5)
    magnitude_type: str | None = Field(default=None, max_length=40)
    moment_newton_m: float | None = Field(default=None, gt=0, le=1e25)
    strike_deg: float | None = Field(default=None, alias="strike", ge=-360, le=360)
    dip_deg: float | None = Field(default=None, alias="dip", ge=0, le=90)
    rake_deg: float | None = Field(default=None, alias="rake", ge=-360, le=360)

    @model_validator(mode="after")
    def _whole_mechanism(self) -> Self:
        if 0 < (self.strike_deg, self.dip_deg, self.rake_deg).count(None) < 3:
            raise ValueError("a mechanism needs all of strike, dip and rake")
        return self

    @property
    def mechanism(self) -> tuple[float, float, float] | None:
        """Strike, dip and rake."""
        if self.strike_deg is None or self.dip_deg is None or self.rake_deg is None:
            return None
        return self.strike_deg, self.dip_deg, self.rake_deg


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
    origin: Origin | None = None
    flags: tuple[str, ...] = ()

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls.model_validate_json(text)
