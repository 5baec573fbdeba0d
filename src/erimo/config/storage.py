"""The [storage] section."""

from pydantic import Field

from erimo.config.base import Section


class Storage(Section):
    journal_mib: float = Field(default=16.0, ge=0)
    """The newest part of the journal, which stays whole although it is archived."""
    least_free_mib: float = Field(default=256.0, ge=0)
    """With less free space than this, Erimo deletes what it can make again."""
    keep_archive_days: int | None = Field(default=None, ge=1, strict=True)
    """Day files are deleted for good, except the newest day and this many before it. By default nothing is
    deleted."""
    sync_every_s: float = Field(default=0.0, ge=0, le=600)
    """The least time between flushes of the journal. It spares an SD card, but a power cut can then cost this
    many seconds."""
    resampled: bool | None = None
    """Whether to keep a copy of the strain on its exact nominal rate, under the location code RS. By default,
    the channels whose clock runs free have one."""
