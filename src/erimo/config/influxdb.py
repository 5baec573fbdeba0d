"""The [influxdb] section."""

from typing import Literal

from erimo.config.base import Section


class InfluxDB(Section):
    url: str = "http://127.0.0.1:8086"
    api: Literal["v1", "v2"] = "v2"
    bucket: str = "erimo"
