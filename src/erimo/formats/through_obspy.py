"""Seismic formats for which Erimo has no parser, read by ObsPy where that is installed."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.metadata import entry_points
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree.ElementTree import Element

from erimo.errors import InputError
from erimo.formats.catalogs.quakeml import QuakemlEvents
from erimo.formats.recognition import Head
from erimo.formats.waveforms.merge import Note
from erimo.text import open_binary, open_text

# Our names, as in recognition.SIGNATURES, and ObsPy's. ObsPy is never left to guess, since it would unpickle.
EVENT_FORMATS = {
    "Global CMT's ndk": "NDK",
    "CMTSOLUTION": "CMTSOLUTION",
    "Nordic": "NORDIC",
    "NonLinLoc's hypocentre file": "NLLOC_HYP",
    "hypoDD's phase file": "HYPODDPHA",
    "an IMS1.0 or ISF bulletin": "IMS10BULLETIN",
    "a GSE2 bulletin": "GSE2",
    "SeisComP XML": "SCML",
    "NEIC's machine-readable EDR": "MCHEDR",
    "SCARDEC": "SCARDEC",
    "Seismic Handler's EVT": "EVT",
}
INVENTORY_FORMATS = {"StationXML": "STATIONXML", "SeisComP XML": "SCML", "SEED": "SEED"}
WAVEFORM_FORMATS = {
    "SLIST": "SLIST",
    "TSPAIR": "TSPAIR",
    "alphanumeric SAC": "SACXY",
    "GSE2 waveforms": "GSE2",
    "Seismic Handler's ASCII": "SH_ASC",
}
_BINARY_WAVEFORMS = ("SEISAN", "GCF", "REFTEK130", "Y", "KINEMETRICS_EVT", "AH")
"""Not all of these begin with a mark, so ObsPy's own test for each is asked."""
_SAC_HEADER_LINES = 30
_MADE_UP_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


def has_events(head: Head) -> bool:
    return head.format_name in EVENT_FORMATS


def has_stations(head: Head) -> bool:
    return head.format_name in INVENTORY_FORMATS


def has_waveforms(head: Head) -> bool:
    return head.format_name in WAVEFORM_FORMATS or _binary_waveforms(head) is not None


def _binary_waveforms(head: Head) -> str | None:
    if not head.is_binary or head.format_name or head.gzipped:
        return None
    for name in _BINARY_WAVEFORMS:
        for test in entry_points(group=f"obspy.plugin.waveform.{name}", name="isFormat"):
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                if test.load()(str(head.path)):
                    return name
    return None


def read_events(head: Head, note: Note) -> Iterator[tuple[str, Element]]:
    """Each event as QuakeML, with its place for messages. One with no id of its own is named by its time."""
    catalog = _read_named(head, "read_events", EVENT_FORMATS, note)
    with TemporaryDirectory(prefix="erimo-") as folder, warnings.catch_warnings(action="ignore"):
        catalog.write(copy := str(Path(folder, "events.xml")), format="QUAKEML")
        for number, (_, event) in enumerate(QuakemlEvents(Path(copy)), 1):
            words = event.get("publicID", "").removesuffix("/event").split("/")
            own = "" if _MADE_UP_ID.search("/".join(words)) else words[-1]
            event.set("publicID", own or event.findtext("origin/time/value", ""))
            yield f"event {number}", event


def read_inventory(head: Head, note: Note) -> Any:
    return _read_named(head, "read_inventory", INVENTORY_FORMATS, note)


def read_stream(head: Head, note: Note) -> Any:
    if name := _binary_waveforms(head):
        return _read(head, "read", name, name, note)
    return _read_named(head, "read", WAVEFORM_FORMATS, note)


def _read_named(head: Head, function: str, formats: Mapping[str, str], note: Note) -> Any:
    return _read(head, function, name := head.format_name or "", formats[name], note)


def _read(head: Head, function: str, name: str, obspy_format: str, note: Note) -> Any:
    path = head.path
    if find_spec("obspy") is None:
        raise InputError(
            f"{path}: this is {name}, which Erimo reads through ObsPy; that comes with the extra `analysis`: "
            "in Erimo's source folder, run: pip install '.[analysis]'"
        )
    import obspy

    with TemporaryDirectory(prefix="erimo-") as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("ignore", "Sample spacing read from SAC")
        # A plain copy: ObsPy takes a name for a pattern or an address, and knows few encodings.
        copy = Path(folder, "file")
        if head.is_xml or head.is_binary or name == "SEED":
            with open_binary(path) as file:
                copy.write_bytes(data := file.read())
            if b"<!DOCTYPE" in data.replace(b"\0", b""):
                raise InputError(f"{path}: has a DOCTYPE, which {name} never has; entities are not expanded")
        else:
            with open_text(path) as text:
                data = text.read().encode("ascii", "replace")
            copy.write_bytes(_one_sample_a_line(data) if obspy_format == "SACXY" else data)
        try:
            result = getattr(obspy, function)(str(copy), format=obspy_format)
        except Exception as error:  # noqa: BLE001  (ObsPy's readers raise even the bare Exception.)
            cause = _one_line(error).replace(str(copy), str(path))
            raise InputError(f"{path}: this looks like {name}, but ObsPy cannot read it: {cause}") from None
    said = dict.fromkeys(_one_line(each.message) for each in caught if issubclass(each.category, UserWarning))
    for message in list(said)[:5]:
        note(f"{path}: ObsPy warns: {message}")
    return result


def _one_sample_a_line(sac: bytes) -> bytes:
    """ObsPy fails if the last line has fewer samples than the others, or the names lack their blanks."""
    *header, samples = sac.split(b"\n", _SAC_HEADER_LINES)
    return b"\n".join([*(line.ljust(24) for line in header), *samples.split(), b""])


def _one_line(message: object) -> str:
    return " ".join(str(message).split())[:200] or type(message).__name__
