"""The follower that publishes the station to an MQTT broker."""

from erimo.daemon.following import Follower
from erimo.daemon.running import Running
from erimo.telemetry.mqtt.sink import MqttSink


def build(running: Running) -> Follower:
    assert running.station.mqtt is not None
    sink = MqttSink(running.station, running.station.mqtt, running.folder, running.health.snapshot)
    running.health.reporters.append(lambda: {"mqtt_hub_listening": sink.hub_is_listening})
    return sink
