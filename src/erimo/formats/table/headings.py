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
_TIMES = "[\N{MULTIPLICATION SIGN}\udc80-\udcff]"
"""The sign, or what is left of it in a code page."""
_POWER_OF_TEN = re.compile(
    rf"(.+?)(?:[ _/*]+|(?={_TIMES}))"
    rf"((?:x|{_TIMES}*) ?(?:1?[eE]|10 ?(?:\^|\*\*)[({{]?|10(?=⁻))[-\u2212⁻]\w.*)"
)
_PATTERNS = {
    "": re.compile(r"unnamed:_\d+"),  # What pandas saves for no heading.
    "date": re.compile(r"y{2,4}[-/.]?mm[-/.]?dd|(dd[-/.]mm|mm[-/.]dd)[-/.]y{2,4}"),
    "time": re.compile(r"hh:mm(:ss(\.[sf]+)?)?"),
    "second": re.compile(r"ss\.[sf]+"),
}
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


def split_unit(heading: str) -> tuple[str, str]:
    """The name and the unit of `depth (km)`, `Temp, °F`, `time UTC+9` or `AB x10^-9`."""
    text = _HOBO_SERIALS.sub("", heading[:200].translate(_PLAIN_BRACKETS))
    for pattern in (_BRACKETED, _AFTER_A_COMMA, _ZONE_AFTER_A_TIME, _MARK_OF_ARC, _POWER_OF_TEN):
        if found := pattern.fullmatch(text):
            return found[1], found[2].strip()
    return text, ""


def unit_ending(heading: str, units: Container[str]) -> tuple[str, str]:
    """The keys of the name and the unit in `depth_km`, `vp_m_s` or `baro_kPa_Avg`; no unit if none fits."""
    key = column_key(split_unit(heading)[0])
    if element := _ARRAY_ELEMENT.fullmatch(key):
        return key, unit_ending(element[1], units)[1]
    key = _LOGGER_ENDING.sub("", key).replace("/", "_")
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
        labels: Iterable[str] = (),
    ) -> None:
        """`subjects` and `labels` are as for Table."""
        self._chosen = {column_key(theirs): split_unit(ours) for ours, theirs in chosen.items()}
        self.has_choices = bool(chosen)
        self.places = [int(each[1:]) - 1 for each in self._chosen if re.fullmatch(r"#[1-9]\d{0,3}", each)]
        keys, labels = list(map(column_key, expected)), set(map(column_key, labels))
        self.expected = set(keys)
        self._by_letters = {_letters(key): key for key in sorted(self.expected)}
        self._subjects = {word for each in subjects for word in words_of(each)}
        # Of several names with the same words, the first is kept.
        worded = [key for key in reversed(keys) if key not in labels]
        self._by_words = {words: key for key in worded if (words := _in_any_order(words_of(key)))}

    def _with_words(self, words: Words) -> str | None:
        return self._by_words.get(_in_any_order(words))

    def _resembled(self, name: str) -> str | None:
        words = words_of(name)
        if found := self._by_letters.get(_letters(column_key(name))) or self._with_words(words):
            return found
        if words[-1:] == ("source",):  # That is who gave the value.
            return None
        zones = set(filter(is_zone_word, words)) if {"date", "time"} & set(words) else set()
        for spare in (self._subjects, self._subjects | zones):
            rest = tuple(word for word in words if word not in spare)
            # An origin's type is not the event's, and `source_m` is no magnitude.
            if rest not in (("type",), ("m",)) and (found := self._with_words(rest)):
                return found
        return None

    def column(self, index: int, heading: str, unit_below: str = "") -> Column:
        name, unit = split_unit(heading)
        key, unit = column_key(name), unit or unit_below
        for theirs in (column_key(heading), key, f"#{index + 1}") if self._chosen else ():
            if ours := self._chosen.get(theirs):
                return Column(index, heading, column_key(ours[0]), ours[1] or unit, chosen=True)
        # Several words in brackets may be the rest of the name, as in `takeoff (from up)`.
        if " " in unit and (whole := self._with_words(words_of(f"{name} {unit}"))):
            return Column(index, heading, whole, unit, respelt=True)
        key = next((plain for plain, pattern in _PATTERNS.items() if pattern.fullmatch(key)), key)
        if key not in self.expected and (resembled := self._resembled(name)):
            return Column(index, heading, resembled, unit, respelt=True)
        return Column(index, heading, key, unit)


def _in_any_order(words: Words) -> Words:
    """Only its place tells whether an s is the wave or the second, as in `s_delay` and `delay_s`."""
    return words if "s" in words else tuple(sorted(words))


def _letters(key: str) -> str:
    """Without the marks between words. One between two digits stays, since `ch1_1` is not `ch11`."""
    return _BETWEEN_WORDS.sub("", key.lstrip("#"))
