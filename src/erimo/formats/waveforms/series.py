"""Whatever a data file holds, in its own units, without a station file to say what that should be."""

import re
import shutil
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from tempfile import NamedTemporaryFile

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.environment import Kind
from erimo.errors import InputError
from erimo.formats.mseed.index import index_records, is_mseed, seed_id
from erimo.formats.mseed.records import read_samples
from erimo.formats.recognition import Head
from erimo.formats.table.cells import split_headings
from erimo.formats.table.header import count_expected
from erimo.formats.table.headings import column_key, split_unit
from erimo.formats.table.numbers import NumberReader, is_missing
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table
from erimo.formats.table.stray_rows import read_around_strays
from erimo.formats.table.times import TIME_HEADINGS, TimeReader
from erimo.formats.waveforms.counts import MISSING_MARK, unit_in_name
from erimo.formats.waveforms.kinds import Request, waveform_head, waveform_reader
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.other_tables import refuse_catalogue, refuse_stacked_channels
from erimo.formats.waveforms.traces import Trace, channel_name
from erimo.formats.waveforms.units import name_and_unit, sensor_kinds, stated_unit
from erimo.text import open_binary

_COUNTERS = re.compile(
    r"|#|n\.?o\.?|n|id|index|record|recnbr|number|row|line|sample|scan|array|table|unnamed.*|mjd|doy|jday|version"
)
_NUMBER = re.compile(r"""[='"]*[-+\u2212]?[\d.,' \xa0]*\d[.,]?([eEdD][-+]?\d+)?"?""")
_DATA_LINE = re.compile(r"(\W*\d+[,;\t] *)?\W*(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{4}[,;\s]|\d{8})")
_NAMES: dict[Kind, re.Pattern[str]] = {
    "pressure": re.compile(
        r"baro|press|luftdruck|_(hpa|kpa|mbar)|^bp($|_)|^atmp?($|_)|^p_?air|^air_?p($|_)|気圧"
    ),
    "temperature": re.compile(r"temp|_deg_?[cf]|^t_?air|^air_?t($|_)|温"),
    "rain": re.compile(r"(?<![a-z])rain|precip|雨"),
    "discharge": re.compile(r"discharge|flow|湧水"),
}


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """A stretch of one channel, in time order and without its missing values."""

    name: str
    unit: str
    """As the file writes it, or else as the options or the file's name give it; empty if none does."""
    times_ns: Times
    values: Floats
    rate_hz: Fraction | None = None
    """None where the file only gives each sample's time."""
    kind: Kind | None = None
    """For a column whose heading shows it to be an environment sensor's."""
    facts: Mapping[str, float] = field(default_factory=dict)


def read_series(path: Path, options: TableOptions, note: Note) -> Iterator[Series]:
    """Stretches of all the channels, in the file's order."""
    head, marked, filled = waveform_head(path, options), 0, dict[str, bool]()
    marks = [] if options.keeps_marks else [-MISSING_MARK, MISSING_MARK]
    for each in _all_series(head, options, note):
        is_mark = np.isin(each.values, marks)
        marked += int(is_mark.sum())
        kept = np.flatnonzero(np.isfinite(each.values) & ~is_mark)
        kept = kept[np.argsort(each.times_ns[kept], kind="stable")]
        filled[each.name] = filled.get(each.name) or len(kept) > 0
        if len(kept):
            unit = each.unit or ("" if each.kind else options.units or unit_in_name(path) or "")
            yield replace(each, unit=unit, times_ns=each.times_ns[kept], values=each.values[kept])
    if marked:
        note(f"{path}: {marked} values of ±{MISSING_MARK} were taken as missing (--missing none keeps them)")
    if not any(filled.values()):
        raise InputError(f"{path}: holds no samples")
    if empty := [name for name, has_values in filled.items() if not has_values]:
        note(f"{path}: left out, since they hold no value: {', '.join(empty)}")


def _all_series(head: Head, options: TableOptions, note: Note) -> Iterator[Series]:
    if is_mseed(head.data):
        traces = _mseed_traces(head, note)
    elif isinstance(read := waveform_reader(head), type):
        yield from _columns(head.path, _AnyTable if read is Table else read, options, note)
        return
    else:
        traces = read(Request(head, options, note, lambda _: True))
    marks = []
    for mark in options.missing:
        with suppress(ValueError):
            marks.append(float(mark))
    for trace in traces:
        times_ns = trace.rows[1] if trace.rows else trace.grid.times_ns(trace.first_index, len(trace.values))
        with np.errstate(invalid="ignore", over="ignore"):
            own_marks = np.array(marks, np.float32 if trace.values.dtype == np.float32 else np.float64)
            values = trace.values.astype(np.float64)
        values[np.isin(values, own_marks)] = np.nan
        yield Series(trace.name, trace.unit, times_ns, values, trace.grid.rate_hz, facts=trace.facts)


def _mseed_traces(head: Head, note: Note) -> Iterator[Trace]:
    if head.gzipped:
        with NamedTemporaryFile(suffix=head.path.name[-100:]) as copy, open_binary(head.path) as packed:
            shutil.copyfileobj(packed, copy)
            copy.flush()
            yield from _mseed_traces(Head(Path(copy.name)), note)
        return
    for span in index_records(head.path, note=note):
        yield Trace(seed_id(span.source_id), span.grid, 0, read_samples(span, None, note))


class _AnyTable(Table):
    """With no names of channels to look for, the header is known by standing over the first row."""

    def _find_header(self, head: list[str], expected: list[str]) -> tuple[int, str]:
        first = next((at for at, line in enumerate(head) if _DATA_LINE.match(line)), 0)
        above = [at for at in range(first) if head[at].strip()][-4:]
        for delimiter in "\t;,|" if above else "":
            width = len(split_headings(head[first], delimiter))
            fitting = [at for at in above if len(split_headings(head[at], delimiter)) >= width > 1]
            if fitting:
                ranks = {
                    at: (count_expected(head[at], delimiter, self._namer), -head[at].count(delimiter))
                    for at in fitting
                }
                return max(fitting, key=ranks.__getitem__) + 1, delimiter
        return super()._find_header(head, expected)


def _columns(path: Path, kind: type[Table], options: TableOptions, note: Note) -> Iterator[Series]:
    chosen = [split_unit(name)[0] for name in options.columns]
    table = kind(path, [*TIME_HEADINGS, *chosen], options, note, worded=TIME_HEADINGS)
    refuse_catalogue(table)
    times, numbers = TimeReader(table), NumberReader(table)
    refuse_stacked_channels(table)
    columns = [each for each in table.columns if not table.is_used(each) and _holds_samples(table, each)]
    if not columns:
        raise table.error(
            table.header_line, f"no column holds numbers beside the times: {table.describe_header()}"
        )
    spelled = {column_key(name): name for name in chosen}
    described = [_describe(table, each, spelled) for each in columns]
    uses = Counter(name.casefold() for name, _, _ in described)
    for column in columns:
        table.use(column)
        if [each.heading for each in columns].count(column.heading) > 1 and not column.chosen:
            table.peek(column.key)  # Refuses namesakes that differ.

    def read(batch: Rows) -> tuple[Times, list[Floats]]:
        rows, times_ns = times.timed_rows(batch)
        return times_ns, [numbers.read(rows, column) for column in columns]

    for _, (times_ns, values) in read_around_strays(table, read, "it was left out"):
        for column, cells, (name, unit, sensor) in zip(columns, values, described, strict=True):
            own = name if uses[name.casefold()] == 1 else channel_name(column.heading)
            yield Series(own, unit, times_ns, cells, kind=sensor)


def _holds_samples(table: Table, column: Column) -> bool:
    cells = [cell for cell in table.sample(column) if not is_missing(cell, table.options)]
    numbers = sum(_NUMBER.fullmatch(cell) is not None for cell in cells)
    return column.chosen or (not _COUNTERS.fullmatch(column.key) and numbers >= len(cells) / 2)


def _describe(table: Table, column: Column, spelled: Mapping[str, str]) -> tuple[str, str, Kind | None]:
    """Its name, its unit and what it measures."""
    by_name = [kind for kind, words in _NAMES.items() if words.search(column.key)]
    # Millimetres are as likely a gauge's as the rain's.
    by_unit = [kind for kind in sensor_kinds(column.unit) if kind != "rain"]
    kind = next(iter(by_unit or by_name), None)
    short, unit = name_and_unit(column, kind)[0], stated_unit(table, column, kind)
    if column.chosen:
        return spelled[column.key], unit, kind
    whole = split_unit(column.heading)[0]
    return (
        channel_name(whole[: len(short)] if column_key(whole[: len(short)]) == short else whole),
        unit,
        kind,
    )
