"""An earthquake as an outside catalogue gives it."""

from datetime import datetime
from typing import Self

from pydantic import Field, model_validator

from erimo.events.base import Record, TimeNs
from erimo.events.mechanism import Mechanism
from erimo.times import to_datetime


class Origin(Record):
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
    def time(self) -> datetime:
        """The origin time, in UTC."""
        return to_datetime(self.time_ns)

    @property
    def mechanism(self) -> Mechanism | None:
        if self.strike_deg is None or self.dip_deg is None or self.rake_deg is None:
            return None
        return Mechanism(self.strike_deg, self.dip_deg, self.rake_deg)
