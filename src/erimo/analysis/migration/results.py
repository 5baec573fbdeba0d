"""The record of `erimo migration`."""

from typing import Any

from erimo.analysis.migration.fit import MINUTES_PER_DAY, Line, Migration
from erimo.analysis.migration.pairs import LEVEL
from erimo.analysis.migration.speeds import Edge
from erimo.times import format_time

_NO_QUIET_AREA = "that direction is unsure, too few earthquakes lie in it, or the origin does not fall quiet"


def migration_record(found: Migration) -> dict[str, Any]:
    epicentres, drift = found.epicentres, found.drift
    return {
        "count": len(epicentres.days),
        "start_time": format_time(epicentres.start_ns),
        "days": float(epicentres.days[-1]),
        "origin_latitude": epicentres.origin.latitude,
        "origin_longitude": epicentres.origin.longitude,
        "migrating": found.migrating,
        "p_value": found.best.p_value,
        "p_value_shuffled_singly": found.single_p_value,
        "shuffles": found.shuffles,
        "tested_count": found.tested_count,
        "run_length": found.run,
        "azimuth_deg": drift.azimuth_deg,
        "azimuth_sigma_deg": drift.azimuth_sigma_deg,
        "speed_km_per_day": drift.speed_km_per_day,
        "speed_sigma_km_per_day": drift.speed_sigma_km_per_day,
        "quiet_area": {
            "azimuth_deg": found.section_deg,
            **_edge(found.quiet_edge, _NO_QUIET_AREA),
        },
        "spreading": {
            "shown": found.spreading,
            "p_value": found.spreading_p_value,
            "p_value_beyond_triggering": found.strict_spreading_p_value,
            **_edge(found.outer_edge, "too few earthquakes"),
        },
        "lag_minutes": round(found.classes.lag_days * MINUTES_PER_DAY, 9),
        "offset_km": found.classes.offset_km,
        "best_line_azimuth_deg": found.best.azimuth_deg,
        "lines": [_line(line) for line in found.lines],
        "flags": ["mostly_secondary"] * found.mostly_secondary,
    }


def _edge(edge: Edge | None, reason: str) -> dict[str, Any]:
    return {
        "speed_km_per_day": edge and edge.speed_km_per_day,
        "speed_sigma_km_per_day": edge and edge.speed_sigma_km_per_day,
        "start_km": edge and edge.start_km,
        "reason": None if edge else reason,
    }


def _line(line: Line) -> dict[str, Any]:
    table = line.table
    uneven, ahead = table.binomial_p <= LEVEL, 2 * table.forward > table.total
    return {
        "azimuth_deg": line.azimuth_deg,
        "lean_sigmas": line.lean_sigmas,
        "p_value": line.p_value,
        "table_p_value": line.table_p_value,
        "forward_share": table.forward_share,
        "forward_cells": int((uneven & ahead).sum()),
        "backward_cells": int((uneven & ~ahead).sum()),
        "forward_pairs": table.forward.tolist(),
        "total_pairs": table.total.tolist(),
        "binomial_p": table.binomial_p.tolist(),
    }
