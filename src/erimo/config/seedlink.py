"""The [seedlink] section."""

from pydantic import Field

from erimo.config.base import Section


class SeedLink(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    port: int = Field(default=18000, ge=0, le=65535)
    max_clients: int = Field(default=16, ge=1, le=200)
    packet_interval_s: float = Field(default=2.0, ge=0.1, le=600)
    # Well under the 2^24 sequence numbers, so that an old number is seldom taken for a new one.
    buffer_packets: int = Field(default=250_000, ge=100, le=4_000_000)
