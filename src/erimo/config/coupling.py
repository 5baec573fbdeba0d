"""The [coupling] section: how the gauges read the ground's strain."""

from typing import Any, Self

from pydantic import Field, model_validator

from erimo.config.base import Section

_STRAIN_ROWS = (("areal", "differential_shear", "engineering_shear"), ("exx", "eyy", "exy"))


class GaugeResponse(Section):
    """The gauge reads `exx` times the ground's exx, plus `eyy` times its eyy, plus `exy` times its exy."""

    exx: float
    """The gauge's reading for a unit east-west strain of the ground."""
    eyy: float
    """Its reading for a unit north-south strain."""
    exy: float
    """Its reading for a unit tensor shear, which is half the engineering shear."""


class Coupling(Section):
    """Either each gauge's `response`, or a matrix from `gauges` to ground strain, a row for each part.

    x is east and y is north.
    """

    response: dict[str, GaugeResponse] | None = None
    gauges: tuple[str, ...] | None = None
    """The channels that the columns of a matrix stand for. Give three of the rows below with it."""
    areal: tuple[float, ...] | None = None
    """The row for exx + eyy."""
    differential_shear: tuple[float, ...] | None = None
    """The row for exx - eyy."""
    engineering_shear: tuple[float, ...] | None = None
    """The row for 2 exy."""
    exx: tuple[float, ...] | None = None
    """The row for east-west strain. With `eyy` and `exy` it replaces the three rows above."""
    eyy: tuple[float, ...] | None = None
    """The row for north-south strain."""
    exy: tuple[float, ...] | None = None
    """The row for tensor shear."""
    error_percent: float | None = Field(default=None, ge=0, allow_inf_nan=False)
    """The relative error of the ground strain that it gives, as `erimo calibrate tides` prints it."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None} - {"error_percent"}
        if given == {"response"} and self.response:
            if dead := [name for name, each in self.response.items() if not any(dict(each).values())]:
                raise ValueError(f"the response of {dead[0]} is all zero; leave that gauge out")
            return self
        keys = next((keys for keys in _STRAIN_ROWS if given == {"gauges", *keys}), None)
        if keys is None or self.gauges is None:
            raise ValueError(
                "give either a `response` for each gauge, or `gauges` with the rows areal, "
                "differential_shear and engineering_shear, or `gauges` with the rows exx, eyy and exy"
            )
        if len(set(self.gauges)) != len(self.gauges):
            raise ValueError("gauges: a gauge is named twice")
        for key in keys:
            if (count := len(getattr(self, key))) != len(self.gauges):
                raise ValueError(f"{key} has {count} numbers, but there are {len(self.gauges)} gauges")
        if not _independent([getattr(self, key) for key in keys]):
            raise ValueError("the three rows are not independent, so they cannot give a strain tensor")
        return self

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.response or self.gauges or ())

    def fault(self, channel_names: tuple[str, ...]) -> str | None:
        """Why it does not suit a station with these channels."""
        unknown = [name for name in self.names if name not in channel_names]
        return f"coupling: {unknown[0]!r} is not one of {', '.join(channel_names)}" if unknown else None

    def responses(self) -> dict[str, tuple[float, ...]]:
        """To exx, eyy and exy, for each gauge that is in use.

        Those of a matrix are its pseudo-inverse, so least squares over all its gauges gives it back.
        """
        if self.response:
            return {name: (each.exx, each.eyy, each.exy) for name, each in self.response.items()}
        import numpy as np

        if self.areal:
            areal, differential, engineering = np.array([getattr(self, key) for key in _STRAIN_ROWS[0]])
            matrix = np.array([areal + differential, areal - differential, engineering]) / 2
        else:
            matrix = np.array([self.exx, self.eyy, self.exy])
        rows = zip(self.names, np.linalg.pinv(matrix).tolist(), matrix.any(axis=0), strict=True)
        return {name: tuple(row) for name, row, used in rows if used}


def _independent(rows: Any) -> bool:
    import numpy as np

    return len(rows[0]) >= 3 and bool(np.linalg.cond(np.array(rows)) < 1e3)
