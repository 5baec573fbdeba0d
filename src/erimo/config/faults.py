"""A scenario's `[[faults]]`: what goes wrong with the simulated gauges and line, and when."""

from typing import Annotated, Literal

from pydantic import Field

from erimo.config.base import Section

LONGEST_S = 100 * 365 * 86_400


class _Instant(Section):
    time_s: float = Field(ge=0, le=LONGEST_S)
    """When it begins, counted from `start`."""

    @property
    def end_s(self) -> float:
        return self.time_s


class _Spell(_Instant):
    duration_s: float = Field(gt=0, le=LONGEST_S)
    """How long it lasts."""

    @property
    def end_s(self) -> float:
        return self.time_s + self.duration_s


class OnGauges(Section):
    channels: tuple[str, ...] | None = Field(default=None, min_length=1)
    """The channels that it affects; by default all."""

    def affects(self, channel: str) -> bool:
        return self.channels is None or channel in self.channels


class Rezero(_Instant, OnGauges):
    """The sensor is moved back to its zero, or by `nanostrain`."""

    kind: Literal["rezero"]
    """The sensor is moved for good. Channels behind a DC block are left alone."""
    nanostrain: float | None = Field(default=None, ge=-1e12, le=1e12)
    """How far it is moved; by default back to zero."""


class Spike(_Instant, OnGauges):
    kind: Literal["spike"]
    """One sample is wrong."""
    counts: int = Field(ge=-(2**32), le=2**32)
    """What is added to that sample."""


class GaugeFailure(_Spell, OnGauges):
    kind: Literal["dead", "stuck", "clipping"]
    """The gauge reads zero and the ADC's noise, repeats one count, or reads the ADC's highest count."""


class Outage(_Spell):
    """No sample gets through."""

    kind: Literal["unplug", "silence", "noise", "endless_line", "restart"]
    """With "unplug" the pty and its link vanish, and a new pty then comes under the same link; at `time_s =
    0` the port is absent from the command's start. With "silence" nothing is sent, with "noise" random bytes,
    and with "endless_line" digits without a line end. A "restart" is a silence after which binary frames are
    numbered from 0 again."""


class BadFrames(_Spell):
    kind: Literal["lost_frames", "corrupt_frames"]
    """Frames are left out, or have the top bit of one byte flipped."""
    share: float = Field(default=1.0, gt=0, le=1)
    """The share of the frames that is affected."""


LineFault = Outage | BadFrames
Fault = Annotated[Rezero | Spike | GaugeFailure | Outage | BadFrames, Field(discriminator="kind")]
