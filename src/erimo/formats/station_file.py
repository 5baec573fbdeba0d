"""station.toml, with the Earth model that it names."""

import logging
from os import PathLike
from pathlib import Path

from erimo.config.base import Section, load_toml
from erimo.config.station import Station
from erimo.errors import ConfigError, InputError

log = logging.getLogger(__name__)


def _driver_settings() -> dict[str, type[Section]]:
    from erimo.acquisition.drivers.table import DRIVERS  # Most commands need no driver.

    return {name: driver.settings for name, driver in DRIVERS.items()}


def load_station(path: str | PathLike[str]) -> Station:
    """Read a station.toml, or raise ConfigError."""
    station = load_toml(Station, Path(path), driver_settings=_driver_settings)
    if station.earth.model is None:
        return station
    if station.earth.layers:
        raise ConfigError(f"{path}: earth: give either model or layers")
    from erimo.formats.velocity_model import read_layers  # Other stations are spared the table reader.

    try:
        # A doubt must not keep a station from recording.
        layers = read_layers(station.earth.model, note=log.warning, trusting=True)
    except InputError as error:
        raise ConfigError(f"{path}: earth model: {error}") from None
    return station.model_copy(update={"earth": station.earth.model_copy(update={"layers": layers})})
