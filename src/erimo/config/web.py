"""The [web] section."""

from erimo.config.base import Section


class Web(Section):
    host: str = "127.0.0.1"
    port: int = 8080
