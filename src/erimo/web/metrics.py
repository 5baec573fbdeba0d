"""Health in Prometheus's text format."""

import re
from collections import defaultdict
from collections.abc import Mapping

from erimo.config.station import Station

Fields = Mapping[str, bool | int | float]

_COUNTERS = {"frames_good", "frames_bad", "gaps", "clock_tears", "samples_dropped", "clipped"}


def format_metrics(station: Station, health: Fields) -> str:
    """Every field of health, with channels and parts as labels. Their names never need escaping."""
    families: dict[str, list[str]] = defaultdict(list)
    for field, value in health.items():
        stem, label = _split(field, station)
        name = "erimo_" + re.sub(r"_s$", "_seconds", stem) + ("_total" if stem in _COUNTERS else "")
        labels = f'network="{station.station.network}",station="{station.station.code}"{label}'
        families[name].append(f"{name}{{{labels}}} {value + 0}\n")
    return "".join(
        f"# TYPE {name} {'counter' if name.endswith('_total') else 'gauge'}\n" + "".join(lines)
        for name, lines in families.items()
    )


def _split(field: str, station: Station) -> tuple[str, str]:
    for stem in ("clipped", "silent_s", "range_used"):
        if field.startswith(f"{stem}_") and (channel := field[len(stem) + 1 :]) in station.channel_names:
            return stem, f',channel="{channel}"'
    if part := re.fullmatch(r"(\w+)_(ok|lag_s)", field):
        return f"part_{part[2]}", f',part="{part[1]}"'
    return re.sub(r"\W", "_", field, flags=re.ASCII), ""
