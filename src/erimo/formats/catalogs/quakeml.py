"""Events from QuakeML, one at a time. A document type is refused, so no entity is ever expanded."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from erimo.errors import InputError
from erimo.formats.catalogs.entry import WITHDRAWN, Entry, Unusable, event_type, is_withdrawn
from erimo.formats.waveforms.merge import Note
from erimo.text import UNDECODED, open_text, quoted
from erimo.times import parse_time

MAX_NESTING = 100
MAX_EVENT_CHARACTERS = 50_000_000
_CHUNK_CHARACTERS = 1 << 20


def read_quakeml(path: Path, note: Note) -> Iterator[Entry]:
    """Events that cannot be used are named in a note."""
    for entry in quakeml_entries(path, placed_events(path), note):
        if isinstance(entry, Unusable):
            note(f"{path}: {entry.cause}; it was left out")
        else:
            yield entry


def placed_events(path: Path) -> Iterator[tuple[str, Element]]:
    return ((f"line {line}", event) for line, event in QuakemlEvents(path))


def quakeml_entries(
    path: Path, events: Iterable[tuple[str, Element]], note: Note
) -> Iterator[Entry | Unusable]:
    without_origin = 0
    for place, event in events:
        try:
            entry = _entry(event)
        except (ValueError, InputError) as error:
            yield Unusable(f"{place}: in this event, {error}")
            continue
        if entry is None:
            without_origin += 1
        else:
            yield entry
    if without_origin:
        note(f"{path}: {without_origin} events with no origin left out")


def short_event_id(event: Element) -> str | None:
    public_id = event.get("publicID", "").strip()
    # As the same service's text format names it.
    short_id = re.search(r"(?:eventid|evid)=([^&;]+)", public_id, re.IGNORECASE)
    return short_id[1] if short_id else public_id or None


def _entry(event: Element) -> Entry | None:
    event_id, kind = short_event_id(event), event_type(event.findtext("type", ""))
    origin, magnitude = preferred(event, "origin"), preferred(event, "magnitude")
    if is_withdrawn(origin.findtext("evaluationStatus")):
        kind = WITHDRAWN
    if not (time := origin.findtext("time/value", "").strip()):
        return Entry(id=event_id, time_ns=0, type=kind) if kind == WITHDRAWN else None
    mechanism = preferred(event, "focalMechanism")
    planes = mechanism.find("nodalPlanes")
    plane = f"nodalPlanes/nodalPlane{2 if planes is not None and planes.get('preferredPlane') == '2' else 1}"
    depth_m = _number(origin, "depth")
    return Entry(
        id=event_id,
        time_ns=parse_time(time),
        latitude=_number(origin, "latitude"),
        longitude=_number(origin, "longitude"),
        depth_km=None if depth_m is None else depth_m / 1000,
        depth_sigma_km=(_number(origin, "depth", "uncertainty") or 0) / 1000 or None,
        magnitude=_number(magnitude, "mag"),
        magnitude_type=magnitude.findtext("type", "").strip() or None,
        moment_newton_m=_number(mechanism, "momentTensor/scalarMoment") or None,
        strike_deg=_number(mechanism, f"{plane}/strike"),
        dip_deg=_number(mechanism, f"{plane}/dip"),
        rake_deg=_number(mechanism, f"{plane}/rake"),
        type=kind,
    )


def preferred(event: Element, tag: str) -> Element:
    """The one that the event names, or else the first, or else an empty one."""
    wanted = event.findtext(f"preferred{tag[0].upper()}{tag[1:]}ID", "").strip()
    found = event.findall(tag) or [Element(tag)]
    return next((each for each in found if each.get("publicID", "").strip() == wanted), found[0])


def _number(parent: Element, place: str, part: str = "value") -> float | None:
    text = parent.findtext(f"{place}/{part}", "").strip()
    try:
        return None if text.lower() in ("", "nan") else float(text)
    except ValueError:
        raise ValueError(f"{place} {quoted(text)} is not a number") from None


class QuakemlEvents:
    """Each <event> with its line. QuakeML's own tags lose their namespace; those of extensions keep it."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartDoctypeDeclHandler = lambda *_: self._refuse(
            "has a DOCTYPE, which QuakeML never has; entities are not expanded"
        )
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._text
        self._builder: TreeBuilder | None = None
        self._depth = self._line = 0
        self._ready: list[tuple[int, Element]] = []

    def __iter__(self) -> Iterator[tuple[int, Element]]:
        try:
            with open_text(self._path) as file:
                text = file.read(_CHUNK_CHARACTERS).lstrip("\ufeff \t\n")
                since_event = 0
                while text:
                    self._parser.Parse(UNDECODED.sub("?", text), False)
                    since_event = 0 if self._ready else since_event + len(text)
                    if since_event > MAX_EVENT_CHARACTERS:
                        self._refuse(f"no event ends within {MAX_EVENT_CHARACTERS:,} characters")
                    yield from self._ready
                    self._ready.clear()
                    text = file.read(_CHUNK_CHARACTERS)
            self._parser.Parse("", True)
        except expat.ExpatError as error:
            self._refuse(f"the XML is damaged or cut short ({expat.ErrorString(error.code)})")
        yield from self._ready

    def _refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._path}: line {self._parser.CurrentLineNumber}: {cause}")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = _tag(name)
        self._depth += 1
        if self._depth == 1 and tag != "quakeml":
            self._refuse(f"this is XML, but not QuakeML: it begins with {quoted(name.split()[-1])}")
        if self._depth > MAX_NESTING:
            self._refuse(f"elements are nested over {MAX_NESTING} deep")
        if self._depth == 3 and tag == "event":
            self._builder, self._line = TreeBuilder(), self._parser.CurrentLineNumber
        if self._builder:
            self._builder.start(tag, attributes)

    def _text(self, text: str) -> None:
        if self._builder:
            self._builder.data(text)

    def _end(self, name: str) -> None:
        if self._builder:
            self._builder.end(_tag(name))
            if self._depth == 3:
                self._ready.append((self._line, self._builder.close()))
                self._builder = None
        self._depth -= 1


def _tag(name: str) -> str:
    namespace, _, tag = name.rpartition(" ")
    return tag if "quakeml.org/xmlns" in namespace else name
