"""The [seedlink] section."""

from pydantic import Field

from erimo.config.base import Section


class SeedLink(Section):
    host: str = Field(default="127.0.0.1", min_length=1)
    """The address to listen on. SeedLink 3 has no passwords or encryption, so guard it with a firewall or a
    VPN."""
    port: int = Field(default=18000, ge=0, le=65535)
    """With 0, a free port is chosen and logged."""
    max_clients: int = Field(default=16, ge=1, le=200)
    """A further connection is closed at once, unless a client that has asked for no data in 5 s can give way
    to it."""
    packet_interval_s: float = Field(default=2.0, ge=0.1, le=600)
    """New samples go out this often, in records that need not be full."""
    # Well under the 2^24 sequence numbers, so that an old number is seldom taken for a new one.
    buffer_packets: int = Field(default=250_000, ge=100, le=4_000_000)
    """Packets that are kept for clients who resume by sequence number. The resampled stream gets as many
    again."""
