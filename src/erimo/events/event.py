"""One revision of an event."""

from datetime import datetime
from typing import Literal, Self

from pydantic import Field

from erimo.events.base import MomentEstimate, Record, TimeNs
from erimo.events.fit import Fit
from erimo.events.moments import Moment, PeakStrain, Spectrum, Step, SWave
from erimo.events.origin import Origin
from erimo.times import to_datetime

Kind = Literal["local", "distant", "slow", "disturbance"]

REZERO = "rezero"
DECLARED = "declared"
SECOND_LOOK = "second_look"


class Offset(Record):
    """A lasting jump of the instrument, not of the ground, from the event's time to `end_time`."""

    end_time_ns: TimeNs = Field(alias="end_time")
    nanostrain: dict[str, float]
    sigma_nanostrain: dict[str, float]

    @property
    def end_time(self) -> datetime:
        return to_datetime(self.end_time_ns)


class Picking(Record):
    """Why P and S were picked where they were.

    Each reason is a clue of the picker, with the natural log of the odds that it gives against the next best
    pick. `other_distance_km` is that of the likeliest reading that was passed over.
    """

    probability: float
    p_reasons: dict[str, float]
    s_reasons: dict[str, float]
    other_distance_km: float | None = None
    other_probability: float | None = None


class Event(Record):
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
    picking: Picking | None = None
    duration_s: float | None = None
    peak_nanostrain: float | None = None
    moment: Moment | None = None
    spectrum: Spectrum | None = None
    peak: PeakStrain | None = None
    s_wave: SWave | None = None
    step: Step | None = None
    fit: Fit | None = None
    offset: Offset | None = None
    origin: Origin | None = None
    flags: tuple[str, ...] = ()

    @property
    def time(self) -> datetime:
        """The first arrival at the station, in UTC."""
        return to_datetime(self.time_ns)

    @property
    def p_time(self) -> datetime | None:
        """The pick of P in UTC, if it could be seen."""
        return None if self.p_time_ns is None else to_datetime(self.p_time_ns)

    @property
    def s_time(self) -> datetime | None:
        """The pick of S in UTC, if it could be seen."""
        return None if self.s_time_ns is None else to_datetime(self.s_time_ns)

    @property
    def size_from(self) -> str | None:
        """The field to quote. Release 0.1.0 stored no `moment`, so the best of its others stands in."""
        names = ("moment", "fit", "s_wave", "step")
        return next((name for name in names if (each := getattr(self, name)) and each.mw is not None), None)

    @property
    def size(self) -> MomentEstimate | None:
        """The estimate to quote."""
        return getattr(self, name) if (name := self.size_from) else None

    def to_json(self) -> str:
        return self.model_dump_json()

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        return cls.model_validate_json(text)
