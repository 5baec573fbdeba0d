"""Moment and duration from waveforms: in the station's layers if it has any, or else in a whole space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from erimo.analysis.source.layered.fit import fit_layered
from erimo.analysis.source.layered.sighting import Sighting
from erimo.analysis.source.records import GaugeRecord, NoFitError, Read, check_range, read_records
from erimo.analysis.source.results import WaveformFit
from erimo.analysis.source.search import LEAD_S, LONGEST_S, Match, best_match
from erimo.analysis.source.synthetics import Ray, Synthetics, ray_from
from erimo.config.station import Station
from erimo.events import Event, Fit, Origin
from erimo.physics.source_scaling import RUPTURE_KM_S, stress_drop_bar, usual_duration_s
from erimo.processing.coupling import coupling_error
from erimo.processing.detection.estimates import significant_digits, with_moment
from erimo.times import NS_PER_S

__all__ = [
    "GOOD_VARIANCE_REDUCTION",
    "LEAST_VARIANCE_REDUCTION",
    "LONG_DURATION",
    "POOR_FIT",
    "NoFitError",
    "Observation",
    "WaveformFit",
    "fit_event",
    "fit_flags",
    "fit_observation",
    "fit_origin",
    "fit_waveforms",
    "model_log_sigmas",
    "observe",
]

LONG_DURATION = "long_duration"
POOR_FIT = "poor_fit"
LEAST_VARIANCE_REDUCTION = 0.3
GOOD_VARIANCE_REDUCTION = 0.6

_LONG_RATIO = 2.5
_VELOCITY_ERROR = 0.05
_MECHANISM_ERROR_DEG = 15
_DURATION_ERROR = 0.02


@dataclass(frozen=True, slots=True, eq=False)
class Observation:
    """What a fit starts from. Arrivals may be `leeway_s` off the model's."""

    ray: Ray
    records: Sequence[GaugeRecord]
    leeway_s: float
    origin_ns: int


def fit_event(station: Station, read: Read, event: Event, origin: Origin) -> Fit | None:
    """None if the source is too far, its S wave was not recorded, or there is neither model nor mechanism."""
    found = fit_waveforms(station, read, event, origin)
    return found.fit if found else None


def fit_waveforms(station: Station, read: Read, event: Event, origin: Origin) -> WaveformFit | None:
    """`fit_event`, with observed and synthetic traces."""
    try:
        return fit_origin(station, read, event, origin)
    except NoFitError:
        return None


def fit_origin(
    station: Station, read: Read, event: Event, origin: Origin, rupture_km_s: float = RUPTURE_KM_S
) -> WaveformFit:
    """`fit_waveforms`, which raises NoFitError with the cause."""
    if station.earth.layers:
        return fit_layered([Sighting(station, read, origin)], rupture_km_s=rupture_km_s)[0]
    return fit_observation(observe(station, read, event, origin), rupture_km_s)


def fit_flags(fit: Fit | None) -> tuple[str, ...]:
    if fit is None:
        return ()
    if fit.moment_newton_m is None or fit.variance_reduction < GOOD_VARIANCE_REDUCTION:
        return (POOR_FIT,)
    least_s = fit.duration_s - (fit.duration_sigma_s or 0)
    return (LONG_DURATION,) if least_s > _LONG_RATIO * usual_duration_s(fit.moment_newton_m) else ()


def observe(
    station: Station, read: Read, event: Event, origin: Origin, longest_s: float = LONGEST_S
) -> Observation:
    """Read the record for a source of up to `longest_s`, or raise NoFitError."""
    ray = ray_from(station, origin)
    if ray is None:
        raise NoFitError("the origin has no mechanism, and the search for one needs an [earth] model")
    check_range(ray.distance_km)
    leeway_s = 2 + 0.08 * ray.s_s
    if event.s_time_ns is not None:
        picked_s = abs((event.s_time_ns - origin.time_ns) / NS_PER_S - ray.s_s) + 1
        leeway_s = picked_s if leeway_s < picked_s < 3 * leeway_s else leeway_s
    records = read_records(
        station,
        read,
        origin.time_ns,
        start_s=ray.p_s - leeway_s - 2 * LEAD_S,
        quiet_until_s=ray.p_s - leeway_s,
        end_s=ray.s_s + leeway_s + 1.2 * longest_s,
    )
    records = [each for each in records if len(each.between(ray.s_s - leeway_s, ray.s_s + leeway_s).times_s)]
    if not records:
        raise NoFitError("no working gauge of known azimuth has samples at the time of the origin's S wave")
    return Observation(ray, records, leeway_s, origin.time_ns)


def fit_observation(seen: Observation, rupture_km_s: float = RUPTURE_KM_S) -> WaveformFit:
    synthetics = Synthetics(seen.ray, seen.records, LONGEST_S)
    match = best_match(synthetics, seen.records, seen.leeway_s)
    if alive := _without_dead(match, seen.records):
        match = best_match(synthetics, alive, seen.leeway_s)
    shock = match.shock
    return WaveformFit(
        _estimate(seen.ray, match, rupture_km_s),
        match.window.traces(match.solution, seen.origin_ns),
        seen.origin_ns + round((seen.ray.p_s + shock.p_delay_s) * NS_PER_S),
        seen.origin_ns + round((seen.ray.s_s + shock.s_delay_s) * NS_PER_S),
    )


def _without_dead(match: Match, records: Sequence[GaugeRecord]) -> list[GaugeRecord]:
    """The other gauges, if some show only noise where they should have moved far more."""
    window = match.window
    dead = {
        record.channel.name
        for record, waves in zip(window.records, window.by_gauge(match.solution.waves), strict=True)
        if record.nanostrain.std() < 1.5 * record.noise_nanostrain < waves.std() / 2
    }
    return [each for each in records if each.channel.name not in dead] if dead else []


def _estimate(ray: Ray, match: Match, rupture_km_s: float) -> Fit:
    shock, moment_newton_m = match.shock, float(match.solution.amounts[0])
    moment_sigma, duration_sigma = match.log_sigmas
    fit = Fit(
        duration_s=significant_digits(shock.duration_s),
        variance_reduction=round(match.solution.variance_reduction, 3),
        channels=tuple(record.channel.name for record in match.window.records),
        p_delay_s=round(shock.p_delay_s, 2),
        s_delay_s=round(shock.s_delay_s, 2),
    )
    if reason := _why_no_moment(ray, match):
        return fit.model_copy(update={"reason": reason})
    fit = fit.model_copy(
        update={
            "duration_sigma_s": significant_digits(
                shock.duration_s * math.hypot(duration_sigma, _DURATION_ERROR), 2
            ),
            "stress_drop_bar": significant_digits(
                stress_drop_bar(
                    moment_newton_m=moment_newton_m, duration_s=shock.duration_s, rupture_km_s=rupture_km_s
                ),
                2,
            ),
        }
    )
    return with_moment(
        fit, moment_newton_m, (moment_sigma, *model_log_sigmas(ray, match.window.records, shock.duration_s))
    )


def _why_no_moment(ray: Ray, match: Match) -> str | None:
    s_s, duration_s = ray.s_s + match.shock.s_delay_s, match.shock.duration_s
    if match.solution.variance_reduction < LEAST_VARIANCE_REDUCTION:
        return "the synthetic does not resemble the record: check the origin and the mechanism"
    recorded_s = max(
        len(each.between(s_s, s_s + duration_s).times_s) * each.period_s for each in match.window.records
    )
    if recorded_s < duration_s / 2:
        return "most of the S wave lies in a gap"
    if not match.duration_resolved:
        return f"the duration is under three samples or over {LONGEST_S:g} s"
    if max(match.log_sigmas) > 1:
        return "the record is too noisy or too clipped"
    return None


def model_log_sigmas(ray: Ray, records: Sequence[GaugeRecord], duration_s: float) -> tuple[float, float]:
    """Errors of ln(moment) from the site (coupling, and velocities to the fourth power) and the mechanism."""
    channels = [record.channel for record in records]
    times_s = np.add.outer([ray.p_s, ray.s_s], duration_s * np.arange(0.0625, 1, 0.125)).ravel()
    own = ray.readings(channels, times_s, duration_s)
    gains = []
    for angle in ("strike_deg", "dip_deg", "rake_deg"):
        for turn_deg in (-_MECHANISM_ERROR_DEG, _MECHANISM_ERROR_DEG):
            source = replace(ray.source, **{angle: getattr(ray.source, angle) + turn_deg})
            other = replace(ray, source=source).readings(channels, times_s, duration_s)
            gains.append(np.sum(own * other) / np.sum(own * own))
    at_site = math.hypot(4 * _VELOCITY_ERROR, coupling_error(ray.station))
    return at_site, math.sqrt(np.mean(np.log(np.maximum(gains, 0.1)) ** 2))
