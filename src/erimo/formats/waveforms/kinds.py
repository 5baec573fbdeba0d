"""The list of waveform formats. miniSEED is apart, since its records are read only when they are due."""

import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from erimo.errors import InputError
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Table
from erimo.formats.through_obspy import has_waveforms
from erimo.formats.waveforms.campbell import CampbellArrayTable, Toa5Table, is_campbell_array, is_toa5
from erimo.formats.waveforms.eterna import EternaTable, is_eterna
from erimo.formats.waveforms.geocsv import is_geocsv_series, read_geocsv
from erimo.formats.waveforms.headless import (
    HeadlessPartsTable,
    HeadlessTable,
    begins_with_date_parts,
    begins_with_time,
)
from erimo.formats.waveforms.labview import LabviewTable, is_labview
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.obspy_traces import read_obspy_traces
from erimo.formats.waveforms.sac import is_sac, read_sac
from erimo.formats.waveforms.traces import Trace
from erimo.formats.waveforms.tsoft import TsoftTable, is_tsoft
from erimo.formats.waveforms.win import is_win, read_win


@dataclass(frozen=True, slots=True)
class Request:
    head: Head
    options: TableOptions
    note: Note
    wanted: Callable[[str], object]
    """Whether a channel of that name will be used. A reader may skip the others."""


Reader = Callable[[Request], Iterator[Trace]] | type[Table]
"""A format gives either stretches of one channel at a time, or a table with a column for each."""

FORMATS: list[Format[Reader]] = [
    Format(lambda head: is_sac(head.data), lambda it: read_sac(it.head.path, it.note)),
    Format(lambda head: is_win(head.data), lambda it: read_win(it.head.path, it.options, it.note, it.wanted)),
    Format(
        lambda head: is_geocsv_series(head.text), lambda it: read_geocsv(it.head.path, it.options, it.note)
    ),
    Format(has_waveforms, lambda it: read_obspy_traces(it.head, it.note)),
    Format(lambda head: is_tsoft(head.text), TsoftTable),
    Format(is_eterna, EternaTable),
    Format(is_toa5, Toa5Table),
    Format(is_campbell_array, CampbellArrayTable),
    Format(is_labview, LabviewTable),
    Format(begins_with_time, HeadlessTable),
    Format(begins_with_date_parts, HeadlessPartsTable),
]
"""Anything else is read as a plain table."""


def waveform_reader(head: Head) -> Reader:
    return choose_reader(head, FORMATS, Table, "waveforms")


def waveform_head(path: Path, options: TableOptions) -> Head:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: this is a folder; name the files in it")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: this is a pipe or a device; save the data to a file first")
    return read_head(path, options)
