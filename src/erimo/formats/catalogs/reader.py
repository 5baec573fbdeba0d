"""The one reader of earthquake catalogues, and the list of their formats."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

from erimo.errors import InputError
from erimo.formats.catalogs.entry import EARTHQUAKE, WITHDRAWN, Entry, Unusable
from erimo.formats.catalogs.event_files import event_elements, has_event_elements
from erimo.formats.catalogs.jma import is_jma_hypocentres, jma_entries
from erimo.formats.catalogs.quakeml import quakeml_entries
from erimo.formats.catalogs.relocations import GrowclustCatalog, GrowclustEvents, HypoddCatalog, HypoddEvents
from erimo.formats.catalogs.table import table_entries
from erimo.formats.catalogs.zmap import ZmapTable, is_zmap
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import MAX_ROWS_HELD, Table
from erimo.formats.table.stray_rows import MOST_LEFT_OUT
from erimo.formats.waveforms.merge import Note
from erimo.text import quoted

Need = Literal["latitude", "longitude", "depth_km", "magnitude"]

Reader = Callable[[Head, TableOptions, Note, Sequence[str]], Iterator[Entry | Unusable]]
_MOST_CAUSES_SHOWN = 5


def _table(
    head: Head, options: TableOptions, note: Note, needs: Sequence[str], kind: type[Table] = Table
) -> Iterator[Entry | Unusable]:
    return table_entries(head.path, head.text, options, note, needs, kind)


FORMATS: list[Format[Reader]] = [
    Format(
        has_event_elements,
        lambda head, _, note, __: quakeml_entries(head.path, event_elements(head, note), note),
    ),
    Format(lambda head: is_jma_hypocentres(head.text), lambda head, *_: jma_entries(head.path)),
    Format(is_zmap, partial(_table, kind=ZmapTable)),
    Format(HypoddCatalog.matches, partial(_table, kind=HypoddCatalog)),
    Format(HypoddEvents.matches, partial(_table, kind=HypoddEvents)),
    Format(GrowclustCatalog.matches, partial(_table, kind=GrowclustCatalog)),
    Format(GrowclustEvents.matches, partial(_table, kind=GrowclustEvents)),
]
"""Anything else is read as a table."""


@dataclass(frozen=True, slots=True)
class Catalog:
    earthquakes: list[Entry]
    """In time order, each once."""
    withdrawn_ids: list[str]


def read_catalog(
    path: Path, *, note: Note, table: TableOptions | None = None, needs: Sequence[Need] = ()
) -> Catalog:
    """The earthquakes that have all of `needs`. Whatever is left out is counted in a `note`."""
    table = table or TableOptions()
    head = read_head(path, table)
    entries = choose_reader(head, FORMATS, _table, "earthquakes")(head, table, note, needs)
    unusable: list[Unusable] = []
    left_out: Counter[str] = Counter()
    distinct: dict[object, Entry] = {}
    for entry in entries:
        if isinstance(entry, Unusable):
            unusable.append(entry)
            continue
        key = entry.id or entry
        if key in distinct:
            left_out["repeated" if distinct[key] == entry else "replaced by a later row of the same id"] += 1
        distinct[key] = entry
        if len(distinct) > MAX_ROWS_HELD:
            raise InputError(f"{path}: over {MAX_ROWS_HELD:,} events; split the file")
    _report_unusable(path, unusable, len(distinct), note)
    left_out += Counter({"with a value out of range": len(unusable)})
    earthquakes = []
    for entry in distinct.values():
        if entry.type == WITHDRAWN:
            left_out["deleted or rejected"] += 1
        elif entry.type != EARTHQUAKE:
            left_out[f"of type {quoted(entry.type)}"] += 1
        elif lacking := [name for name in needs if getattr(entry, name) is None]:
            left_out[f"with no {lacking[0].removesuffix('_km')}"] += 1
        else:
            earthquakes.append(entry)
    if left_out:
        causes = ", ".join(f"{count} {cause}" for cause, count in left_out.most_common(10))
        if not earthquakes and any(cause.startswith("of type") for cause in left_out):
            causes += "; if these are earthquakes, set the column of types aside with --column unused=HEADING"
        note(f"{path}: {left_out.total()} of {left_out.total() + len(earthquakes)} events left out: {causes}")
    _doubt_depths(path, earthquakes, note)
    return Catalog(
        sorted(earthquakes, key=lambda entry: entry.time_ns),
        [entry.id for entry in distinct.values() if entry.id and entry.type == WITHDRAWN],
    )


def _doubt_depths(path: Path, earthquakes: list[Entry], note: Note) -> None:
    """A mine's depths in metres may all be possible as km, but no network sees such small events so deep."""
    unseen = sum(
        (each.depth_km or 0) > 300 and each.magnitude is not None and each.magnitude < 2
        for each in earthquakes
    )
    if unseen > MOST_LEFT_OUT * len(earthquakes):
        note(
            f"{path}: {unseen} events are below magnitude 2 yet deeper than 300 km; "
            "if the depths are in metres, give --column depth_m=HEADING"
        )


def _report_unusable(path: Path, unusable: list[Unusable], sound: int, note: Note) -> None:
    """A few wild events are left out. Many mean that the file is being misread, and it is refused."""
    blaming = [each for each in unusable if each.blames_file]
    if blaming and (not sound or len(blaming) > max(1, MOST_LEFT_OUT * (sound + len(blaming)))):
        raise InputError(f"{path}: {blaming[0].cause}")
    for each in unusable[:_MOST_CAUSES_SHOWN]:
        note(f"{path}: {each.cause}; the event was left out")
