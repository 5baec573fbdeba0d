"""A channel of station.toml: one ADC input and its calibration."""

import re
from datetime import date, datetime
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from erimo.config.base import Section
from erimo.errors import InputError
from erimo.times import from_datetime, parse_time, to_datetime

ChainName = Literal["lowpass-1", "lowpass-0.5", "bandpass-0.01-3"]

CHAIN_BANDS_HZ: dict[ChainName, tuple[float, float]] = {
    "lowpass-1": (0.0, 1.0),
    "lowpass-0.5": (0.0, 0.5),
    "bandpass-0.01-3": (0.01, 3.0),
}

GLADWIN_FULL_SCALE = 100_000_000
"""A Gladwin gauge's counts over this are its bridge ratio."""
GLADWIN_DIAMETER_M = 0.087


def matching(pattern: str, meaning: str) -> AfterValidator:
    """A check of a text value that explains itself in words, not by its pattern."""

    def check(value: str) -> str:
        if not re.fullmatch(pattern, value):
            raise ValueError(f"{value!r} must be {meaning}")
        return value

    return AfterValidator(check)


@lru_cache(maxsize=256)
def exact_rate(rate_hz: float) -> Fraction:
    """The ratio that a decimal rate stands for: 6.15 is 123/20 and 0.00166667 is 1/600."""
    if rate_hz < 1:
        period_s = 1 / rate_hz
        if abs(period_s - round(period_s)) < 1e-4 * period_s:
            return Fraction(1, round(period_s))
    return Fraction(rate_hz).limit_denominator(10_000)


def _allowed_rate(rate_hz: float) -> float:
    if rate_hz < 1 / 3601 or rate_hz > 200:
        raise ValueError(f"{rate_hz:g} is outside one sample an hour (0.000277778) to 200")
    return rate_hz


SampleRate = Annotated[float, AfterValidator(_allowed_rate)]
Name = Annotated[str, matching(r"\w[\w.+-]{0,31}", "1 to 32 letters, digits or _ . + -")]


def _utc_time(value: object) -> datetime:
    # Left to pydantic, a bare year would pass as seconds since 1970.
    if not isinstance(value, str | date):
        raise ValueError(f"{value} is not a time such as 2024-06-03T16:00:00Z")
    try:
        return to_datetime(parse_time(str(value)))
    except InputError as error:
        raise ValueError(str(error)) from None


class Calibration(Section):
    """Holds from `start` until the next one. Without `zero_count`, the zero stays as it was."""

    start: Annotated[datetime, BeforeValidator(_utc_time)]
    """When this calibration begins, in UTC unless it has a zone. List them in time order."""
    nanostrain_per_count: float
    """The new scale."""
    zero_count: int | None = None
    """The new count at zero strain; by default the former one. It does not change the ADC's range."""

    @property
    def start_ns(self) -> int:
        return from_datetime(self.start)


class Epoch(NamedTuple):
    """A stretch of time with one calibration. The first has no start, and the last no end."""

    start_ns: int | None
    end_ns: int | None
    nanostrain_per_count: float
    zero_count: int


class Channel(Section):
    name: Name
    """Heads the channel's column in files, and tags it in InfluxDB."""
    seed_code: Annotated[str, matching(r"[A-Z0-9]{3}", "three capitals or digits, such as MS1")]
    """Its miniSEED channel code, such as "MS1" at 6.15 Hz."""
    azimuth_deg: float = Field(ge=-360, le=360)
    """The gauge's direction, clockwise from true north."""
    sample_rate_hz: SampleRate = 6.15
    """From one sample an hour to 200 Hz. It is taken as an exact ratio: 6.15 is 123/20."""
    nanostrain_per_count: float
    """The scale. It is negative if the counts fall as the gauge extends."""
    bits: int = Field(default=10, ge=8, le=32)
    """The ADC's width. A sample at either end of its range is flagged as clipped."""
    zero_count: int = Field(default=0, ge=0)
    """The count at zero strain. With 0, counts are signed; otherwise they run from 0 to 2^bits - 1."""
    filters: tuple[ChainName, ...] | None = None
    """The filter chains to compute; by default, all that the sample rate allows."""
    dc_coupled: bool = True
    """False behind a DC block. Such a channel shows no strain steps or tides."""
    front_end_lowpass_hz: float | None = Field(default=None, gt=0)
    """The corner of an analogue low-pass ahead of the ADC. S-wave readings and the waveform fit allow for
    it."""
    calibrations: tuple[Calibration, ...] = ()
    gladwin_gap_m: float | None = Field(default=None, gt=0, le=0.01)
    """The reference gap of a Gladwin gauge: 0.0001 or 0.0002 at NOTA stations. `nanostrain_per_count`
    then defaults to the slope at `zero_count`."""
    file_units_per_count: float | None = Field(default=None, gt=0)
    """For files in a unit of their own, such as volts: how much of it is stored as one count."""
    guessed: tuple[Literal["nanostrain_per_count", "azimuth_deg"], ...] = ()
    """The keys whose values only stand in for unknown ones."""

    @model_validator(mode="before")
    @classmethod
    def _gladwin_defaults(cls, keys: Any) -> Any:
        gap_m = keys.get("gladwin_gap_m") if isinstance(keys, dict) else None
        if gap_m is None:
            return keys
        zero_count = keys.get("zero_count")
        if not isinstance(zero_count, int) or not 0 < zero_count < GLADWIN_FULL_SCALE - 1:
            raise ValueError(
                "gladwin_gap_m needs a zero_count, the gauge's reference reading, such as 50000000"
            )
        rest = 1 - zero_count / GLADWIN_FULL_SCALE
        gap_m = gap_m if isinstance(gap_m, float) and gap_m > 0 else 1.0  # The field's own check refuses it.
        slope = 1e9 * gap_m / GLADWIN_DIAMETER_M / GLADWIN_FULL_SCALE / rest**2
        return {"bits": GLADWIN_FULL_SCALE.bit_length(), "nanostrain_per_count": slope, **keys}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.name.lower() == "time":
            raise ValueError("'time' names the time column of files, so it cannot name a channel")
        if self.nanostrain_per_count == 0:
            raise ValueError("nanostrain_per_count must not be 0")
        if self.zero_count >= 2**self.bits:
            raise ValueError(f"zero_count {self.zero_count} does not fit in {self.bits} bits")
        if self.zero_count and self.bits == 32:
            raise ValueError("32-bit counts must be signed (zero_count = 0): miniSEED holds no unsigned ones")
        for chain in self.filters or ():
            if not self._allows(chain):
                needed_hz = 2 * CHAIN_BANDS_HZ[chain][1]
                raise ValueError(f"filter {chain} needs a sample_rate_hz above {needed_hz:g}")
        return self

    @model_validator(mode="after")
    def _calibrations_fit(self) -> Self:
        lowest, highest = self.count_range
        for number, each in enumerate(self.calibrations, 1):
            if each.nanostrain_per_count == 0:
                raise ValueError(f"calibrations #{number}: nanostrain_per_count must not be 0")
            if each.zero_count is not None and not lowest <= each.zero_count <= highest:
                raise ValueError(
                    f"calibrations #{number}: zero_count {each.zero_count} is outside {lowest} to {highest}"
                )
        for number, (earlier, later) in enumerate(pairwise(self.calibrations), 2):
            if later.start <= earlier.start:
                raise ValueError(f"calibrations #{number}: start must be later than that of #{number - 1}")
        return self

    def _allows(self, chain: ChainName) -> bool:
        return 2 * CHAIN_BANDS_HZ[chain][1] < self.sample_rate_hz

    @property
    def scale_is_guess(self) -> bool:
        """If so, amplitudes are in arbitrary units, and give no moment and no ratio to a theoretical tide."""
        return "nanostrain_per_count" in self.guessed

    @property
    def azimuth_is_guess(self) -> bool:
        """If so, the channel has no part in a strain tensor or a comparison with a model."""
        return "azimuth_deg" in self.guessed

    @property
    def rate_hz(self) -> Fraction:
        """The nominal sample rate as an exact ratio."""
        return exact_rate(self.sample_rate_hz)

    @property
    def chains(self) -> tuple[ChainName, ...]:
        """The filter chains in use: those named, or else all that the rate allows."""
        if self.filters is not None:
            return tuple(dict.fromkeys(self.filters))
        return tuple(chain for chain in CHAIN_BANDS_HZ if self._allows(chain))

    @property
    def epochs(self) -> tuple[Epoch, ...]:
        """The channel's own calibration, then each of `calibrations`."""
        epochs = [Epoch(None, None, self.nanostrain_per_count, self.zero_count)]
        for each in self.calibrations:
            last = epochs[-1] = epochs[-1]._replace(end_ns=each.start_ns)
            zero_count = last.zero_count if each.zero_count is None else each.zero_count
            epochs.append(Epoch(each.start_ns, None, each.nanostrain_per_count, zero_count))
        return tuple(epochs)

    def epoch_at(self, time_ns: int) -> Epoch:
        return next(epoch for epoch in self.epochs if epoch.end_ns is None or time_ns < epoch.end_ns)

    @property
    def count_range(self) -> tuple[int, int]:
        """The lowest and highest count of the ADC. A sample at either has clipped."""
        if self.gladwin_gap_m:
            return 0, GLADWIN_FULL_SCALE - 1
        if self.zero_count == 0:
            return -(1 << self.bits - 1), (1 << self.bits - 1) - 1
        return 0, (1 << self.bits) - 1
