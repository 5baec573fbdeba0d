"""What the optional parts of the daemon are given to work with."""

from dataclasses import dataclass, field

from erimo.config.station import Station
from erimo.daemon.health import Health
from erimo.storage.folder import DataFolder


@dataclass(frozen=True, slots=True)
class Running:
    station: Station
    folder: DataFolder
    health: Health
    views: dict[str, object] = field(default_factory=dict)
    """What parts have for the page, by name, ready to become JSON."""
