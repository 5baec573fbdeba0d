"""The one harmonic fit: tidal waves and the response to weather, in a gauge's changes from hour to hour."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from erimo.analysis.tides import lags, weather
from erimo.analysis.tides.lazy import (
    LazyTable,
    Table,
    WaveSums,
    beside,
    columns_of,
    pieces,
    product,
    weighted_products,
)
from erimo.analysis.tides.regression import Solution, solve_robustly
from erimo.blocks import Bools, Floats, Times
from erimo.config.environment import Sensor
from erimo.physics.tides.waves import CONSTITUENTS, WAVES, Phasors, constituent_shares, wave_phasors

LEAST_HOURS = 48
MAIN_WAVES = ("Q1", "O1", "P1", "K1", "N2", "M2", "S2", "K2")
_LEAST_NEW_SHARE = 0.85
_LEAST_SENSOR_SHARE = 0.05
# Heat takes hours to get through a wall.
_LEAST_HEAT_REACH_H = 16


@dataclass(frozen=True, slots=True, eq=False)
class WeatherTerm:
    sensor: Sensor
    column: int
    """That of the settled response in the solution. Those of the lags follow it."""
    coefficients: Floats
    changes: Floats
    """What this sensor does to the gauge, from each time to the next."""


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class HarmonicFit:
    """The solution's columns are each wave's cosine, then each one's sine, then the weather's."""

    rows: Times
    """The times, by number, whose change to the next was fitted."""
    changes: Floats
    names: list[str]
    phasors: Table
    """A row for each of `names`, at every time."""
    weather: list[WeatherTerm]
    noisier: Bools
    solution: Solution
    lag_variances: Floats
    """For each coefficient, what the choice of the longest lag adds to its variance."""
    notes: list[str]

    @property
    def amplitudes(self) -> Phasors:
        cosines, sines = np.split(self.solution.coefficients[: 2 * len(self.names)], 2)
        return np.asarray(cosines - 1j * sines)

    @property
    def tide(self) -> Floats:
        return product(self.phasors.T, self.amplitudes).real

    @property
    def weather_strain(self) -> Floats:
        """Since the first time. Where a sensor has no reading, it runs on with its usual daily cycle."""
        total = sum((each.changes for each in self.weather), np.zeros(self.phasors.shape[1] - 1))
        return np.concatenate([[0], np.cumsum(total)])


def fit_harmonics(
    times_ns: Times, values: Floats, readings: Mapping[Sensor, Floats], among: Collection[str] = CONSTITUENTS
) -> HarmonicFit | None:
    """`times_ns` are evenly spaced, and the waves are chosen from `among`. None if too few values move."""
    changes = np.diff(weather.without_stuck(values))
    rows = np.flatnonzero(~np.isnan(changes))
    if len(rows) < LEAST_HOURS:
        return None
    hours, notes = rows.astype(np.float64), list[str]()
    columns, noisier = _sensor_columns(readings, rows, notes)
    names = resolvable(times_ns[rows], among)
    waves = WaveSums(WAVES, constituent_shares(names), times_ns)
    design = beside(waves.changes(rows), *(_at_rows(each, rows) for each in columns.values()))
    whole = solve_robustly(hours, design, changes[rows], noisier)
    solution, counts, lag_variances = lags.shortened(hours, whole, [len(each) for each in columns.values()])
    terms, column = [], 2 * len(names)
    for (sensor, own), count in zip(columns.items(), counts, strict=True):
        coefficients = solution.coefficients[column : column + count]
        response = coefficients @ own[:count]
        # A reading's wild change is a fault, unless the gauge followed it, as under a squall line.
        wild = np.nan_to_num(np.diff(readings[sensor]) - own[0])
        further = (coefficients @ lags.columns(wild, len(rows))[:count])[rows]
        further[np.abs(solution.residuals - further) > np.abs(solution.residuals) / 2] = 0
        response[rows] += further
        solution = replace(solution, residuals=solution.residuals - further)
        terms.append(WeatherTerm(sensor, column, coefficients, response))
        column += count
    return HarmonicFit(
        rows=rows,
        changes=changes[rows],
        names=names,
        phasors=waves.phasors().T,
        weather=terms,
        noisier=noisier,
        solution=solution,
        lag_variances=lag_variances,
        notes=notes,
    )


def _at_rows(columns: Floats, rows: Times) -> LazyTable:
    return LazyTable(len(rows), len(columns), lambda part: columns.take(rows[part], axis=1).T)


def resolvable(times_ns: Times, among: Collection[str] = CONSTITUENTS) -> list[str]:
    """The constituents that these times tell from all larger ones, in order of frequency.

    On an unbroken record this is close to Rayleigh's rule. Unlike that, it also sees what gaps hide.
    """
    candidates = sorted((CONSTITUENTS[name] for name in among), key=lambda wave: -abs(wave.height_m))
    phasors = LazyTable(
        len(times_ns), len(candidates), lambda part: wave_phasors(candidates, times_ns[part]).T
    )
    overlaps = np.sum([rows.conj().T @ rows for _, rows in pieces(phasors)], axis=0) / len(times_ns)
    chosen = [0]
    for number in range(1, len(candidates)):
        shared = overlaps[number, chosen] @ np.linalg.solve(
            overlaps[np.ix_(chosen, chosen)], overlaps[chosen, number]
        )
        if 1 - shared.real >= _LEAST_NEW_SHARE:
            chosen.append(number)
    return [wave.name for wave in sorted((candidates[n] for n in chosen), key=lambda w: w.cycles_per_day)]


def _sensor_columns(
    readings: Mapping[Sensor, Floats], rows: Times, notes: list[str]
) -> tuple[dict[Sensor, Floats], Bools]:
    """Of the first usable barometer and thermometer, and whether each row lacks a reading."""
    columns: dict[Sensor, Floats] = {}
    lacking = np.zeros(len(rows), dtype=np.bool_)
    for sensor, values in readings.items():
        if sensor.kind not in {"pressure", "temperature"} - {each.kind for each in columns}:
            continue
        # A vault's thermometer may rightly stand still for days.
        changes = weather.believable_changes(
            weather.without_stuck(values) if sensor.kind == "pressure" else values
        )
        known = ~np.isnan(changes)
        if (np.abs(changes[rows]) > 1e-9).sum() < max(
            LEAST_HOURS / 2, min(240, _LEAST_SENSOR_SHARE * len(rows))
        ):
            notes.append(f"{sensor.name} has too few readings that vary, so no response to it is fitted")
            continue
        if (share := known[rows].mean()) < 0.9:
            notes.append(f"{sensor.name} covers only {share:.0%} of the record")
        hours_known = int(known[rows].sum())
        if sensor.kind == "temperature" and (reach_h := lags.reach_h(hours_known)) < _LEAST_HEAT_REACH_H:
            notes.append(
                f"The record cannot show a response to {sensor.name} that lags by over {reach_h} hours, "
                "so the lasting response may be much larger than its error allows"
            )
        columns[sensor] = lags.columns(weather.with_usual_day(changes, known), hours_known)
        lacking |= ~known[rows]
    return columns, lacking


def as_recorded(solution: Solution, names: Sequence[str]) -> Solution:
    """For the waves alone. They take in the weather's own tides, and the rest of it is noise."""
    count = 2 * len(names)
    normal = weighted_products(solution.design, solution.weights)
    inverse_normal = np.linalg.pinv(normal[:count, :count], hermitian=True)
    weather_waves = inverse_normal @ normal[:count, count:] @ solution.coefficients[count:]
    rest = product(solution.design, np.concatenate([-weather_waves, solution.coefficients[count:]]))
    return replace(
        solution,
        coefficients=solution.coefficients[:count] + weather_waves,
        inverse_normal=np.asarray(inverse_normal),
        residuals=solution.residuals + rest,
        scales=np.hypot(solution.scales, rest.std()),
        design=columns_of(solution.design, range(count)),
    )
