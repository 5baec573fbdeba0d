"""The [mqtt] section."""

from erimo.config.base import Section


class Mqtt(Section):
    host: str = "127.0.0.1"
    port: int = 1883
