"""Keeps a data folder from filling its disk."""

import logging
import math
import shutil
import time
from contextlib import suppress

from erimo.storage.files import storage_errors
from erimo.storage.folder import DataFolder

_MIB = 1 << 20
_EXPIRE_EVERY_S = 3600.0
# Files that are made anew from the record, by the section of the part that holds them open.
_DISPOSABLE = {"web": "cache/*.sqlite*", "seedlink": "seedlink.sqlite*"}

_log = logging.getLogger(__name__)


class DiskGuard:
    """Lack of space never costs the archive a file; only `keep_archive_days` does."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._settings = folder.station.storage
        self._short = False
        self._expired_s = -math.inf

    def tend(self) -> bool:
        """Do a bounded piece of work, and say if more may wait. It blocks."""
        days = self._settings.keep_archive_days
        if days is not None and time.monotonic() - self._expired_s >= _EXPIRE_EVERY_S:
            self._expired_s = time.monotonic()
            self._folder.expire_archive(days)
        with storage_errors(self._folder.path):
            self._look_at_space()
            if self._short:
                self._remove_disposable()
        return self._folder.trim_journal(keep_bytes=0 if self._short else None) or self._short

    def _look_at_space(self) -> None:
        free_mib = shutil.disk_usage(self._folder.path).free / _MIB
        # The margin keeps a disk that hovers at the limit from filling the log.
        short = free_mib < self._settings.least_free_mib * (1.25 if self._short else 1)
        if short and not self._short:
            _log.warning(
                "%s: only %.0f MiB are free; freeing what can be made again, but never the archive",
                self._folder.path,
                free_mib,
            )
        elif self._short and not short:
            _log.info("%s: has room again, %.0f MiB", self._folder.path, free_mib)
        self._short = short

    def _remove_disposable(self) -> None:
        for section, pattern in _DISPOSABLE.items():
            # Removing a file that is open would free nothing.
            if getattr(self._folder.station, section) is None:
                for path in self._folder.path.glob(pattern):
                    with suppress(FileNotFoundError):
                        path.unlink()
                        _log.info("removed %s", path)
