"""The gauges' response to the ground's strain, from the tides."""

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from erimo.analysis.calibration.tidal import (
    GROUND_PARTS,
    PARTS,
    TidalCalibration,
    calibrate_by_tides,
    checked_loads,
)
from erimo.api.arguments import Note, warn
from erimo.api.record import Record, as_record
from erimo.api.tides import Tides, fit_tides
from erimo.config.coupling import Coupling
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.extras import require
from erimo.times import format_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FLAGS = {
    "no_ocean_load": "The station file has no [ocean_load], so the body tide alone was used. The errors "
    "leave the load out, and within some hundreds of kilometres of a coast the result may be far off.",
    "prediction_misfits": "No response turns the predicted M2 and O1 into those observed, so the errors "
    "were widened. Check the ocean load, its phase convention and the station's clock.",
    "ill_determined": "The calibration is ill-determined: it may be wrong by {error:.0%}. A longer "
    "record or a better ocean load would help, unless the gauges respond too much alike.",
}


@dataclass(frozen=True, eq=False)
class Calibration:
    result: TidalCalibration
    uncalibrated: Station

    def __repr__(self) -> str:
        return f"<Calibration of {self.uncalibrated.id}, good to {self.result.relative_error:.0%}>"

    @property
    def station(self) -> Station:
        """The station with this calibration as its [coupling], to read records with."""
        coupling = Coupling.model_validate(
            {"response": self._responses(), "error_percent": 100 * self.result.relative_error}
        )
        return self.uncalibrated.model_copy(update={"coupling": coupling})

    def to_toml(self) -> str:
        """The section to put in station.toml."""
        error_percent = round(100 * self.result.relative_error, 1)
        lines = ["[coupling]", f"error_percent = {error_percent}", "", "[coupling.response]"]
        for name, response in self._responses().items():
            parts = ", ".join(f"{part} = {value:.5g}" for part, value in response.items())
            lines.append(f"{json.dumps(name, ensure_ascii=False)} = {{ {parts} }}")
        return "\n".join(lines)

    def records(self) -> list[dict[str, Any]]:
        """What `erimo calibrate tides --json` prints."""
        result, records = self.result, list[dict[str, Any]]()
        for (name, response), sigmas in zip(
            self._responses().items(), result.response_sigmas.tolist(), strict=True
        ):
            errors = {f"{part}_sigma": sigma for part, sigma in zip(PARTS, sigmas, strict=True)}
            records.append({"kind": "response", "channel": name, **response, **errors})
        summary: dict[str, Any] = {"kind": "matrix", "gauges": list(result.gauges)}
        for suffix, matrix in (("", result.matrix), ("_sigma", result.matrix_sigmas)):
            for row, part in enumerate(GROUND_PARTS):
                summary[part + suffix] = None if matrix is None else matrix[row].tolist()
        summary |= {
            "misfit": result.misfit,
            "relative_error": result.relative_error,
            "flags": list(result.flags),
        }
        return [*records, summary]

    def figure(self) -> "Figure":
        """Each gauge's M2 and O1, as observed and as fitted."""
        require("matplotlib")
        from erimo.analysis.calibration.tidal_figure import tidal_figure

        return tidal_figure(self.uncalibrated, self.result)

    def _responses(self) -> dict[str, dict[str, float]]:
        rows = zip(self.result.gauges, self.result.responses.tolist(), strict=True)
        return {name: dict(zip(PARTS, row, strict=True)) for name, row in rows}


def calibrate_tides(
    record: Record | Tides,
    *,
    load_error_percent: float = 5.0,
    note: Note = warn,
    progress: Note | None = None,
) -> Calibration:
    """Find each gauge's response to the ground's exx, eyy and exy, and the matrix from gauges to ground.

    The observed M2 and O1 are compared with the body tide plus the station file's [ocean_load]. The
    responses are pure numbers, x is east and y is north, and errors are standard deviations.

    Parameters
    ----------
    record : Two weeks or more, from `erimo.read` or `erimo.open_data`, or the result of `erimo.fit_tides`.
    load_error_percent : How far the ocean load may be wrong. Compare two ocean models to judge it.
    note : Is told when the result is doubtful. By default these are warnings.
    progress : Is told what is being done.

    Examples
    --------
    >>> record = erimo.read("data.csv", station="station.toml", end="2014-02-01")
    >>> calibration = erimo.calibrate_tides(record)
    >>> calibration.result.matrix.shape, "no_ocean_load" in calibration.result.flags
    ((3, 4), True)
    """
    if not 0 <= load_error_percent <= 100:
        raise InputError(f"the load's error must be from 0 to 100 per cent, not {load_error_percent:g}")
    if not isinstance(record, Tides):
        checked_loads(as_record(record).station)
        record = fit_tides(record, note=note, progress=progress)
    result = calibrate_by_tides(record.station, record.fits, load_error_percent / 100)
    for name, fit in record.items():
        for change in fit.running_m2.changes():
            note(
                f"The gain of {name} changed around {format_time(change.time_ns)[:10]}: "
                "calibrate on one side of that."
            )
    for flag in result.flags:
        note(_FLAGS[flag].format(error=result.relative_error))
    return Calibration(result, record.station)
