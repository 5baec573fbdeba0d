"""How far each reader of the journal has come."""

import json
import logging
from pathlib import Path

from erimo.storage.files import replace_file, storage_errors

_log = logging.getLogger(__name__)


class Cursors:
    """A small JSON file for each reader. Its key "position" is a journal position."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def names(self) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.json"))

    def load(self, name: str) -> dict[str, int] | None:
        """None for a new reader, and for a damaged cursor: every reader can safely start over."""
        path = self._folder / f"{name}.json"
        with storage_errors(path):
            try:
                values = json.loads(path.read_bytes())
            except FileNotFoundError:
                return None
            except ValueError:
                values = None
        if isinstance(values, dict) and all(isinstance(value, int) for value in values.values()):
            return values
        _log.warning("%s is damaged; its reader starts again at the beginning of the journal", path)
        return None

    def save(self, name: str, values: dict[str, int]) -> None:
        path = self._folder / f"{name}.json"
        with storage_errors(path):
            replace_file(path, json.dumps({key: int(value) for key, value in values.items()}).encode())
