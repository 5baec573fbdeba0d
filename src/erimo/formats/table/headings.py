"""What a heading says: the column's name, and a unit or time zone."""

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

from erimo.formats.table.time_text import is_zone_word
from erimo.formats.table.words import Words, words_of

PADDING = " \t\n\xa0\u3000\u200b\ufeff\x1a\0"
# Bare numbers in brackets are no unit, but a place in a logger's array.
_BRACKETED = re.compile(r"(.+?)\s*[(\[](?![\d,]+[)\]])(.*)[)\]]")
_AFTER_A_COMMA = re.compile(r"([^,]+), ?(?!\d+\))([^,]+)")
_HOBO_SERIALS = re.compile(r"\s*\((LGR|SEN) S/N.*")
_PLAIN_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_ZONE_AFTER_A_TIME = re.compile(r"(.*(?:time|date|stamp))[ _]((?:UTC|GMT|UT) ?[+-][\d:.]+)", re.I)
_MARK_OF_ARC = re.compile("(?i)(l(?:at|on)[a-z.]*) ?([°º] ?[NSEWO]?|['\u2032\u2033]|'')")
_IN_DEGREES = re.compile(r"([^(\[]+?) ?([°º][CF]|[℃℉])")
NEGATIVE_POWER = r"(?:1(?:\.0*)?[eEdD]|10?[eE]|[eE]|10 ?(?:\^|\*\*)?)[({]?[-\u2212]"
"""What stands before the exponent in 1e-9, 10^-9 and the like."""
# In a code page, the sign for times is an unknown byte or two.
_SCALE_AT_THE_END = re.compile(
    r"(.+?)(?:[ _/*]+(?!10-)|(?=[\xd7\udc80-\udcff]))"
    rf"([x\xd7\udc80-\udcff]* ?(?:{NEGATIVE_POWER}(?:0?[3-9]|1[0-2])(?!\d)|10⁻).*?)(?i:_avg|_smp)?"
)
_RENUMBERED = re.compile(r"\.\.\.\d+$")
"""What R adds to headings that repeat."""
_PATTERNS = {
    "": re.compile(r"unnamed:_\d+"),  # What pandas saves for no heading.
    "date": re.compile(r"y{2,4}[-/.]?(mm[-/.]?|d)dd|(dd[-/.]mm|mm[-/.]dd)[-/.]y{2,4}"),
    "time": re.compile(r"hh:mm(:ss(\.[sf]+)?)?"),
    "second": re.compile(r"ss\.[sf]+"),
}
_IN_ALL_TABLES = ("date", "time", "date_utc", "time_utc", "latitude", "longitude", "depth", "magnitude")
_NOT_OF_A_SUBJECT = ("type", "m")
"""An origin's type is not the event's, and `source_m` is no magnitude."""
_RUN_TOGETHER_TIME = re.compile(r"y{2,4}mmddhh(mm(ss)?)?")
_LOGGER_ENDING = re.compile(r"_(avg|tot|smp|mean)$")
_ARRAY_ELEMENT = re.compile(r"(.+?)_?\([\d,]+\)")
_BETWEEN_WORDS = re.compile(r"(?<!\d)[_.]+|[_.]+(?!\d)|(?<=[a-z])-(?=\w)")


def column_key(name: str) -> str:
    """A heading without the differences that mean nothing: case, width and spacing."""
    return "_".join(unicodedata.normalize("NFKC", name).strip(PADDING + "'\"").casefold().split())


def unit_key(unit: str) -> str:
    """In lower case, with u for micro and without spaces or dots. A dash stands for no unit."""
    folded = unicodedata.normalize("NFKC", unit).casefold().replace("\N{GREEK SMALL LETTER MU}", "u")
    return "".join(letter for letter in folded if letter not in " _*.\N{MIDDLE DOT}").strip("-")


@dataclass(frozen=True, slots=True)
class Column:
    index: int
    heading: str
    key: str
    unit: str
    """From the heading or from a row of units; empty if there is neither."""
    chosen: bool = False
    """Whether the user named it, with --column."""
    respelt: bool = False
    """Whether the key is an expected name that the heading only resembles, as `Lat.` does `lat`."""
    reworded: bool = False
    """Whether they share no more than the meaning of their words, as `Prof. focal` and `depth` do."""


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of `depth (km)`, `Temp, °F`, `time UTC+9` or `AB x10^-9`."""
    text = _HOBO_SERIALS.sub("", heading[:200].translate(_PLAIN_BRACKETS))
    for pattern in (
        _BRACKETED,
        _AFTER_A_COMMA,
        _ZONE_AFTER_A_TIME,
        _MARK_OF_ARC,
        _IN_DEGREES,
        _SCALE_AT_THE_END,
    ):
        if found := pattern.fullmatch(text):
            return found[1], found[2].strip()
    return text, ""


def unit_ending(heading: str, units: Container[str]) -> tuple[str, str]:
    """The keys of the name and the unit in `depth_km`, `vp_m_s` or `baro_kPa_Avg`; no unit if none fits."""
    key = column_key(split_unit(heading)[0])
    if element := _ARRAY_ELEMENT.fullmatch(key):
        return key, unit_ending(element[1], units)[1]
    key = _LOGGER_ENDING.sub("", key).replace("/", "_").replace("_per_", "_")
    # R writes a dot for each sign that no name may have, as in `Temp...F.`.
    words = re.split(r"_|\.+(?!\d)", key.rstrip("."))
    for cut in range(1, len(words)):
        for joint in ("/", ""):
            if (unit := unit_key(joint.join(words[cut:]))) in units:
                return "_".join(words[:cut]), unit
    return key, ""


class Namer:
    """Makes columns of headings, with the user's own names (`--column NAME=HEADING`) taking precedence.

    A HEADING of `#3` is the third column, and a NAME such as `depth (m)` gives a unit too.
    """

    def __init__(
        self,
        chosen: Mapping[str, str],
        expected: Iterable[str] = (),
        subjects: Iterable[str] = (),
        worded: Iterable[str] = (),
    ) -> None:
        """`subjects` and `worded` are as for Table."""
        self._chosen = {column_key(theirs): split_unit(ours) for ours, theirs in chosen.items()}
        self.expected = set(map(column_key, expected))
        self.has_choices = bool(chosen)
        self.places = [int(each[1:]) - 1 for each in self._chosen if re.fullmatch(r"#[1-9]\d{0,3}", each)]
        # A command's options apply to all its files, so the places may be meant for another.
        placed = {column_key(self._chosen[f"#{each + 1}"][0]) for each in self.places}
        self._has_foreign_places = not placed <= {*self.expected, "unused"}
        self._by_letters = {_letters(key): key for key in sorted(self.expected)}
        self._subjects = tuple(subjects)
        # Of several names with the same words, the first is kept.
        keys = reversed(
            [*map(column_key, worded), *(each for each in _IN_ALL_TABLES if each in self.expected)]
        )
        self._by_words = {words: key for key in keys if (words := _in_any_order(words_of(key)))}

    def _respelt(self, key: str) -> str | None:
        letters = _letters(_RENUMBERED.sub("", key))
        rests = (letters.removeprefix(each) for each in self._subjects)
        forms = (letters, *(each for each in rests if each not in _NOT_OF_A_SUBJECT))
        return next(filter(None, map(self._by_letters.get, forms)), None)

    def _with_words(self, words: Words) -> str | None:
        return self._by_words.get(_in_any_order(words))

    def _reworded(self, name: str) -> str | None:
        words = words_of(name)
        # A source at the end is who gave the value.
        subjects = () if words[-1:] == ("source",) else words_of(" ".join(self._subjects))
        zones = tuple(filter(is_zone_word, words)) if {"date", "time"} & set(words) else ()
        for spare in ((), ("wgs84", *subjects), (*subjects, *zones)):
            rest = tuple(word for word in words if word not in spare)
            if " ".join(rest) not in _NOT_OF_A_SUBJECT and (found := self._with_words(rest)):
                return found
        return None

    def _choice(self, index: int, heading: str, key: str) -> tuple[str, str] | None:
        if by_heading := self._chosen.get(column_key(heading)) or self._chosen.get(key):
            return by_heading
        return (
            None if self._has_foreign_places and key in self.expected else self._chosen.get(f"#{index + 1}")
        )

    def column(self, index: int, heading: str, unit_below: str = "") -> Column:
        name, unit = split_unit(heading)
        key, unit = column_key(name), unit or unit_below
        if ours := self._choice(index, heading, key):
            return Column(index, heading, column_key(ours[0]), ours[1] or unit, chosen=True)
        phrase = f"{name} {unit}"
        # Several words in brackets may be the rest of the name, as in `takeoff (from up)`.
        if " " in unit and (whole := self._respelt(column_key(phrase)) or self._with_words(words_of(phrase))):
            return Column(index, heading, whole, unit, respelt=True)
        key = next((plain for plain, pattern in _PATTERNS.items() if pattern.fullmatch(key)), key)
        if _RUN_TOGETHER_TIME.fullmatch(key) and key not in self.expected:
            return Column(index, heading, "time", key, respelt=True, reworded=True)
        if key in self.expected:
            return Column(index, heading, key, unit)
        if respelt := self._respelt(key):
            return Column(index, heading, respelt, unit, respelt=True)
        if reworded := self._reworded(name):
            # One word for one of these is as sure as a spelling.
            is_sure = reworded in _IN_ALL_TABLES and name.rstrip(".").isalpha() and len(words_of(name)) == 1
            return Column(index, heading, reworded, unit, respelt=True, reworded=not is_sure)
        return Column(index, heading, key, unit)


def _in_any_order(words: Words) -> Words:
    """Only its place tells whether an s is the wave or the second, as in `s_delay` and `delay_s`."""
    return words if "s" in words else tuple(sorted(words))


def _letters(key: str) -> str:
    """Without the marks between words. One between two digits stays, since `ch1_1` is not `ch11`."""
    return _BETWEEN_WORDS.sub("", key.lstrip("#"))
