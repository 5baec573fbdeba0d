"""Origins for first motions: from a catalogue file, or from what `erimo locate --json` printed."""

import json
import re
from pathlib import Path

from erimo.errors import InputError
from erimo.events import Origin
from erimo.formats.merge import Note
from erimo.formats.origins import parse_origin_message, read_origins
from erimo.formats.table_options import TableOptions
from erimo.text import open_text

_NO_RECORD = re.compile(r"\s*($|#|//|```)")


def read_hypocentres(path: Path, *, note: Note, table: TableOptions) -> list[Origin]:
    with open_text(path, table.encoding) as file:
        lines = ((f"{path}: line {n}", text) for n, text in enumerate(file, 1) if not _NO_RECORD.match(text))
        if (first := next(lines, None)) and first[1].lstrip().startswith(("{", "[")):
            return [origin for place, text in (first, *lines) for origin in _located(place, text)]
    return read_origins(path, note=note, table=table).origins


def _located(place: str, text: str) -> list[Origin]:
    """Empty for an event that could not be located."""
    try:
        fields = json.loads(text)
        event_id = fields["event_id"]
    except (ValueError, RecursionError, KeyError, TypeError):
        raise InputError(f"{place}: each line must be one JSON object with an event_id") from None
    if fields.get("latitude") is None:
        return []
    wanted = {key: fields.get(key) for key in ("time", "latitude", "longitude", "depth_km", "magnitude")}
    return parse_origin_message(json.dumps(wanted | {"id": str(event_id)}).encode(), place).origins
