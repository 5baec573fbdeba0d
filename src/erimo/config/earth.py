"""The [earth] section."""

from itertools import pairwise
from typing import Self

from pydantic import Field, model_validator

from erimo.config.base import FilePath, Section


class Layer(Section):
    top_km: float = Field(ge=-10, le=800)
    """The depth of the layer's top below sea level."""
    vp_km_s: float = Field(ge=0.1, le=15)
    """The speed of P waves at 1 Hz."""
    vs_km_s: float = Field(ge=0.05, le=10)
    """The speed of S waves at 1 Hz."""
    density_kg_m3: float | None = Field(default=None, ge=500, le=15_000)
    """By default 770 + 320 vp."""
    qp: float | None = Field(default=None, ge=1)
    """The quality factor of P waves; by default twice `qs`."""
    qs: float | None = Field(default=None, ge=1)
    """The quality factor of S waves; by default 100 vs."""


class Earth(Section):
    vp_km_s: float = Field(default=7.0, gt=0, le=15)
    """The crust's mean speed of P waves. With `vs_km_s` it turns S-P times into distances."""
    vs_km_s: float = Field(default=4.04, gt=0, le=10)
    """The crust's mean speed of S waves."""
    density_kg_m3: float = Field(default=3000.0, ge=500, le=15_000)
    """The density for computed strain."""
    moho_km: float = Field(default=32.0, gt=0, le=100)
    """The depth of the mantle. A `model` replaces it."""
    mantle_vp_km_s: float = Field(default=7.9, gt=0, le=15)
    """The speed of P waves in the mantle, which takes the crust's vp/vs. A `model` replaces it."""
    model: FilePath | None = None
    """A file of flat layers, as `erimo locate` reads them, whose columns may also be those of `layers`."""
    layers: tuple[Layer, ...] = ()
    """The model within this file, from the top down. It is filled from `model` if that is given."""

    @model_validator(mode="after")
    def _layers_descend(self) -> Self:
        for number, (upper, lower) in enumerate(pairwise(self.layers), 2):
            if lower.top_km <= upper.top_km:
                raise ValueError(f"layers #{number}: top_km must be below that of the layer above")
        for number, layer in enumerate(self.layers, 1):
            if layer.vp_km_s <= layer.vs_km_s:
                raise ValueError(f"layers #{number}: vp_km_s must be above vs_km_s")
        return self

    @model_validator(mode="after")
    def _p_is_faster(self) -> Self:
        if self.vp_km_s <= self.vs_km_s:
            raise ValueError(f"vp_km_s ({self.vp_km_s:g}) must be above vs_km_s ({self.vs_km_s:g})")
        return self
