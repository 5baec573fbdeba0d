"""Knows a file's format by how it begins, and chooses its reader from a list."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from gzip import GzipFile
from pathlib import Path
from typing import Generic, TypeVar

from erimo.errors import InputError
from erimo.formats.table.options import TableOptions
from erimo.formats.table.workbook import is_workbook
from erimo.text import open_binary, open_text

_HEAD_BYTES = 4096
_HEAD_CHARACTERS = 20_000
_XML = r"\s*(<\?.*?\?>\s*|<!--.*?-->\s*)*<(\w+:)?"
_NUMBER = r"[-+]?[\d.]+(?:[eE][-+]?\d+)?"
_MINUTES = r"\d ?[ \d]\d\.\d+"
_STATION_FILE = re.compile(r"(?m)^\s*(\[station\]|\[\[channels\]\]|channels *= *\[)")

SIGNATURES = {
    "StationXML": _XML + "FDSNStationXML",
    "GPX": _XML + "gpx",
    "KML": _XML + "kml",
    "QuakeML": _XML + "quakeml",
    "SeisComP XML": _XML + "seiscomp",
    "Global CMT's ndk": r"\s*[^\n]{4} \d{4}/\d\d/\d\d [^\n]*\n[^\n]*CMT: *\d[^\n]*\nCENTROID:",
    "CMTSOLUTION": r"[^\n]*\nevent name:[^\n]*\ntime shift:",
    "Nordic": r" \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.[LRD][^\n]{57}1 *\n",
    "NonLinLoc's hypocentre file": r'\s*NLLOC "',
    "NonLinLoc's phase file": r"(?:[^\n]*\n){0,5}?(\S+ +){6}\d{8} +\d{1,4} +[\d.]+ +GAU ",
    "hypoDD's phase file": rf"\s*#\s*\d{{4}}(\s+\d\d?){{4}}([ \t]+({_NUMBER}|nan|NaN)){{8}}[ \t]+\S+\s*\n",
    "hypoDD's differential times": rf"\s*# *\d+ +\d+( +{_NUMBER})? *\n\S+( +{_NUMBER}){{2,3}} +[PS] *\n",
    "a NonLinLoc control file": r"(?:[^\n]*\n)*?(GTSRCE +\S+ +(LATLON|XYZ)|LAYER( +[-\d.]+){7})",
    "hypoDD's relocations": r"\s*\d+( +[-\d.]+){9} +(19|20)\d\d( +\d\d?){4}( +[-\d.]+){3,9} *\n",
    "an IMS1.0 or ISF bulletin": r"(?:[^\n]*\n){0,40}?DATA_TYPE BULLETIN IMS1",
    "a GSE2 bulletin": r"(?:[^\n]*\n){0,40}?DATA_TYPE BULLETIN",
    "SLIST": r"\s*TIMESERIES [^\n]*, SLIST,",
    "TSPAIR": r"\s*TIMESERIES [^\n]*, TSPAIR,",
    "alphanumeric SAC": rf"(?:(?: *{_NUMBER}(?= |-|\n)){{5}} *\n){{14}}(?:(?: +-?\d+){{5}} *\n){{8}}",
    "GSE2 waveforms": r"(?:[^\n]*\n){0,10}?WID2 \d{4}/",
    "a HYPOINVERSE archive": (
        r"(19|20)\d{10}[ \d]{6}[ S][ \d]{7}[ WE][ \d]{9}([^\n]{80}|[^\n]*\n[^\n]{17}(19|20)\d{10})"
    ),
    "Pyrocko's station list": rf"\w*\.\w+\.\w*( +{_NUMBER}){{4}}[^\n]*\n +\w+( +{_NUMBER}){{3}}",
    "SESAME ASCII": r"SESAME ASCII",
    "a HYPO71 or HYPOINVERSE station list": rf"[^\n]{{4,16}}\d{_MINUTES}[NS][ \d]{{2}}{_MINUTES}[EW]",
    "VELEST's station list": r"\s*\(a\d,f\d\.\d,a1,",
    "NEIC's machine-readable EDR": r"HY\d{8} [ \d]{6}\.\d\d ",
    "SCARDEC": r"\s*\d{4}( +\d\d?){4}( +[-\d.]+){3} *\n *[\d.]+ +[\d.]+E\+\d\d( +[-\d.]+){7} *\n",
    "Seismic Handler's EVT": r"\s*Event ID +: [^\n]*\nStation code +:",
    "FOCMEC's output": r"[^\n]*for program Focmec",
    "VELEST's model": r"[^\n]*\n *\d+ +vel,depth",
    "SEISAN's STATION0.HYP": r"\s*RESET TEST\(",
    "HYPO71's phase cards": r"[^\n]{4}[IE ]P[UDC+ -][0-9 ][ \w][ \d]{10}[ \d]\d\.?\d\d",
    "Geopsy's model": r"# Layered model \d+: ",
    "Pyrocko's event list": r"\s*name = [^\n]*\ntime = ",
    "Pyrocko's markers": r"# Snuffler Markers File",
    "Seismic Handler's ASCII": r"DELTA: [^\n]*\nLENGTH: ",
    "a HYPO71 summary": (
        r"( *DATE +ORIGIN +LAT[^\n]*\n ?)?"
        r"(\d\d)?\d\d[ \d]{4} [ \d]{4} [ \d]{2}\.\d\d [ \d]{2}[ NS-][ \d]{2}\.\d\d "
    ),
    "VELEST's CNV": r"\s*\d[ \d]{4,5} [ \d]{4} [ \d]{2}\.\d\d +[\d.]+[NS] +[\d.]+[EW] ",
    "a SEED RESP file": r"(?:#[^\n]*\n|\s)*B050F03",
    "a SAC poles-and-zeros file": r"(?:\*[^\n]*\n|\s)*ZEROS\s+\d",
    "K-NET ASCII": r"Origin Time +\d{4}/[^\n]*\nLat\.",
    "IAGA-2002": r" Format +IAGA-2002",
    "Campbell's binary TOB (CardConvert makes TOA5 of it)": r'"TOB[123]"',
    "GeoJSON": r'\s*\{\s*"type"\s*:\s*"Feature',
    # A table may stand below one line of it.
    "JSON": r'\s*(\[\s*)?\{( *\n\s*"|"[^\n]*\s*(\Z|\n *\{))',
    "a web page": r"(?i:\s*<(!doctype html|html))",
}
"""The starts of text formats for which Erimo has no parser, or one only for some kinds of file."""
_BINARY_SIGNATURES = {
    "HDF5 or NetCDF-4": rb"\x89HDF",
    "NetCDF": rb"CDF[\1\2\5]",
    "a MATLAB file": rb"MATLAB \d",
    "LabVIEW's TDMS": rb"TDSm",
    "Parquet": rb"PAR1\x15",
    "a NumPy array": rb"\x93NUMPY",
    "an SQLite database": rb"SQLite format 3",
    "a PDF document": rb"%PDF-",
    "a picture": rb"\x89PNG|\xff\xd8\xff",
    "a tar archive": rb".{257}ustar",
    "Hi-net's WIN32": rb"\0\0\0\0[\x19\x20].[\1-\x12][\1-\x31][\0-\x23]",
    "SEED": rb"\d{6}V 01[01]",
    "a PBO bottle file": rb"\x5d\x9d|\x9d\x5d",
}


@dataclass(frozen=True, slots=True)
class Head:
    """The start of a file's contents. A workbook has neither data nor text."""

    path: Path
    data: bytes = b""
    text: str = ""
    gzipped: bool = False

    @property
    def format_name(self) -> str | None:
        """Of the first signature that fits."""
        names = [name for name, start in _BINARY_SIGNATURES.items() if re.match(start, self.data, re.S)]
        names += [name for name, start in SIGNATURES.items() if re.match(start, self.text[:4000], re.S)]
        return names[0] if names else None

    @property
    def is_binary(self) -> bool:
        return b"\0" in self.data and ("\0" in self.text or not self.text)

    @property
    def is_xml(self) -> bool:
        return self.text.lstrip().startswith("<")


Reader = TypeVar("Reader")


@dataclass(frozen=True, slots=True)
class Format(Generic[Reader]):
    """A row in the list of readers for one kind of file."""

    matches: Callable[[Head], bool]
    read: Reader


def read_head(path: Path, options: TableOptions | None = None) -> Head:
    if is_workbook(path):
        return Head(path)
    with open_binary(path) as file:
        data, gzipped = file.read(_HEAD_BYTES), isinstance(file, GzipFile)
    try:
        with open_text(path, options.encoding if options else None) as text_file:
            return Head(path, data, text_file.read(_HEAD_CHARACTERS).lstrip("\ufeff"), gzipped)
    except InputError:
        # It is binary, or the reader that is chosen will meet the same fault and report it.
        return Head(path, data, "", gzipped)


def is_station_file(path: Path) -> bool:
    """By its name or its sections, so that a faulty one is still reported as a station file."""
    if path.suffix.lower() == ".toml" or path.is_fifo():
        return True
    return path.is_file() and _STATION_FILE.search(read_head(path).text) is not None


def choose_reader(head: Head, formats: Sequence[Format[Reader]], table: Reader, kind: str) -> Reader:
    """That of the first format that matches, or else `table`. Any other known format is refused by name."""
    for each in formats:
        if each.matches(head):
            return each.read
    if name := head.format_name:
        raise InputError(f"{head.path}: this is {name}, from which Erimo does not read {kind}")
    return table
