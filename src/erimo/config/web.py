"""The [web] section."""

from pydantic import Field

from erimo.config.base import Section


class Web(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to listen on. "0.0.0.0" opens the page, which has no password, to the network."""
    port: int = Field(default=8080, ge=0, le=65535)
    """With 0, a free port is chosen and logged."""
    max_clients: int = Field(default=64, ge=8, le=500)
    """The most open connections. Beyond that the least used one is closed, as is any that goes 30 s without a
    whole request."""
    notice: str = ""
    """A line of text at the top of the page, such as "Gauge CD is being serviced"."""
