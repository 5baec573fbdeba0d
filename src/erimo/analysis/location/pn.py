"""The mantle's speed from Pn: along single paths, and across many (Suzuki 1979, sections 2.3 to 2.5)."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from erimo.analysis.regression import regress
from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.table.fields import KILOMETRES, SECONDS, STATION, Field, read_records
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.physics.travel_times.mantle import interval_velocity_km_s, lateral_deviation_km, moho_time_term_s

_DISTANCE = Field(("distance_km", "distance"), (1, 20_000), units=KILOMETRES)
_ENDS = ("source", "station")
_PATH_FIELDS = (
    STATION,
    _DISTANCE,
    Field(("travel_time_s", "travel_time"), (0, 3000), units=SECONDS),
    Field(("event_id", "event"), optional=True),
    *(Field((f"{end}_term_s",), (0, 20), optional=True) for end in _ENDS),
    *(Field((f"{end}_bouguer_mgal",), (-700, 520), optional=True) for end in _ENDS),
    *(Field((f"{name}_sigma_s",), (0, 100), optional=True) for name in ("travel_time", "station_term")),
)
_RESIDUAL_FIELDS = (
    _DISTANCE,
    Field(("residual_s", "residual"), (-100, 100), units=SECONDS),
    Field(("offset_km", "offset"), (-5000, 5000), units=KILOMETRES),
)


def interval_velocities(path: Path, *, note: Note, table: TableOptions) -> list[dict[str, Any]]:
    found = []
    for place, row in read_records(path, _PATH_FIELDS, note=note, table=table, lenient=True):
        terms_s = {f"{end}_term_s": _time_term_s(place, row, end) for end in _ENDS}
        if (mantle_s := row["travel_time_s"] - sum(terms_s.values())) <= 0:
            raise InputError(f"{place}: the travel time is no longer than the two time terms")
        velocity = interval_velocity_km_s(
            distance_km=row["distance_km"],
            travel_time_s=row["travel_time_s"],
            time_terms_s=sum(terms_s.values()),
        )
        sigma_s = math.hypot(row["travel_time_sigma_s"] or 0, row["station_term_sigma_s"] or 0)
        found.append(
            {key: row[key] for key in ("event_id", "station", "distance_km", "travel_time_s")}
            | {key: round(value, 3) for key, value in terms_s.items()}
            | {"velocity_km_s": round(velocity, 3)}
            | {"velocity_sigma_km_s": round(velocity * sigma_s / mantle_s, 3) if sigma_s else None}
        )
    return found


def _time_term_s(place: str, row: dict[str, Any], end: str) -> float:
    if (term_s := row[f"{end}_term_s"]) is not None:
        return float(term_s)
    if (anomaly_mgal := row[f"{end}_bouguer_mgal"]) is None:
        raise InputError(f"{place}: give {end}_term_s or {end}_bouguer_mgal")
    return moho_time_term_s(anomaly_mgal)


def read_residuals(path: Path, *, note: Note, table: TableOptions) -> Floats:
    """Rows of distance, residual and offset."""
    records = read_records(path, _RESIDUAL_FIELDS, note=note, table=table, lenient=True)
    return np.array([list(row.values()) for _, row in records])


def residual_regression(paths: Floats, *, reference_km_s: float, at_km: float) -> dict[str, Any] | None:
    """residual = a + b offset + c distance (eq. 4), and what follows for paths `at_km` long (eq. 8, 10)."""
    distances_km, residuals_s, offsets_km = paths.T
    if (fit := regress([np.ones(len(paths)), offsets_km, distances_km], residuals_s)) is None:
        return None
    result: dict[str, Any] = {"count": len(paths), "scatter_s": fit.sigma}
    for name, unit, term, robust in zip(
        "abc", ("s", "s_km", "s_km"), fit.terms, fit.robust_sigmas, strict=True
    ):
        sigma = float((term.high - term.value) / stdtrit(len(paths) - 3, 0.975))
        result |= {f"{name}_{unit}": term.value, f"{name}_sigma_{unit}": sigma}
        result[f"{name}_robust_sigma_{unit}"] = robust
    a, b, c = (term.value for term in fit.terms)
    gradient_per_s = -b * reference_km_s**2 / at_km
    on_line_km_s = reference_km_s - reference_km_s**2 * (c + a / at_km)
    slowest_km_s = float((on_line_km_s + gradient_per_s * offsets_km).min())
    deviation_km = None
    if slowest_km_s > 0:
        deviation_km = lateral_deviation_km(
            distance_km=at_km, velocity_km_s=slowest_km_s, gradient_per_s=abs(gradient_per_s)
        )
    return result | {
        "distance_km": at_km,
        "velocity_km_s": on_line_km_s,
        "gradient_per_s": gradient_per_s,
        "lateral_deviation_km": deviation_km,
    }
