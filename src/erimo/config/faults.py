"""A scenario's `[[faults]]`: what goes wrong with the simulated gauges and line, and when."""

from typing import Annotated, Literal

from pydantic import Field

from erimo.config.base import Section

LONGEST_S = 100 * 365 * 86_400


class _Instant(Section):
    time_s: float = Field(ge=0, le=LONGEST_S)

    @property
    def end_s(self) -> float:
        return self.time_s


class _Spell(_Instant):
    duration_s: float = Field(gt=0, le=LONGEST_S)

    @property
    def end_s(self) -> float:
        return self.time_s + self.duration_s


class OnGauges(Section):
    channels: tuple[str, ...] | None = Field(default=None, min_length=1)

    def affects(self, channel: str) -> bool:
        return self.channels is None or channel in self.channels


class Rezero(_Instant, OnGauges):
    """The sensor is moved back to its zero, or by `nanostrain`."""

    kind: Literal["rezero"]
    nanostrain: float | None = Field(default=None, ge=-1e12, le=1e12)


class Spike(_Instant, OnGauges):
    kind: Literal["spike"]
    counts: int = Field(ge=-(2**32), le=2**32)


class GaugeFailure(_Spell, OnGauges):
    kind: Literal["dead", "stuck", "clipping"]


class Outage(_Spell):
    """No sample gets through."""

    kind: Literal["unplug", "silence", "noise", "endless_line", "restart"]


class BadFrames(_Spell):
    kind: Literal["lost_frames", "corrupt_frames"]
    share: float = Field(default=1.0, gt=0, le=1)


LineFault = Outage | BadFrames
Fault = Annotated[Rezero | Spike | GaugeFailure | Outage | BadFrames, Field(discriminator="kind")]
