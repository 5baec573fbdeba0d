"""What a heading says: the column's name, and a unit or time zone."""

import re
import unicodedata
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass

PADDING = " \t\n\xa0\u3000\u200b\ufeff\x1a\0"
# Bare numbers in brackets are no unit, but a place in a logger's array.
_BRACKETED = re.compile(r"(.+?)\s*[(\[](?![\d,]+[)\]])(.*)[)\]]")
_AFTER_A_COMMA = re.compile(r"([^,]+), ?(?!\d+\))([^,]+)")
_HOBO_SERIALS = re.compile(r"\s*\((LGR|SEN) S/N.*")
_PLAIN_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_ZONE_AFTER_A_TIME = re.compile(r"(.*(?:time|date|stamp))[ _]((?:UTC|GMT|UT) ?[+-][\d:.]+)", re.I)
_MARK_OF_ARC = re.compile("(?i)(l(?:at|on)[a-z.]*) ?([°º'\u2032\u2033]|'')")
_PATTERNS = {
    "": re.compile(r"unnamed:_\d+"),  # What pandas saves for no heading.
    "date": re.compile(r"y{2,4}[-/.]?mm[-/.]?dd|(dd[-/.]mm|mm[-/.]dd)[-/.]y{2,4}"),
    "time": re.compile(r"hh:mm(:ss(\.[sf]+)?)?"),
}
_LOGGER_ENDING = re.compile(r"_(avg|tot|smp|mean)$")
_ARRAY_ELEMENT = re.compile(r"(.+?)_?\([\d,]+\)")
_BETWEEN_WORDS = re.compile(r"(?<!\d)[_.]+|[_.]+(?!\d)|(?<=[a-z])-(?=\w)")
_IN_OTHER_LANGUAGES = {
    "date": ("datum", "fecha", "tarih", "tgl", "tanggal", "olustarihi", "日期"),
    "time": (
        "zeit",
        "uhrzeit",
        "hora",
        "heure",
        "ora",
        "saat",
        "oluszamani",
        "tempoorigine",
        "时间",
        "发震时刻",
    ),
    "latitude": ("latitud", "latitudine", "breite", "enlem", "纬度"),
    "longitude": ("longitud", "longitudine", "boylam", "经度"),
    "depth": ("prof", "profundidad", "profondità", "profondeur", "tiefe", "der", "derinlik", "深度"),
    "magnitude": ("magnitud", "magnitudo", "震级"),
}
_IN_ENGLISH = {word: name for name, words in _IN_OTHER_LANGUAGES.items() for word in words}
_IN_ENGLISH |= {f"{word}utc": f"{name}utc" for name in ("date", "time") for word in _IN_OTHER_LANGUAGES[name]}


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
    """The name and the unit of `depth (km)`, `Temp, °F` or `time UTC+9`."""
    text = _HOBO_SERIALS.sub("", heading[:200].translate(_PLAIN_BRACKETS))
    for pattern in (_BRACKETED, _AFTER_A_COMMA, _ZONE_AFTER_A_TIME, _MARK_OF_ARC):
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
        self, chosen: Mapping[str, str], expected: Iterable[str] = (), subjects: Iterable[str] = ()
    ) -> None:
        self._chosen = {column_key(theirs): split_unit(ours) for ours, theirs in chosen.items()}
        self.has_choices = bool(chosen)
        self.expected = set(map(column_key, expected))
        self._by_letters = {_letters(key): key for key in sorted(self.expected)}
        self._subjects = ("", *subjects)

    def _resembled(self, key: str) -> str | None:
        letters = _letters(key)
        # An origin's type is not the event's, and `source_m` is no magnitude.
        rests = [letters.removeprefix(each) for each in self._subjects]
        for rest in (each for each in rests if each == letters or each not in ("type", "m")):
            if found := self._by_letters.get(rest) or self._by_letters.get(_IN_ENGLISH.get(rest, "?")):
                return found
        return None

    def column(self, index: int, heading: str, unit_below: str = "") -> Column:
        name, unit = split_unit(heading)
        key, unit = column_key(name), unit or unit_below
        for theirs in (column_key(heading), key, f"#{index + 1}") if self._chosen else ():
            if ours := self._chosen.get(theirs):
                return Column(index, heading, column_key(ours[0]), ours[1] or unit, chosen=True)
        # Several words in brackets may be the rest of the name, as in `takeoff (from up)`.
        if " " in unit and (whole := self._by_letters.get(_letters(column_key(f"{name} {unit}")))):
            return Column(index, heading, whole, unit, respelt=True)
        key = next((plain for plain, pattern in _PATTERNS.items() if pattern.fullmatch(key)), key)
        if key not in self.expected and (resembled := self._resembled(key)):
            return Column(index, heading, resembled, unit, respelt=True)
        return Column(index, heading, key, unit)


def _letters(key: str) -> str:
    """Without the marks between words. One between two digits stays, since `ch1_1` is not `ch11`."""
    return _BETWEEN_WORDS.sub("", key.lstrip("#"))
