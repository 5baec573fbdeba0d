"""The joint fit of tide, weather, drift and offsets to one gauge's hourly values."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from erimo.analysis.series import Series
from erimo.analysis.tides import lags, weather
from erimo.analysis.tides.gain import RunningM2, running_m2
from erimo.analysis.tides.harmonic import LEAST_HOURS, HarmonicFit, as_recorded, fit_harmonics
from erimo.analysis.tides.harmonic import resolvable as resolvable
from erimo.analysis.tides.lazy import product
from erimo.analysis.tides.parts import Offset, Parts, split_record
from erimo.analysis.tides.prediction import body_strain, load_strains
from erimo.analysis.tides.regression import Solution, blockwise_variance, noise_variance
from erimo.analysis.tides.ties import TiedWaves
from erimo.blocks import Floats, Times
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.station import Station
from erimo.config.tides import ChannelModel, Harmonic, Response
from erimo.errors import InputError
from erimo.physics.tides.waves import CONSTITUENTS, Phasors
from erimo.processing.coupling import gauge_responses
from erimo.times import to_datetime

_LEAST_BODY_TIDE_SHARE = 0.02
_LEVEL_HOURS = 6


@dataclass(frozen=True, slots=True, kw_only=True)
class Constituent:
    """The wave as recorded, and `corrected` for the weather's own tides.

    Errors are standard deviations. Ratios and lags are of the corrected wave, and None where theory's wave
    all but vanishes or rests on a guess. The `predicted` tide is the body tide with the ocean's load, as
    the gauge's coupling would give it; it is None unless the station file has a load or a coupling.
    """

    amplitude_nanostrain: float
    amplitude_sigma_nanostrain: float
    phase_deg: float
    phase_sigma_deg: float
    corrected_amplitude_nanostrain: float
    corrected_amplitude_sigma_nanostrain: float
    corrected_phase_deg: float
    corrected_phase_sigma_deg: float
    body_tide_nanostrain: float | None
    body_tide_ratio: float | None
    body_tide_ratio_sigma: float | None
    body_tide_lag_deg: float | None
    predicted_nanostrain: float | None = None
    predicted_ratio: float | None = None
    predicted_ratio_sigma: float | None = None
    predicted_lag_deg: float | None = None


@dataclass(frozen=True, slots=True)
class _Wave:
    nanostrain: complex
    sigma_nanostrain: float

    @property
    def phase_deg(self) -> float:
        return -math.degrees(cmath.phase(self.nanostrain)) % 360

    @property
    def phase_sigma_deg(self) -> float:
        return min(180.0, math.degrees(self.sigma_nanostrain / max(abs(self.nanostrain), 1e-12)))


@dataclass(frozen=True, slots=True)
class SensorResponse:
    sensor: Sensor
    nanostrain_per_unit: float
    """For a lasting change, once the ground has settled."""
    sigma: float
    by_hour: tuple[float, ...] = ()
    """Where the response lags, its parts that come 0, 1, 2... hours after a change."""


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class TideFit:
    channel: Channel
    start_ns: int
    end_ns: int
    hours_used: int
    hours_rejected: int
    noise_nanostrain: float
    """The robust standard deviation of what is left of a change from one hour to the next."""
    constituents: dict[str, Constituent] = field(repr=False)
    responses: list[SensorResponse] = field(repr=False)
    offsets: list[Offset]
    running_m2: RunningM2 = field(repr=False)
    model: ChannelModel = field(repr=False)
    parts: Parts = field(repr=False)
    notes: list[str]


def fit_tides(station: Station, channel: Channel, series: Series) -> TideFit:
    """`series` is hourly. Raises InputError if the channel has too little in it."""
    values, times_ns = series.nanostrain[channel.name], series.times_ns
    fit = fit_harmonics(times_ns, values, {each: series.readings[each.name] for each in station.sensors})
    if fit is None:
        count = np.isfinite(np.diff(weather.without_stuck(values))).sum()
        raise InputError(
            f"{channel.name}: tides need {LEAST_HOURS} hours of strain that moves, but there are {count}"
        )
    rows, solution, tied = fit.rows, fit.solution, TiedWaves(fit, times_ns)
    running, loads = _running_m2(fit, times_ns), load_strains(station)
    further = tied.variances(solution) + fit.lag_variances
    constituents = {
        name: _constituent(station, channel, name, seen, free, loads.get(name))
        for name, seen, free in zip(
            fit.names, _recorded_waves(fit, tied), _waves(fit, solution, further), strict=True
        )
    }
    sigmas = np.sqrt(blockwise_variance(rows.astype(np.float64), solution) + further)
    responses = [
        SensorResponse(
            each.sensor,
            float(each.coefficients[0]),
            float(sigmas[each.column]),
            tuple(lags.by_hour(each.coefficients).tolist()) if len(each.coefficients) > 1 else (),
        )
        for each in fit.weather
    ]
    readings = {
        each.sensor.name: weather.without_spikes(series.readings[each.sensor.name]) for each in responses
    }
    model = _model(channel, constituents, responses, readings, int(times_ns[rows[-1] + 1]))
    offsets, parts = split_record(model, times_ns, values, readings, rows, solution)
    return TideFit(
        channel=channel,
        start_ns=int(times_ns[rows[0]]),
        end_ns=int(times_ns[rows[-1] + 1]),
        hours_used=int((solution.weights > 0).sum()),
        hours_rejected=int((solution.weights == 0).sum()),
        noise_nanostrain=float(solution.scales.min()),
        constituents=constituents,
        responses=responses,
        offsets=offsets,
        running_m2=running,
        model=_levelled(model, times_ns, parts.corrected),
        parts=parts,
        notes=fit.notes + _notes(station, channel, tied),
    )


def _running_m2(fit: HarmonicFit, times_ns: Times) -> RunningM2:
    is_m2 = np.array(fit.names) == "M2"
    m2, rest = (
        np.diff(product(fit.phasors.T, fit.amplitudes * chosen))[fit.rows] for chosen in (is_m2, ~is_m2)
    )
    others = [rest.real, *(each.changes[fit.rows] for each in fit.weather)]
    return running_m2(times_ns[fit.rows], fit.changes, m2, others, fit.noisier)


def _notes(station: Station, channel: Channel, tied: TiedWaves) -> list[str]:
    notes = []
    if {"O1", "S2", "N2"} & set(tied.large):
        notes.append(
            f"The record is too short to separate {', '.join(tied.large)}. They are tied to their neighbours "
            "in the ratio of the tidal potential, and the errors allow for a ratio that differs"
        )
    guesses = {
        "the station's latitude and longitude": station.station.place_is_guess,
        f"azimuth_deg of {channel.name}": channel.azimuth_is_guess,
        f"nanostrain_per_count of {channel.name} (amplitudes are now counts)": channel.scale_is_guess,
    }
    return notes + [
        f"No comparison with the theoretical tide: fill in {what}, and remove it from `guessed`"
        for what, guessed in guesses.items()
        if guessed
    ]


def _recorded_waves(fit: HarmonicFit, tied: TiedWaves) -> list[_Wave]:
    plain = as_recorded(fit.solution, fit.names)
    return _waves(fit, plain, tied.variances(plain))


def _waves(fit: HarmonicFit, solution: Solution, further_variances: Floats) -> list[_Wave]:
    def by_wave(values: Floats) -> Floats:
        return values[: 2 * len(fit.names)].reshape(2, -1)

    cycles_per_day = np.array([CONSTITUENTS[name].cycles_per_day for name in fit.names])
    noise = noise_variance(fit.rows.astype(np.float64), solution, cycles_per_day)
    variances = (noise * by_wave(np.diag(solution.inverse_normal)) + by_wave(further_variances)).mean(axis=0)
    cosines, sines = by_wave(solution.coefficients)
    return list(map(_Wave, (cosines - 1j * sines).tolist(), np.sqrt(variances).tolist()))


def _constituent(
    station: Station, channel: Channel, name: str, recorded: _Wave, corrected: _Wave, load: Phasors | None
) -> Constituent:
    def compared(prefix: str, theory: complex | None) -> dict[str, float | None]:
        values: list[float | None] = [None if theory is None else abs(theory), None, None, None]
        # Each metre of a wave's height strains the ground by some 30 nanostrain, at best.
        least = _LEAST_BODY_TIDE_SHARE * 30 * abs(CONSTITUENTS[name].height_m)
        if theory is not None and abs(theory) > least and not channel.scale_is_guess:
            ratio = corrected.nanostrain / theory
            values[1:] = (
                abs(ratio),
                corrected.sigma_nanostrain / abs(theory),
                -math.degrees(cmath.phase(ratio)),
            )
        keys = (f"{prefix}_{part}" for part in ("nanostrain", "ratio", "ratio_sigma", "lag_deg"))
        return dict(zip(keys, values, strict=True))

    body = predicted = None
    if not station.station.place_is_guess and not channel.azimuth_is_guess:
        ground, uncoupled = body_strain(station, name), station.model_copy(update={"coupling": None})
        body = complex(gauge_responses(uncoupled, [channel])[0] @ ground)
        if load is not None or (station.coupling and not station.ocean_load):
            predicted = complex(
                gauge_responses(station, [channel])[0] @ (ground + (0 if load is None else load))
            )
    return Constituent(
        amplitude_nanostrain=abs(recorded.nanostrain),
        amplitude_sigma_nanostrain=recorded.sigma_nanostrain,
        phase_deg=recorded.phase_deg,
        phase_sigma_deg=recorded.phase_sigma_deg,
        corrected_amplitude_nanostrain=abs(corrected.nanostrain),
        corrected_amplitude_sigma_nanostrain=corrected.sigma_nanostrain,
        corrected_phase_deg=corrected.phase_deg,
        corrected_phase_sigma_deg=corrected.phase_sigma_deg,
        **compared("body_tide", body),
        **compared("predicted", predicted),
    )


def _model(
    channel: Channel,
    constituents: dict[str, Constituent],
    responses: list[SensorResponse],
    readings: dict[str, Floats],
    end_ns: int,
) -> ChannelModel:
    return ChannelModel(
        azimuth_deg=channel.azimuth_deg,
        level_nanostrain=0,
        reference_time=to_datetime(end_ns),
        constituents={
            name: Harmonic(
                amplitude_nanostrain=each.corrected_amplitude_nanostrain, phase_deg=each.corrected_phase_deg
            )
            for name, each in constituents.items()
        },
        responses={
            each.sensor.name: Response(
                nanostrain_per_unit=each.nanostrain_per_unit,
                reference=round(float(np.nanmedian(readings[each.sensor.name])), 2),
                delayed=each.by_hour[1:],
            )
            for each in responses
        },
    )


def _levelled(model: ChannelModel, times_ns: Times, corrected: Floats) -> ChannelModel:
    """With its zero at the median of the last few corrected values."""
    last = np.flatnonzero(~np.isnan(corrected))[-_LEVEL_HOURS:]
    if not len(last):
        return model
    middle = last[np.argsort(corrected[last])[len(last) // 2]]
    return model.model_copy(
        update={"level_nanostrain": float(corrected[middle]), "reference_time": to_datetime(times_ns[middle])}
    )
