"""The [seedlink] section."""

from erimo.config.base import Section


class SeedLink(Section):
    host: str = "127.0.0.1"
    port: int = 18000
