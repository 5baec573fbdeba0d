"""The secular analysis of a station's hourly series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from erimo.analysis.secular.forcing import Forcing
from erimo.analysis.secular.jumps import Jump, daily_means, to_days
from erimo.analysis.secular.model import YEAR_DAYS, Model, fit_model
from erimo.analysis.secular.rates import Rate, TensorRate, tensor_rate
from erimo.analysis.secular.residual import Band, low_pass, usual_band
from erimo.analysis.series import Series
from erimo.blocks import Bools, Floats, Times
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import DECLARED, Event
from erimo.formats.waveforms.merge import Note
from erimo.processing.coupling import coupling_error, tensor_gauges, tensor_matrix
from erimo.times import NS_PER_DAY

LEAST_DAYS = 60
NS_PER_HOUR = NS_PER_DAY // 24
_LEAST_SENSOR_SHARE = 0.8
_CORRELATION_LAG_DAYS = 30
_STUCK_DAYS = 14


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    jump_nanostrain: float = 50.0
    band_sigmas: float = 4.5
    drift: bool = True
    water: str | None = None
    """A sensor's name, or "none". By default the discharge, or else the rain."""
    kept_ns: Sequence[int] = ()
    declared_ns: Sequence[int] = ()
    earthquakes_ns: Sequence[int] = ()
    """Their steps and relaxation are fitted, and kept out of the rate."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Gauge:
    channel: Channel
    model: Model
    jumps: tuple[Jump, ...]
    catalogued: tuple[Event, ...]
    """Re-zeroings that the series came without."""
    low_pass_1_year: Floats
    low_pass_4_years: Floats
    band: Band

    @property
    def rate(self) -> Rate:
        rate = self.model.rate_per_year
        return Rate(self.channel.name, self.channel.azimuth_deg, rate.value, rate.sigma)


@dataclass(frozen=True, slots=True, kw_only=True)
class Secular:
    midnight_ns: int
    """Days and hours are counted from here."""
    gauges: tuple[Gauge, ...]
    water: Forcing | None
    station: Station | None = None
    """For its [coupling]."""

    @property
    def times_ns(self) -> Times:
        """Each day's noon."""
        days = np.arange(len(self.gauges[0].model.trend), dtype=np.int64)
        return self.midnight_ns + NS_PER_DAY // 2 + days * NS_PER_DAY

    def tensor(self) -> TensorRate:
        """Gauges in one vault wander together, so their rates' errors correlate as their residuals do."""
        gauges, matrix = self.gauges, None
        if self.station:
            channels = tensor_gauges(self.station, [gauge.channel for gauge in gauges])
            gauges = tuple(gauge for gauge in gauges if gauge.channel in channels)
            matrix = tensor_matrix(self.station, channels)
        residuals = np.array([gauge.model.residual for gauge in gauges])
        changes = residuals[:, _CORRELATION_LAG_DAYS:] - residuals[:, :-_CORRELATION_LAG_DAYS]
        changes = changes[:, np.isfinite(changes).all(axis=0)]
        known = changes.shape[1] >= LEAST_DAYS and changes.std(axis=1).min() > 0
        correlation = np.corrcoef(changes) if known else np.eye(len(gauges))
        # What a wrong law does to one gauge's rate need not show in the residuals that they share.
        own = np.array([gauge.model.law_share for gauge in gauges])
        correlation = correlation * np.sqrt(np.outer(1 - own, 1 - own)) + np.diag(own)
        return tensor_rate(
            [gauge.rate for gauge in gauges], correlation, matrix, coupling_error(self.station)
        )


def analyse(
    station: Station,
    series: Series,
    settings: Settings,
    *,
    note: Note,
    events: Sequence[Event] = (),
    starting: Callable[[str], None] = lambda _: None,
) -> Secular:
    """`series` is hourly. `starting` is told each gauge's name in its turn."""
    midnight_ns = int(series.times_ns[0]) // NS_PER_DAY * NS_PER_DAY
    lead = (int(series.times_ns[0]) - midnight_ns) // NS_PER_HOUR

    def whole_days(hourly: Floats) -> Floats:
        return np.pad(hourly, (lead, -(lead + len(hourly)) % 24), constant_values=np.nan)

    def hours(times_ns: Sequence[int]) -> list[float]:
        return [(time_ns - midnight_ns) / NS_PER_HOUR for time_ns in times_ns]

    strain = {
        each.name: _unstuck(each.name, whole_days(series.nanostrain[each.name]), note)
        for each in station.channels
        if each.dc_coupled
    }
    if not strain:
        raise InputError("the station has no DC-coupled channel, and secular strain needs one")
    recorded = {name: np.isfinite(daily_means(hourly)) for name, hourly in strain.items()}
    readings = {each: whole_days(series.readings[each.name]) for each in station.sensors}
    forcings = _chosen(
        [_forcing(*each) for each in readings.items()],
        np.any(list(recorded.values()), axis=0),
        settings.water,
        note,
    )
    water = next((forcing for forcing in forcings if forcing.is_water), None)
    known = np.all([forcing.known for forcing in forcings], axis=0)
    offsets, true_ns = [], []
    for event in events:
        if event.offset is not None:
            offsets.append(event)
        # A withdrawn offset is one that the engineer has called true strain.
        elif event.kind != "disturbance" or DECLARED in event.flags:
            true_ns.append(event.time_ns)
    gauges, too_short = [], []
    for name, hourly in strain.items():
        starting(name)
        if (count := int((recorded[name] & known).sum())) < LEAST_DAYS:
            too_short.append(f"{name} has {count}")
            continue
        days = to_days(
            hourly,
            least_nanostrain=settings.jump_nanostrain,
            kept_h=hours([*settings.kept_ns, *settings.earthquakes_ns, *true_ns]),
            declared_h=hours([*settings.declared_ns, *series.breaks_ns[name]]),
            midnight_ns=midnight_ns,
            readings=readings,
        )
        model = fit_model(
            days,
            forcings,
            least_jump_nanostrain=settings.jump_nanostrain,
            drift=settings.drift,
            earthquake_days=[hour / 24 for hour in hours(settings.earthquakes_ns)],
        )
        gauges.append(
            Gauge(
                channel=station.channel(name),
                model=model,
                jumps=tuple(sorted(days.jumps + model.gap_jumps, key=lambda jump: jump.start_h)),
                catalogued=tuple(
                    event
                    for event in offsets
                    if event.offset
                    and name in event.offset.nanostrain
                    and series.times_ns[0] <= event.time_ns <= series.times_ns[-1]
                ),
                low_pass_1_year=low_pass(model.corrected, YEAR_DAYS),
                low_pass_4_years=low_pass(model.corrected, 4 * YEAR_DAYS),
                band=usual_band(
                    model.residual, model.water * (water.doubt if water else 0), settings.band_sigmas
                ),
            )
        )
    shortage = f"secular strain needs {LEAST_DAYS} days of data, but {', '.join(too_short)}"
    if not gauges:
        raise InputError(shortage)
    if too_short:
        note(f"Left out: {shortage}.")
    return Secular(midnight_ns=midnight_ns, gauges=tuple(gauges), water=water, station=station)


def _unstuck(name: str, hourly: Floats, note: Note) -> Floats:
    """A dead or stuck gauge would pass for ground at rest."""
    have = np.flatnonzero(np.isfinite(hourly))
    runs = np.cumsum(np.abs(np.diff(hourly[have], prepend=np.inf)) > 1e-6)
    stuck = have[np.bincount(runs)[runs] >= 24 * _STUCK_DAYS]
    if len(stuck):
        note(f"{name} stands still for {len(stuck) // 24} days, which were left out.")
    return np.where(np.isin(np.arange(len(hourly)), stuck), np.nan, hourly)


def _forcing(sensor: Sensor, hourly: Floats) -> Forcing:
    if sensor.kind != "rain":
        return Forcing(sensor.kind, sensor.name, daily_means(hourly))
    have = np.flatnonzero(np.isfinite(hourly))
    steps = np.diff(hourly[have])
    if len(have) > 2 and (hourly[have] > 0).mean() > 0.5 and (steps < 0).sum() < 0.25 * (steps > 0).sum():
        return Forcing("rain", sensor.name, _rain_from_total(sensor, hourly, have))
    by_day = hourly.reshape(-1, 24)
    heard = np.isfinite(daily_means(hourly))
    return Forcing("rain", sensor.name, np.where(heard, np.nansum(by_day, axis=1), np.nan))


def _rain_from_total(sensor: Sensor, hourly: Floats, have: Times) -> Floats:
    """An hour's value is the sum of its readings. A median drops the hours that lack some."""
    totals = np.pad(hourly[have], 1, mode="edge") / max(1, 3600 * sensor.sample_rate_hz)
    totals = np.median([totals[:-2], totals[1:-1], totals[2:]], axis=0)
    fallen = np.maximum(np.diff(totals, prepend=totals[0]), 0)
    by_day = np.bincount(have // 24, fallen, len(hourly) // 24)
    return np.where(np.isfinite(daily_means(hourly)), by_day, np.nan)


def _chosen(forcings: list[Forcing], recorded: Bools, water: str | None, note: Note) -> list[Forcing]:
    """One measure of ground water, and the air's sensors; of those that cover the record."""
    waters = {each.name.lower(): each for each in forcings if each.is_water}
    if water and water.lower() not in (*waters, "none"):
        names = ", ".join([*(each.name for each in waters.values()), "none"])
        raise InputError(f"--water: {water!r} is no discharge or rain sensor here; give one of: {names}")
    chosen: list[Forcing] = []
    for forcing in sorted(forcings, key=lambda each: each.kind):
        named = bool(water) and waters.get(str(water).lower()) is forcing
        if forcing.is_water and not named and (water or any(each.is_water for each in chosen)):
            continue
        share = (forcing.known & recorded).sum() / max(recorded.sum(), 1)
        if share and (named or share >= _LEAST_SENSOR_SHARE):
            if np.nanmax(forcing.daily) > np.nanmin(forcing.daily):
                chosen.append(forcing)
            else:
                note(f"{forcing.name} never changes, and was left out.")
        elif recorded.any():
            note(f"{forcing.name} covers only {share:.0%} of the days, and was left out.")
    return chosen
