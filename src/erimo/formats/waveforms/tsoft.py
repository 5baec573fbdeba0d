"""TSoft's files, common in tidal work: a table whose headings and units stand in blocks above it."""

import re
from collections import Counter
from dataclasses import replace

from erimo.errors import InputError
from erimo.formats.table.reader import Header, Table
from erimo.text import quoted

_TIME = ["year", "month", "day", "hour", "minute", "second"]
_TIME_FORMATS = {"DATETIME": _TIME, "DATETIMEFRAC": [*_TIME, "millisecond"]}


def is_tsoft(head: str) -> bool:
    return head.lstrip().upper().startswith("[TSF-FILE]")


class TsoftTable(Table):
    """A channel is `site:instrument:quantity`, and is known by the last part if no other shares that."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        blocks: dict[str, list[str]] = {}
        entries: list[str] = []
        for number, line in enumerate(head, 1):
            if found := re.match(r"\s*\[([A-Z-]{4,})\](.*)", line):
                if found[1] == "DATA":
                    return self._from_blocks(number, blocks)
                entries, line = blocks.setdefault(found[1], []), found[2]
            if line.strip():
                entries.append(line.strip())
        raise InputError(f"{self.path}: this TSoft file has no [DATA] in its first {len(head)} lines")

    def _from_blocks(self, line: int, blocks: dict[str, list[str]]) -> Header:
        time_format = " ".join(blocks.get("TIMEFORMAT", ["DATETIME"]))
        if time_format not in _TIME_FORMATS:
            raise self.error(line, f"[TIMEFORMAT] is {quoted(time_format)}, not DATETIME or DATETIMEFRAC")
        channels, units = blocks.get("CHANNELS", []), blocks.get("UNITS", [])
        if not channels or len(units) not in (0, len(channels)):
            raise self.error(line, f"[CHANNELS] lists {len(channels)}, and [UNITS] {len(units)}")
        missing = (*self.options.missing, *blocks.get("UNDETVAL", []))
        self.options = replace(self.options, missing=missing, decimal=self.options.decimal or "point")
        short = [each.rpartition(":")[2].strip() for each in channels]
        uses, mapped = Counter(short), set(map(str.casefold, self.options.columns.values()))
        headings = [
            name if uses[name] == 1 and whole.casefold() not in mapped else whole
            for name, whole in zip(short, channels, strict=True)
        ]
        time = _TIME_FORMATS[time_format]
        return Header(line, " ", [*time, *headings], line, dict(enumerate(units, len(time))))
