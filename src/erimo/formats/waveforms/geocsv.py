"""GeoCSV time series as EarthScope serves them: sections of one channel, with or without a time column."""

import math
import re
from collections.abc import Iterator
from itertools import groupby, islice
from pathlib import Path

import numpy as np

from erimo.errors import InputError
from erimo.formats.mseed.index import as_ratio
from erimo.formats.table.options import TableOptions
from erimo.formats.table.stray_rows import BadRows, UnreadableRowError
from erimo.formats.waveforms.merge import MAX_BLOCK_SAMPLES, Note
from erimo.formats.waveforms.traces import Trace, checked_grid
from erimo.text import limited_lines, open_text, quoted
from erimo.times import parse_time

_FACTS = {
    "latitude_deg": "latitude",
    "longitude_deg": "longitude",
    "elevation_m": "elevation_m",
    "azimuth_deg": "azimuth_deg",
}
_KEYS = ("sid", "sample_count", "sample_rate_hz", "start_time", "field_unit", *_FACTS)
# A space before a time of day stands for ISO's T.
_SEPARATOR = re.compile(r"\s*[,;|\t]\s*|\s+(?!\d\d:\d\d)")
_Lines = Iterator[tuple[int, str]]


def is_geocsv_series(head: str) -> bool:
    """Other GeoCSV is an ordinary table."""
    return all(re.search(rf'(?im)^"?#\s*{key}', head) for key in (r"dataset\s*:\s*geocsv", r"sid\s*:"))


def read_geocsv(path: Path, options: TableOptions, note: Note) -> Iterator[Trace]:
    with open_text(path, options.encoding) as file:
        keys: dict[str, str] = {}
        for is_comment, lines in groupby(_filled(path, limited_lines(path, file), note), _is_comment):
            if not is_comment:
                yield from _section(path, keys, lines, options, note)
                keys = {}
                continue
            for _, line in lines:
                key, _colon, value = line.lstrip('"# ').partition(":")
                if key.strip().lower() in _KEYS:
                    keys[key.strip().lower()] = value.strip(' \t,;"')


def _filled(path: Path, lines: Iterator[str], note: Note) -> _Lines:
    for number, line in enumerate(lines, 1):
        if text := line.strip():
            if line[-1] != "\n":
                note(f"{path}: line {number}: has no line end; if the file was cut there, its value is wrong")
            yield number, text


def _is_comment(line: tuple[int, str]) -> bool:
    return line[1].startswith(("#", '"#'))


def _section(
    path: Path, keys: dict[str, str], lines: _Lines, options: TableOptions, note: Note
) -> Iterator[Trace]:
    number, header = next(lines)
    place, width = f"{path}: line {number}", len(_cells(header))
    if not header.lstrip('"')[:1].isalpha() or width > 2:
        raise InputError(f"{place}: {quoted(header)} is not a header such as 'Sample' or 'Time, Sample'")
    try:
        name = ".".join(keys["sid"].split("_")[:4])
        rate_hz, start_ns = float(keys["sample_rate_hz"]), parse_time(keys["start_time"])
        promised = int(keys["sample_count"]) if "sample_count" in keys else None
        if not 1e-8 < rate_hz < 1e6:
            raise ValueError
    except KeyError as error:
        raise InputError(f"{place}: the comments above give no {error.args[0]}") from None
    except (ValueError, InputError):
        raise InputError(f"{place}: sample_rate_hz, sample_count or start_time above is not valid") from None
    unit, done = re.split("[,;|\t]", keys.get("field_unit", ""))[-1].strip('" \t'), 0
    facts = {
        ours: float(keys[key])
        for key, ours in _FACTS.items()
        if re.fullmatch(r"-?\d+(\.\d*)?", keys.get(key, ""))
    }
    marks = {"", "null", *map(str.lower, options.missing)}
    bad = BadRows(options.on_bad_cell, tolerated=True)
    while batch := list(islice(lines, MAX_BLOCK_SAMPLES)):
        values, times_ns = np.empty(len(batch)), np.empty(len(batch), np.int64)
        for row, (number, line) in enumerate(batch):
            try:
                *time, value = _cells(line)
                if len(time) != width - 1 or "_" in value:
                    raise ValueError
                values[row] = math.nan if value.lower() in marks else float(value)
                times_ns[row] = parse_time(time[0]) if time else 0
            except (ValueError, InputError):
                what = "a number" if width == 1 else "an ISO 8601 time and a number"
                bad.add(number, UnreadableRowError(f"{path}: line {number}: {quoted(line)} is not {what}"))
                values[row], times_ns[row] = math.nan, start_ns
        bad.refuse_if_many(done + len(batch))
        grid = checked_grid(place, start_ns, as_ratio(rate_hz), done + len(batch))
        rows = (np.array([number for number, _ in batch]), times_ns) if width == 2 else None
        yield Trace(name, grid, done, values, unit, rows, facts)
        done += len(batch)
    bad.tell(note, "it was left out")
    if promised is not None and done != promised:
        doubt = "; if any but the last are lacking, the times of those after are wrong" if width == 1 else ""
        note(f"{place}: this section has {done} samples, but its sample_count is {promised}{doubt}")


def _cells(line: str) -> list[str]:
    return _SEPARATOR.split(line.replace('"', ""))
