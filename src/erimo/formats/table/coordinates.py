"""Latitudes and longitudes: decimal or with minutes, signed or by hemisphere, in one column or several."""

import re
import unicodedata

import numpy as np

from erimo.blocks import Floats
from erimo.formats.table.headings import unit_key
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.reader import Column, Rows, Table
from erimo.text import UNDECODED, quoted

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_STEMS = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "long", "lng")}
_WORDS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_PART = r"(\d+(?:[.,]\d+)?)"
_WRITTEN = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?: ?([°度: NSEW]) ?(?:{_PART} ?['\u2032\u2019分: ]? ?"
    rf"(?:(?<!\d){_PART} ?(?:\"|''|\u2032\u2032|秒)?)?)?)? ?([NSEW]?)"
)
_SIXTIETHS = re.compile(r"[0-5]?\d([.,]\d*)?")
_FINER_THAN_DEGREES = re.compile(r"[.,]0*[1-9]|\d[^\d.,]+\d")
_HEMISPHERE_HEADING = re.compile(r"(l[a-z]+_?)?(hem\w*|n[/_]?s|e[/_]?w)(\.\d)?|l[a-z]+_?(dir|ref)")
_POSITIVE_WEST = re.compile(
    r"(?im)^(?!.*(east|negative)).*\b"
    r"(positive (to the )?west|west(wards?)? (longitudes? )?(is |are )?positive)"
)
_MINUTES = ("min", "minute", "minutes", "mins", "m", "分", "'", "\u2032")
_SECONDS = ("sec", "second", "seconds", "s", "秒", "''", "\u2032\u2032")


def coordinate_names(name: str) -> tuple[str, ...]:
    """The headings of a latitude or a longitude."""
    endings = (
        "_deg",
        "_degrees",
        "deg",
        "_d",
        "_dd",
        *(f"_{each}" for each in (*HEMISPHERES[name], *_WORDS[name])),
    )
    stems = _STEMS[name]
    return (
        *stems,
        "緯度" if name == "latitude" else "経度",
        *(stem + end for end in endings for stem in stems),
        *(f"{side}_{stem}" for side in _WORDS[name] for stem in stems),
    )


class CoordinateReader:
    """Reads the `name`, latitude or longitude, from its column and from those that complete it."""

    def __init__(self, table: Table, name: str, column: Column) -> None:
        self._table, self._name, self._column = table, name, column
        self._numbers = NumberReader(table)
        self._sign = self._sign_in_heading()
        self._parts: list[Column] = []
        last = column
        letters = self._hemisphere_after(last)
        if not any(map(_FINER_THAN_DEGREES.search, table.sample(column))):
            for words in (_MINUTES, _SECONDS):
                if (part := self._part_after(letters if letters and last is column else last, words)) is None:
                    break
                self._parts.append(last := part)
        headed = (each for each in table.columns if _HEMISPHERE_HEADING.fullmatch(each.key))
        self._letters = table.use(
            letters or self._hemisphere_after(last) or next(filter(self._lettered, headed), None)
        )

    def _sign_in_heading(self) -> int:
        column, (positive, negative) = self._column, _WORDS[self._name]
        unit = unit_key(UNDECODED.sub("", column.unit))
        # O is ouest, oeste or ovest beside a Romance heading. Beside `Länge` it is Ost, and o is a degree.
        may_be_west = column.unit.endswith("O") and column.heading.lower().startswith("lon")
        if may_be_west and not any(cell.startswith("-") for cell in self._table.sample(column)):
            cause = 'O may be west or east; give --column "longitude (W)=HEADING", or the same with E'
            raise self._table.error(self._table.header_line, f"{column.heading}: {cause}")
        side = re.sub(
            r"decimal|dec|degrees?(?!outh)|deg|dd|dms|wgs-?84|positive|n/s|e/w|[°+,度]|^o", "", unit
        )
        if side not in ("", positive, negative, positive[0], negative[0]):
            cause = (
                f"{column.heading}: the unit {quoted(column.unit)} is not degrees {positive} or {negative}"
            )
            raise self._table.error(self._table.header_line, cause)
        words = {side, *re.findall("[a-z]+", column.heading.lower())}
        if not side and negative == "west" and _POSITIVE_WEST.search(self._table.text_above):
            self._table.note(
                f"{self._table.path}: longitudes were read as west, as a line above the header says"
            )
            return -1
        return -1 if words & {negative, negative[0]} else 1

    def _part_after(self, last: Column, words: tuple[str, ...]) -> Column | None:
        table = self._table
        named = [stem + joint + word for stem in _STEMS[self._name] for joint in ("_", "") for word in words]
        named = [each for each in named if each[-1].isalpha()]
        # A lone m or s beside a coordinate may be a magnitude.
        beside = table.after(last, *named, *(word for word in words if word not in ("m", "s")))
        if beside is None and (twin := table.after(last, self._column.key)) and unit_key(twin.unit) in words:
            beside = twin
        part = beside or table.peek(*named) or self._unheaded_after(last)
        return None if part is None or table.is_used(part) else table.use(part)

    def _unheaded_after(self, last: Column) -> Column | None:
        """A spreadsheet's heading that spans several columns stands in the first of them."""
        table = self._table
        if (column := table.after(last, "")) is None or not table.mostly(column, _SIXTIETHS.fullmatch):
            return None
        part = "seconds" if self._parts else "minutes"
        table.note(
            f"{table.path}: column #{column.index + 1} has no heading, and was read as {part} of {self._name}"
        )
        return column

    def _hemisphere_after(self, last: Column) -> Column | None:
        return self._lettered(self._table.after(last))

    def _lettered(self, column: Column | None) -> Column | None:
        known = {*HEMISPHERES[self._name].lower(), *_WORDS[self._name]}
        if column is None or not self._table.mostly(column, lambda cell: cell.lower() in known):
            return None
        # Under another heading these letters may be codes among others, as w is a type of magnitude.
        has_others = any(cell.lower() not in known for cell in self._table.sample(column))
        return None if has_others and not _HEMISPHERE_HEADING.fullmatch(column.key) else column

    def read(self, rows: Rows) -> Floats:
        """Degrees north or east, with NaN for missing ones."""
        table, column = self._table, self._column
        values, lettered = self._own_cells(rows)
        for power, part in enumerate(self._parts, 1):
            sixtieths = self._numbers.read(rows, part)
            # Without its minutes a place is unknown, but seconds may be left blank.
            sixtieths = sixtieths if power == 1 else np.nan_to_num(sixtieths)
            for row in np.flatnonzero((sixtieths < 0) | (sixtieths > 60)).tolist():
                table.leave_out(rows, row, part, "is outside 0 to 60", is_readable=False)
            values += np.copysign(sixtieths / 60**power, values)
        signs = np.where(lettered, 1, self._sign)
        for row, cell in enumerate(rows.cells[self._letters.index] if self._letters else ()):
            if letter := cell.strip()[:1].upper():
                if letter not in HEMISPHERES[self._name] or (values[row] < 0 and letter in "NE"):
                    table.leave_out(rows, row, column, f"does not fit the hemisphere {quoted(cell)}")
                values[row], signs[row] = abs(values[row]), -1 if letter in "SW" else 1
        if self._sign < 0 and (twice := (values < 0) & (signs < 0)).any():
            cause = (
                f"is negative under a heading that says {_WORDS[self._name][1]}; remove the one or the other"
            )
            raise table.cell_error(rows, int(twice.argmax()), column, cause)
        return np.asarray(values * signs)

    def _own_cells(self, rows: Rows) -> tuple[Floats, list[bool]]:
        """The values, and which of them name their own hemisphere."""
        column = self._column
        cells = [
            unicodedata.normalize("NFKC", cell.replace("º", "°")).strip() for cell in rows.cells[column.index]
        ]
        written, lettered = {}, [False] * len(cells)
        for row, cell in enumerate(cells):
            if re.search(r"[°度:NSW]|E(?![+-]|\d\d$)|\d \d", cell) and (found := _WRITTEN.fullmatch(cell)):
                whole, minutes, seconds = (
                    float((each or "0").replace(",", ".")) for each in found.group(2, 4, 5)
                )
                marks = [each for each in found.group(1, 3, 6) if each and each in "-NSEW"]
                if (
                    len(marks) > 1
                    or max(minutes, seconds) > 60
                    or set(marks) - set("-" + HEMISPHERES[self._name])
                ):
                    self._table.leave_out(rows, row, column, f"is not a {self._name}", is_readable=False)
                sign = -1 if set(marks) & set("-SW") else 1
                written[row], cells[row] = sign * (whole + minutes / 60 + seconds / 3600), ""
                lettered[row] = marks not in ([], ["-"])
        values = self._numbers.read(rows.replaced(column.index, cells), column)
        values[list(written)] = list(written.values())
        return values, lettered


def find_coordinate(table: Table, names: tuple[str, ...]) -> Column | None:
    """Degrees and minutes may share a heading, as in `lat (deg)` and `lat (min)`."""
    found = table.named(*names)
    if len(found) > 1 and unit_key(found[1].unit) in _MINUTES:
        return table.use(found[0])
    return table.find(*names)
