"""The lasting offset that an earthquake leaves, against tide and drift, and the moment that it gives."""

import math
from dataclasses import dataclass

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Step
from erimo.physics.moment import step_moment_newton_m
from erimo.processing.detection.estimates import NO_DISTANCE, Distance, significant_digits, with_moment
from erimo.processing.detection.parameters import SIZING, STEP
from erimo.processing.detection.record import Stretch
from erimo.times import NS_PER_S


@dataclass(frozen=True, slots=True)
class Span:
    """The time in which an event may have moved the gauges for good."""

    start_ns: int
    end_ns: int


def measure_step(
    stretch: Stretch, channels: dict[int, Channel], event: Span, others: list[Span]
) -> Step | None:
    """The offset across `event` on the given rows. Each of the `others` gets an offset of its own."""
    times_s = (stretch.times_ns - event.start_ns) / NS_PER_S
    spans = sorted([event, *others], key=lambda span: span.start_ns)
    calm = np.ones(len(times_s), dtype=bool)
    for span in spans:
        calm &= (stretch.times_ns < span.start_ns) | (stretch.times_ns > span.end_ns)
    segments = np.searchsorted([span.start_ns for span in spans], stretch.times_ns, side="right")
    after = spans.index(event) + 1
    sizes, sigmas, clipped = {}, {}, False
    for row, channel in channels.items():
        used = calm & ~np.isnan(stretch.nanostrain[row])
        if stretch.clipped[row, used & (segments <= after)].all():
            continue  # it never left the rail
        bins = _binned(times_s[used], stretch.nanostrain[row, used], segments[used], channel.sample_rate_hz)
        if after in bins.segments and after - 1 in bins.segments:
            size, sigma = _offset(bins, after, abs(channel.nanostrain_per_count))
            sizes[channel.name], sigmas[channel.name] = round(size, 3), significant_digits(sigma, 2)
            clipped |= bool(stretch.clipped[row, used & np.isin(segments, (after - 1, after))].any())
    if not sizes:
        return None
    significant = any(abs(sizes[name]) > STEP.significant_sigmas * sigmas[name] for name in sizes)
    reason = NO_DISTANCE if significant else "no gauge's step stands out from its noise"
    return Step(
        nanostrain=sizes, sigma_nanostrain=sigmas, significant=significant, lower_bound=clipped, reason=reason
    )


def with_step_moment(step: Step, distance: Distance, station: Station) -> Step:
    if not step.significant:
        return step
    clear = [
        name
        for name, size in step.nanostrain.items()
        if abs(size) > STEP.significant_sigmas * step.sigma_nanostrain[name]
    ]
    largest = max(clear, key=lambda name: abs(step.nanostrain[name]))
    size = abs(step.nanostrain[largest])
    moment = step_moment_newton_m(
        step_nanostrain=size, distance_km=distance.km, constant=station.moment.step_constant
    )
    log_sigmas = (
        math.log(SIZING.step_factor),
        step.sigma_nanostrain[largest] / size,
        3 * distance.relative_sigma,
    )
    return with_moment(step, moment, log_sigmas)


@dataclass(frozen=True, slots=True)
class _Bins:
    times_s: Floats
    means: Floats
    variances: Floats
    segments: Times


def _binned(times_s: Floats, values: Floats, segments: Times, rate_hz: float) -> _Bins:
    """Ten-second means, none of which spans an event, without the samples that a spike has hit."""
    if len(values) == 0:
        return _Bins(times_s, values, values, segments)
    starts = np.flatnonzero(
        np.append(True, (np.diff(np.floor(times_s / STEP.bin_s)) != 0) | (np.diff(segments) != 0))
    )
    lengths = np.diff(starts, append=len(values))
    firsts = values[starts]
    values = values - np.repeat(firsts, lengths)
    extremes = np.array([np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)])
    kept = np.maximum(lengths - 2, 1)
    means = (np.add.reduceat(values, starts) - extremes.sum(axis=0)) / kept
    variances = np.maximum(
        (np.add.reduceat(values**2, starts) - (extremes**2).sum(axis=0)) / kept - means**2, 0
    )
    full = lengths >= max(3, STEP.bin_s * rate_hz / 2)
    middles_s = np.add.reduceat(times_s, starts) / lengths
    return _Bins(middles_s[full], (firsts + means)[full], variances[full], segments[starts][full])


def _offset(bins: _Bins, after: int, quantum_nanostrain: float) -> tuple[float, float]:
    """Generalised least squares for a level per segment on a common trend; then the step and its error."""
    times_s = bins.times_s
    lags_s = np.abs(np.subtract.outer(times_s, times_s))
    white, wander_per_s = _noise_levels(bins)
    # A coda disturbs a mean by a share of its own variance, so shaken bins count for little.
    shaking = np.maximum(bins.variances - np.median(bins.variances), 0)
    shaking = np.maximum(shaking, np.append(shaking[1:], 0))
    covariance = np.diag(white + 0.2 * shaking + (0.01 * quantum_nanostrain) ** 2)
    covariance += wander_per_s * (np.minimum.outer(times_s, times_s) - times_s[0])
    covariance += (STEP.rounding_sigma_counts * quantum_nanostrain) ** 2 * np.exp(
        -lags_s / STEP.rounding_memory_s
    )
    covariance += STEP.bend_sigma_nanostrain_per_s2**2 * np.outer(times_s**2, times_s**2)
    covariance += STEP.slope_sigma_nanostrain_per_s**2 * np.outer(times_s, times_s)
    levels = np.unique(bins.segments)
    design = (bins.segments[:, None] >= levels).astype(np.float64)
    weighted = np.linalg.solve(covariance, design)
    errors = np.linalg.inv(design.T @ weighted)
    column = int(np.searchsorted(levels, after))
    return float((errors @ weighted.T @ (bins.means - bins.means[0]))[column]), math.sqrt(
        errors[column, column]
    )


def _noise_levels(bins: _Bins) -> tuple[float, float]:
    """The variance of a bin's mean, and that which a random walk adds each second, from the calm bins."""
    calm = bins.variances <= 4 * np.median(bins.variances) + 1e-12

    def roughness(lag: int) -> float | None:
        left, middle, right = slice(None, -2 * lag), slice(lag, -lag), slice(2 * lag, None)
        usable = (bins.segments[left] == bins.segments[right]) & calm[left] & calm[middle] & calm[right]
        bends = (bins.means[left] - 2 * bins.means[middle] + bins.means[right])[usable]
        return float(np.mean(bends**2)) if len(bends) >= 4 else None

    # A second difference over `lag` bins has a variance of 6 white + 2 wander x lag.
    short = roughness(1)
    white = float(np.median(bins.variances)) / 4 if short is None else short / 6
    long = roughness(6)
    excess = white if long is None else max(long - 6 * white, 0.5 * white)
    return white, excess / (2 * 6 * STEP.bin_s)
