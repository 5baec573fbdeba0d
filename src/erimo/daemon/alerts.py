"""The daemon's part for [alerts]."""

from erimo.config.alerts import Alerts
from erimo.daemon.following import Follower
from erimo.daemon.running import Running
from erimo.telemetry.alerts.alerter import Alerter
from erimo.telemetry.alerts.destinations import destinations


def build(running: Running) -> Follower:
    station, health = running.station, running.health
    settings = station.alerts or Alerts()
    alerter = Alerter(station, settings, running.folder, health.snapshot, destinations(station, settings))
    health.reporters.append(alerter.health_fields)
    return alerter
