"""Air pressure, rain and the vault's water discharge: as strain, and as the environment's channels."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from erimo.blocks import Block, Floats, SampleGrid
from erimo.config.environment import Sensor
from erimo.config.scenario import Scenario, Weather
from erimo.config.station import Station

_WEATHER = 6
_HOURS_PER_YEAR = 8766
_MEAN_HPA, _PRESSURE_MEMORY_H = 1013.0, 36.0
_STORMS_PER_YEAR, _STORM_H, _SOAKING_H = 60, 12, 36.0
_BASE_L_S, _L_S_PER_MM = 0.02, 0.003


class _Hours(NamedTuple):
    pressure_hpa: Floats
    rain_total_mm: Floats
    discharge_l_s: Floats


def weather_nanostrain(seed: int, weather: Weather, channel: str, times_s: Floats) -> Floats:
    """Zero at the start."""
    hours = _up_to(seed, weather, times_s[-1])
    hpa = _at(hours.pressure_hpa, times_s) - hours.pressure_hpa[0]
    decades = np.log10(_at(hours.discharge_l_s, times_s) / hours.discharge_l_s[0])
    return np.asarray(
        weather.nanostrain_per_hpa.get(channel, 0) * hpa
        + weather.nanostrain_per_discharge_decade.get(channel, 0) * decades
    )


def simulated_sensors(scenario: Scenario, station: Station) -> tuple[Sensor, ...]:
    return tuple(each for each in station.sensors if scenario.weather and each.kind != "temperature")


def with_weather(scenario: Scenario, sensors: Sequence[Sensor], blocks: Iterable[Block]) -> Iterator[Block]:
    """After each block, the sensors' readings up to its end. Faults of the line do not touch them."""
    done = dict.fromkeys((sensor.name for sensor in sensors), 0)
    for block in blocks:
        yield block
        for sensor in sensors:
            grid = SampleGrid(scenario.start_ns, sensor.rate_hz)
            first, stop = done[sensor.name], grid.index_from(block.end_ns)
            if scenario.weather and stop > first:
                times_s = np.arange(first, stop) / float(sensor.rate_hz)
                values = _readings(_up_to(scenario.seed, scenario.weather, times_s[-1]), sensor, times_s)
                counts = np.rint(values * sensor.quantity.counts_per_unit).astype(np.int32)[None]
                done[sensor.name] = stop
                yield Block((sensor.name,), grid, first, counts, np.ones(counts.shape, bool))


def _readings(hours: _Hours, sensor: Sensor, times_s: Floats) -> Floats:
    if sensor.kind == "rain":
        return _at(hours.rain_total_mm, times_s) - _at(
            hours.rain_total_mm, times_s - 1 / sensor.sample_rate_hz
        )
    return _at(hours.pressure_hpa if sensor.kind == "pressure" else hours.discharge_l_s, times_s)


def _at(hourly: Floats, times_s: Floats) -> Floats:
    return np.interp(times_s / 3600, np.arange(len(hourly)), hourly)


def _up_to(seed: int, weather: Weather, last_s: float) -> _Hours:
    years = 1 << int((max(last_s, 0) / 3600 + 1) / _HOURS_PER_YEAR).bit_length()
    return _hours(seed, years, weather.pressure_rms_hpa, weather.rain_mm_per_year, weather.recession_days)


@lru_cache(maxsize=4)
def _hours(seed: int, years: int, rms_hpa: float, rain_mm_per_year: float, recession_days: float) -> _Hours:
    """A longer run begins with the same values, since each quantity draws from a stream of its own."""
    air, onsets, sizes = (np.random.default_rng((seed, _WEATHER, stream)) for stream in range(3))
    count = years * _HOURS_PER_YEAR
    # Two equal lags leave 1 / (4 tau) of white noise's variance.
    gusts = air.normal(0, rms_hpa * math.sqrt(4 * _PRESSURE_MEMORY_H), count)
    pressure = _lagged(_lagged(gusts, _PRESSURE_MEMORY_H, 0), _PRESSURE_MEMORY_H, 0)
    storms_mm = sizes.exponential(rain_mm_per_year / _STORMS_PER_YEAR, count)
    storms_mm *= onsets.random(count) < _STORMS_PER_YEAR / _HOURS_PER_YEAR
    rain_mm = np.convolve(storms_mm, np.full(_STORM_H, 1 / _STORM_H))[:count]
    mean_mm, recession_h = rain_mm_per_year / _HOURS_PER_YEAR, 24 * recession_days
    stored_mm = recession_h * _lagged(_lagged(rain_mm, _SOAKING_H, mean_mm), recession_h, mean_mm)
    return _Hours(_MEAN_HPA + pressure, np.cumsum(rain_mm), _BASE_L_S + _L_S_PER_MM * stored_mm)


def _lagged(values: Floats, hours: float, start: float) -> Floats:
    from scipy.signal import lfilter  # Slow to import, and most scenarios have no weather.

    kept = math.exp(-1 / hours)
    return np.asarray(lfilter([1 - kept], [1, -kept], values - start) + start)
