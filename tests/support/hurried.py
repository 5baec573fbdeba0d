"""`erimo` with its slow timers shortened, for tests that would otherwise spend their time asleep."""

import sys
from importlib import import_module

HURRIED_ERIMO = [sys.executable, "-P", __file__]

_BOTH = [("daemon.following", "_FIRST_RETRY_S", 0.25), ("daemon.following", "_LONGEST_RETRY_S", 0.5)]
_TIMERS = {
    "hub": [*_BOTH, ("telemetry.hub.service", "_RECEIPTS_EVERY_S", 0.2)],
    "run": [
        *_BOTH,
        ("daemon.archiving", "_STEP_EVERY_S", 0.5),
        ("daemon.health", "_LEAST_PATIENCE_S", 2.0),
        ("telemetry.influx", "_HEALTH_EVERY_S", 1.1),
        ("telemetry.mqtt.sink", "_HEALTH_EVERY_S", 1.1),
        ("telemetry.mqtt.sink", "_MEANS_EVERY_S", 0.3),
    ],
}

if __name__ == "__main__":
    from erimo.cli.app import main

    for module_name, name, duration_s in _TIMERS[sys.argv[1]]:
        module = import_module(f"erimo.{module_name}")
        assert getattr(module, name) > duration_s
        setattr(module, name, duration_s)
    main()
