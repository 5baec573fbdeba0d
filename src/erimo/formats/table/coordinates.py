"""Latitudes and longitudes: decimal or with minutes, signed or by hemisphere, in one column or several."""

import re
import unicodedata
from functools import cached_property, lru_cache

import numpy as np

from erimo.blocks import Floats
from erimo.formats.table.headings import unit_key
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.reader import Column, Rows, Table
from erimo.formats.table.words import words_of
from erimo.text import UNDECODED, quoted

HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_STEMS = {"latitude": ("latitude", "lat"), "longitude": ("longitude", "lon", "long", "lng")}
_WORDS = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_PART = r"(\d+(?:[.,]\d+)?)"
_WRITTEN = re.compile(
    rf"([-+NSEW]?) ?{_PART}(?: ?([-°度: NSEW]) ?(?:{_PART} ?['\u2032\u2019分: ]? ?"
    rf"(?:(?<!\d){_PART} ?(?:\"|''|\u2032\u2032|秒)?)?)?)? ?([NSEW]?)"
)
_SIXTIETHS = re.compile(r"[0-5]?\d([.,]\d*)?")
_OF_A_PLACE = {"latitude", "longitude", "station", "event", "origin", "hypocentre", "epicentre"}
_HEMISPHERE_HEADING = re.compile(
    r"(l[a-z]+_?)?(hem\w*|n[/_-]?s|e[/_-]?w|w[/_-]?e)(\.\d)?|l[a-z]+[_.]?(dir(ection)?|ref|sign)"
)
_IN_DEGREES = re.compile(
    r"decimal|dec|degrees?(?!outh)|deg|dd+(?!m)|dms|wgs-?84|positive|n/s|e/w|[°+,度]|^o(?!.{3})"
)
_DEGREES_AND_MINUTES = re.compile(r"dd+mm\.m*", re.I)
_SAID_ABOVE = (
    r"(?im)^(?!.*({other}|negative)).*\b(positive (to the )?{side}"
    r"|{side}(wards?)? ({name}s? )?(is |are )?positive"
    r"|{name}s? (is |are )?(given )?(in )?(degrees |°)?{side} *($|[.;,]))"
)
_MINUTES = ("minute", "arcminute", "m", "分", "'", "\u2032")
_SECONDS = ("second", "arcsecond", "s", "秒", "''", "\u2032\u2032")


def coordinate_names(name: str) -> tuple[str, ...]:
    """The headings of a latitude or a longitude."""
    stems, sides = _STEMS[name], (*HEMISPHERES[name], *_WORDS[name])
    endings = ("_deg", "_degrees", "deg", "_d", "_dd", *(f"_{side}" for side in sides))
    return (
        *stems,
        *(stem + ending for ending in endings for stem in stems),
        *(form.format(name, side) for form in ("{1}_{0}", "{}_deg_{}") for side in sides),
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
        if not any(map(_is_finer_than_degrees, table.sample(column))):
            for words in (_MINUTES, _SECONDS):
                if (part := self._part_after(letters if letters and last is column else last, words)) is None:
                    break
                self._parts.append(last := part)
        headed = [each for each in table.columns if _HEMISPHERE_HEADING.fullmatch(each.key)]
        headed += [each for each in table.columns if not each.key and table.after(each) == column]
        self._letters = table.use(
            letters or self._hemisphere_after(last) or next(filter(self._lettered, headed), None)
        )

    def _sign_in_heading(self) -> int:
        column, (positive, negative) = self._column, _WORDS[self._name]
        # O is ouest, oeste or ovest beside a Romance heading. Beside `Länge` it is Ost, and o is a degree.
        may_be_west = column.unit.endswith("O") and column.heading.lower().startswith("lon")
        if may_be_west and not any(cell.startswith("-") for cell in self._table.sample(column)):
            cause = 'O may be west or east; give --column "longitude (W)=HEADING", or the same with E'
            raise self._table.error(self._table.header_line, f"{column.heading}: {cause}")
        sides = set(words_of(column.unit))
        if _DEGREES_AND_MINUTES.fullmatch(column.unit):
            sides = set()
        elif not sides <= {positive, negative}:
            sides = set(words_of(_IN_DEGREES.sub("", unit_key(UNDECODED.sub("", column.unit))))) - {"degree"}
        if len(sides) > 1 or not sides <= {positive, negative, positive[0], negative[0]}:
            cause = (
                f"{column.heading}: the unit {quoted(column.unit)} is not degrees {positive} or {negative}; "
                f'if it is, say which, as in --column "{self._name} ({negative})=HEADING"'
            )
            raise self._table.error(self._table.header_line, cause)
        words = {*sides, *words_of(column.heading.replace("º", " ")), *words_of(column.key)}
        said = re.search(
            _SAID_ABOVE.format(name=self._name, side=negative, other=positive), self._table.text_above
        )
        is_signed = all(cell.startswith("-") for cell in self._table.sample(column))
        if said and not (sides or is_signed):
            self._table.note(
                f"{self._table.path}: {self._name}s were read as {negative}, as a line above the header says"
            )
            return -1
        return -1 if words & {negative, negative[0]} else 1

    def _part_after(self, last: Column, names: tuple[str, ...]) -> Column | None:
        table = self._table
        free = [each for each in table.columns if not table.is_used(each)]
        own = [each for each in free if _says(each, self._name, names)]
        beside = table.after(last)
        if beside not in free or beside is None:
            return table.use(next(iter(own), None))
        # A lone m or s beside a coordinate may be a magnitude.
        is_named = beside.key not in ("m", "s") and {beside.key, " ".join(words_of(beside.key))} & set(names)
        return table.use(
            beside if is_named or beside in own else next(iter(own), None) or self._unheaded(beside)
        )

    def _unheaded(self, column: Column) -> Column | None:
        """A spreadsheet's heading that spans several columns stands in the first of them."""
        table = self._table
        if column.key or not table.mostly(column, _SIXTIETHS.fullmatch):
            return None
        part = "seconds" if self._parts else "minutes"
        table.note(
            f"{table.path}: column #{column.index + 1} has no heading, and was read as {part} of {self._name}"
        )
        return column

    def _hemisphere_after(self, last: Column) -> Column | None:
        return self._lettered(self._table.after(last))

    def _lettered(self, column: Column | None) -> Column | None:
        if column is None:
            return None
        # Under another heading these letters may be codes among others, as w is a type of magnitude.
        known = [bool(_letter(cell, self._name, column.key)) for cell in self._table.sample(column)]
        is_headed = _HEMISPHERE_HEADING.fullmatch(column.key)
        return column if 2 * sum(known) > len(known) and (is_headed or all(known)) else None

    def read(self, rows: Rows) -> Floats:
        """Degrees north or east, with NaN for missing ones."""
        table, column = self._table, self._column
        values, lettered = self._own_cells(rows)
        if _DEGREES_AND_MINUTES.fullmatch(column.unit):
            values = np.trunc(values / 100) + np.fmod(values, 100) / 60
        for power, part in enumerate(self._parts, 1):
            sixtieths = self._numbers.read(rows, part)
            # Without its minutes a place is unknown, but seconds may be left blank.
            sixtieths = sixtieths if power == 1 else np.nan_to_num(sixtieths)
            for row in np.flatnonzero((sixtieths < 0) | (sixtieths > 60)).tolist():
                table.leave_out(rows, row, part, "is outside 0 to 60", is_readable=False)
            values += np.copysign(sixtieths / 60**power, values)
        signs = np.where(lettered, 1, self._sign)
        for row, cell in enumerate(rows.cells[self._letters.index] if self._letters else ()):
            if self._letters and (cell := cell.strip()):
                letter = _letter(cell, self._name, self._letters.key)
                if not letter or (values[row] < 0 and letter in "NE"):
                    table.leave_out(rows, row, column, f"does not fit the hemisphere {quoted(cell)}")
                values[row], signs[row] = abs(values[row]), -1 if letter in "SW" else 1
        # Astride Greenwich or the equator, both signs are as they should be.
        if self._sign < 0 and (twice := (values < 0) & (signs < 0)).any() and not self._has_both_signs:
            cause = (
                f"is negative under a heading that says {_WORDS[self._name][1]}; remove the one or the other"
            )
            raise table.cell_error(rows, int(twice.argmax()), column, cause)
        return np.asarray(values * signs)

    @cached_property
    def _has_both_signs(self) -> bool:
        near_zero = [each for each in self._table.sample(self._column) if re.match(r"-?\d\b", each)]
        return len({each[0] == "-" for each in near_zero}) == 2

    def _own_cells(self, rows: Rows) -> tuple[Floats, list[bool]]:
        """The values, and which of them name their own hemisphere."""
        column = self._column
        cells = [
            unicodedata.normalize("NFKC", cell.replace("º", "°")).strip() for cell in rows.cells[column.index]
        ]
        written, lettered = {}, [False] * len(cells)
        for row, cell in enumerate(cells):
            if re.search(r"[°度:NSW]|E(?![+-]|\d\d$)|\d[- ]\d", cell) and (found := _WRITTEN.fullmatch(cell)):
                whole, minutes, seconds = (
                    float((each or "0").replace(",", ".")) for each in found.group(2, 4, 5)
                )
                marks = [
                    each
                    for each in (found[1], (found[3] or "").strip("-"), found[6])
                    if each and each in "-NSEW"
                ]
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


def _is_finer_than_degrees(cell: str) -> bool:
    try:
        return not float(cell).is_integer()
    except ValueError:
        return re.search(r"[.,]0*[1-9]|\d[^\d.,]+\d", cell) is not None


def _says(column: Column, name: str, parts: tuple[str, ...]) -> bool:
    """Whether it is headed as one of these parts of the coordinate, as by `lat_min`, `latm` or `lat (')`."""
    key = re.sub(r"^(lat|lon)(?:itude|gitude|g)?([ms])$", r"\1 \2", column.key)
    words = set(words_of(key))
    if words <= _OF_A_PLACE:
        words |= set(words_of(column.unit) or [unit_key(column.unit)])
    return name in words and len(rest := words - _OF_A_PLACE) == 1 and rest <= set(parts)


@lru_cache(maxsize=256)
def _letter(cell: str, name: str, key: str) -> str:
    """Of the hemisphere that a cell such as `W` or `oeste` names, or none. Some headings allow `SW` or -1."""
    text, letters = " ".join(words_of(cell.lower())), HEMISPHERES[name]
    if (
        text in _WORDS[name]
        or (text, name) == ("est", "longitude")
        or (len(text) == 1 and text.upper() in letters)
    ):
        return text[0].upper()
    if key.startswith("hem") and re.fullmatch("[ns][ew]", text):
        return text[name == "longitude"].upper()
    is_sign = key.startswith(name[:3]) and key.endswith("sign") and re.fullmatch("[-+]1?|1", cell)
    return letters[cell[0] == "-"] if is_sign else ""


def find_coordinate(table: Table, names: tuple[str, ...]) -> Column | None:
    """Degrees and minutes may share a heading, as in `lat (deg)` and `lat (min)`."""
    found = table.named(*names)
    if len(found) > 1 and _says(found[1], words_of(names[0])[0], _MINUTES):
        return table.use(found[0])
    return table.find(*names)
