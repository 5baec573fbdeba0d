"""The [ocean_load] section: the strain that ocean tides cause at the station."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from erimo.config.base import FilePath, Section

Constant = tuple[Annotated[float, Field(ge=0, le=1000)], Annotated[float, Field(ge=-720, le=720)]]
"""An amplitude in nanostrain and a phase in degrees."""


class LoadWave(Section):
    """x is east and y is north. `exy` is the tensor's shear, half the engineering shear."""

    exx: Constant
    """East-west strain, as an amplitude in nanostrain and a phase in degrees."""
    eyy: Constant
    """North-south strain, in the same form."""
    exy: Constant
    """The east-north tensor shear, in the same form."""


class OceanLoad(Section):
    """SPOTL's output `files`, or `waves` typed in with the convention of their phases."""

    files: tuple[FilePath, ...] = ()
    """The output of SPOTL's `nloadf` or `loadcomb c`, unrotated and without the body tide."""
    waves: dict[str, LoadWave] = Field(default_factory=dict)
    phases: Literal["local", "greenwich"] | None = None
    """What the phases of `waves` refer to. Local ones differ from Greenwich's by the station's longitude
    times the wave's order."""
    lags: Literal["positive", "negative"] | None = None
    """The sign that a delay has in `waves`."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.files) == bool(self.waves):
            raise ValueError("give either `files` written by SPOTL, or the constants of `waves`")
        if self.waves and not (self.phases and self.lags):
            raise ValueError(
                'with `waves`, say whether `phases` are "local" or "greenwich", '
                'and whether `lags` are "positive" or "negative"'
            )
        if self.files and (self.phases or self.lags):
            raise ValueError("`phases` and `lags` are for `waves`; SPOTL's files state their own")
        return self
