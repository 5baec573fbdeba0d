"""The [alerts] section."""

from erimo.config.base import Section


class Alerts(Section):
    min_magnitude: float = 5.0
