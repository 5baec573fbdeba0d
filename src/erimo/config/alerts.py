"""The [alerts] section."""

import os
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from erimo.config.base import FilePath, Section
from erimo.config.secrets import read_secret
from erimo.errors import ConfigError, InputError
from erimo.text import read_text

WEBHOOK_VARIABLE = "ERIMO_ALERTS_WEBHOOK_URL"
APPRISE_VARIABLE = "ERIMO_ALERTS_APPRISE_URLS"


def _web_address(url: str) -> str:
    # The value is never quoted: whoever has the address can post to it.
    try:
        parts = urlsplit(url)
        sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and " " not in url
    except ValueError:
        sound = False
    if not sound:
        raise ValueError("must be an address that starts with http:// or https://")
    return url


class Alerts(Section):
    webhook_url: Annotated[str, AfterValidator(_web_address)] | None = Field(default=None, repr=False)
    """An address to which each alert is posted as JSON."""
    webhook_url_file: FilePath | None = None
    """A file that holds that address. With neither key, `ERIMO_ALERTS_WEBHOOK_URL` is used if it is set."""
    apprise_urls: tuple[str, ...] = Field(default=(), repr=False)
    """Addresses of chat and mail services, in the form that apprise takes."""
    apprise_urls_file: FilePath | None = None
    """A file with one such address on each line. Without it, `ERIMO_ALERTS_APPRISE_URLS` is used, with spaces
    between the addresses."""
    min_magnitude: float = Field(default=5.0, ge=-3, le=10)
    """The least Mw that raises an alert."""
    min_magnitude_change: float = Field(default=0.3, ge=0.1, le=10)
    """The least change of Mw that raises a correction."""
    max_event_age_s: float = Field(default=3600.0, gt=0, le=30 * 86_400)
    """Older events, such as those that a replay adds, raise no alert."""
    max_silence_s: float = Field(default=60.0, gt=0)
    """How long a channel may send nothing. Three sample periods are allowed if that is longer."""
    max_range_used: float = Field(default=0.9, ge=0.1, le=1)
    """How near to clipping a channel's level may come: 0 is the middle of the ADC's range, and 1 is either
    end."""
    max_lag_s: float = Field(default=900.0, gt=0)
    """How far the archive, the detector or a sink may fall behind the newest sample."""
    min_disk_free_mb: float = Field(default=1000.0, ge=0)
    """The least free space on the data folder's disk."""
    hold_s: float = Field(default=60.0, ge=0)
    """How long a fault must last to raise its alarm, and be gone to clear it. An alarm of silence is raised
    after `max_silence_s` alone."""

    @field_validator("apprise_urls", mode="before")
    @classmethod
    def _one_address_is_a_list(cls, value: object) -> object:
        # The usual error would quote the address.
        return [value] if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_webhook(self) -> Self:
        if self.webhook_url and self.webhook_url_file:
            raise ValueError("give either webhook_url or webhook_url_file, not both")
        return self

    @property
    def has_webhook(self) -> bool:
        return bool(self.webhook_url or self.webhook_url_file or os.environ.get(WEBHOOK_VARIABLE, "").strip())

    def webhook_address(self) -> str:
        """Read anew each time, so that a mended file needs no restart. No error quotes it."""
        url = self.webhook_url or read_secret(self.webhook_url_file, WEBHOOK_VARIABLE) or ""
        try:
            return _web_address(url)
        except ValueError as error:
            raise ConfigError(f"{self.webhook_url_file or WEBHOOK_VARIABLE}: {error}") from None

    def apprise_addresses(self) -> list[str]:
        """Those of the key, then of the file or else the environment. Read anew each time."""
        try:
            file = self.apprise_urls_file
            text = read_text(file) if file else "\n".join(os.environ.get(APPRISE_VARIABLE, "").split())
        except InputError as error:
            raise ConfigError(str(error)) from None
        listed = [line for each in text.splitlines() if (line := each.strip()) and not line.startswith("#")]
        if file and not listed:
            raise ConfigError(f"{file}: holds no address; write one on each line")
        return [*self.apprise_urls, *listed]
