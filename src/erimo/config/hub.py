"""hub.toml."""

from pathlib import Path
from typing import Self

from pydantic import Field, model_validator

from erimo.config.base import FilePath, Section, load_toml
from erimo.config.earth import Earth
from erimo.config.influxdb import InfluxDB
from erimo.config.mqtt import Broker


class Locating(Section):
    enabled: bool = True
    """If false, the hub only stores what it receives."""
    vp_km_s: float = Field(default=Earth().vp_km_s, ge=0.1, le=15)
    """The speed of P waves in a uniform Earth."""
    vs_km_s: float = Field(default=Earth().vs_km_s, ge=0.05, le=10)
    """The speed of S waves in it."""
    model_file: FilePath | None = None
    """Layers, as `erimo locate` reads them, in place of those speeds."""
    boundary_file: FilePath | None = None
    """The line between two mantles, as `erimo locate --boundary` reads it."""
    landward_vp_km_s: float = Field(default=7.5, ge=1, le=15)
    """The speed of Pn on the landward side of that line."""
    stations_file: FilePath | None = None
    """Stations' places and delays. Those that it lacks stand where their status says."""
    min_stations: int = Field(default=3, ge=3, le=40)
    """The fewest stations that make an origin. Five picks are needed too."""
    max_distance_km: float = Field(default=300.0, gt=0, le=600)
    """The greatest distance from the first station to the others, and to the epicentre."""
    pick_sigma_s: float = Field(default=0.3, ge=0.001, le=10)
    """The error of a P pick. An rms residual of over four times this makes no origin."""
    default_depth_km: float = Field(default=10.0, ge=0, le=700)
    """The depth that is taken where the picks do not resolve it."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if self.vp_km_s <= self.vs_km_s:
            raise ValueError(f"vp_km_s ({self.vp_km_s:g}) must be above vs_km_s ({self.vs_km_s:g})")
        if self.model_file and {"vp_km_s", "vs_km_s"} & self.model_fields_set:
            raise ValueError("give either model_file, or vp_km_s and vs_km_s")
        if self.boundary_file and not self.model_file:
            raise ValueError("boundary_file needs a model_file")
        return self


class Hub(Section):
    mqtt: Broker
    influxdb: InfluxDB
    """Its log-in must be able to read as well as write."""
    locate: Locating = Locating()


def load_hub(path: Path) -> Hub:
    """Read a hub.toml, or raise ConfigError."""
    return load_toml(Hub, path)
