"""The [origins] section."""

from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from erimo.config.base import Section
from erimo.config.channel import matching

_TOPIC = r"((\+|[^+#/\x00-\x1f]*)/)*(\+|#|[^+#/\x00-\x1f]+)"


def _query_address(url: str) -> str:
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or any(mark in url for mark in "@?# "):
        raise ValueError("must be an address such as https://earthquake.usgs.gov, with no query or log-in")
    url = url.rstrip("/").removesuffix("/query")
    return url + ("/query" if "/event/" in parts.path else "/fdsnws/event/1/query")


class Origins(Section):
    fdsn_url: Annotated[str, AfterValidator(_query_address)] | None = None
    """An FDSN event service to poll: its host, or its whole address."""
    fdsn_format: Literal["xml", "text"] = "xml"
    """Text is smaller, but has no mechanisms."""
    poll_every_s: float = Field(default=300.0, ge=1, le=86_400)
    """The time between polls."""
    timeout_s: float = Field(default=60.0, gt=0, le=600)
    """The longest wait for an answer."""
    look_back_h: float = Field(default=48.0, ge=1, le=720)
    """How far back each poll asks. After an outage it also covers the time missed, up to 30 days."""
    max_radius_deg: float = Field(default=10.0, gt=0, le=180)
    """The radius of the search around the station."""
    min_magnitude: float = Field(default=2.5, ge=-5, le=10)
    """The least magnitude within that radius."""
    distant_min_magnitude: float = Field(default=6.0, ge=0, le=10)
    """The least magnitude anywhere else on Earth."""
    mqtt_topic: Annotated[str, matching(_TOPIC, "an MQTT topic such as erimo/origins/#")] | None = None
    """A topic that brings origins, on the broker of `[mqtt]`. Wildcards are allowed."""
