"""hub.toml."""

from pathlib import Path

from erimo.config.base import Section, load_toml
from erimo.config.influxdb import InfluxDB
from erimo.config.mqtt import Broker


class Hub(Section):
    mqtt: Broker
    influxdb: InfluxDB


def load_hub(path: Path) -> Hub:
    """Read a hub.toml, or raise ConfigError."""
    return load_toml(Hub, path)
