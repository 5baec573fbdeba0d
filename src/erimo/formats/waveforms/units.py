"""The units in which files give strain and the readings of environment sensors."""

import re
import unicodedata
from typing import NamedTuple

from erimo.config.environment import Kind
from erimo.formats.table.headings import NEGATIVE_POWER, unit_ending, unit_key
from erimo.formats.table.reader import Column, Table
from erimo.formats.table.words import words_of
from erimo.text import UNDECODED, quoted

COUNTS = "counts"
_EXPONENTS = {"strain": 0, "millistrain": 3, "microstrain": 6, "nanostrain": 9, "picostrain": 12}
_STRAIN = r"strains?|str?|ε|def(orm\w*)?|dehnung|ひずみ|歪"
# PBO writes ms for microstrain.
_SPELLINGS = {
    COUNTS: r"(digital|raw)?counts?|cnts?|cts|adu|lsb|digits?|raw|dn",
    "picostrain": r"(p|pico)(strains?|str|ε)",
    "nanostrain": rf"(n|nano)-?({_STRAIN}|e)|ns|nm/m|ppb",
    "microstrain": rf"(u|mi[ck]ro)-?({_STRAIN}|e)|ms|um/m|mm/km|ppm",
    "millistrain": r"milli(strains?|str)|mε|mm/m",
    "strain": r"strains?|ε|m/m",
}
_SCALED = re.compile(
    rf"(?:\W|x|\\times)*(?:{NEGATIVE_POWER}(?P<power>\d\d?)[)}}]?"
    r"|0[.,](?P<tenths>0*)1|1(?P<tens>0{1,3})(?= ))"
    r"[ _$]*(?P<unit>\D.*)?",
    re.I,
)
"""A power of ten, alone or before a unit. Weather services write whole numbers of `0.1 hPa`."""
_ELECTRICAL = re.compile(r"[mu]?v|(milli)?volts?|ma|mv/v")
# Not ns, ne or ms, which at the end of a heading are more likely a direction or a time.
_STRAIN_ENDINGS = {
    *("counts", "count", "cts", "adu", "ppm", "ppb", "nm/m", "um/m", "mm/m", "mv", "volts", "volt"),
    *("um", "mm", "nm", "micron", "microns", "ue"),
    *(
        size + name
        for size in ("n", "nano", "u", "micro", "pico", "milli")
        for name in ("strain", "str", "ε")
    ),
}


class Conversion(NamedTuple):
    factor: float
    offset: float = 0.0


_HG_HPA_PER_MM = 1.33322387415
_WATER_HPA_PER_M = 98.0665
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1, "in": 0.0254, "ft": 0.3048}
_SENSOR_UNITS: dict[Kind, dict[str, Conversion]] = {
    "pressure": {
        **dict.fromkeys(("hpa", "mbar", "mb", "millibar", "millibars", "hectopascal"), Conversion(1)),
        **dict.fromkeys(("pa", "pascal", "pascals"), Conversion(0.01)),
        **dict.fromkeys(("kpa", "kilopascal"), Conversion(10)),
        **dict.fromkeys(("psi", "psia"), Conversion(68.94757293)),
        **dict.fromkeys(("mmhg", "torr"), Conversion(_HG_HPA_PER_MM)),
        "inhg": Conversion(25.4 * _HG_HPA_PER_MM),
        **{f"{name}h2o": Conversion(_WATER_HPA_PER_M * metres) for name, metres in _METRES.items()},
        "kgf/cm2": Conversion(980.665),
        "bar": Conversion(1000),
        "atm": Conversion(1013.25),
    },
    "temperature": {
        **dict.fromkeys(("c", "celsius", "celcius"), Conversion(1)),
        **dict.fromkeys(("f", "fahrenheit"), Conversion(5 / 9, -160 / 9)),
        **dict.fromkeys(("k", "kelvin"), Conversion(1, -273.15)),
    },
    "rain": {
        "mm": Conversion(1),
        "cm": Conversion(10),
        "m": Conversion(1000),
        **dict.fromkeys(("in", "inch", "inches"), Conversion(25.4)),
    },
    "discharge": {
        **dict.fromkeys(("l/s", "l/sec", "lps"), Conversion(1)),
        **dict.fromkeys(("l/min", "lpm"), Conversion(1 / 60)),
        "l/h": Conversion(1 / 3600),
        "ml/s": Conversion(1e-3),
        "ml/min": Conversion(1e-3 / 60),
        "m3/s": Conversion(1000),
        "m3/h": Conversion(1 / 3.6),
    },
}
# Only what can mean nothing else counts in the midst of a heading. Some of these are then refused.
_WITHIN_A_HEADING: dict[Kind | None, re.Pattern[str]] = {
    None: re.compile(
        r"(?i)(nano|micro|pico|milli|(?<![a-z])[nuµμ])(strains?|ε|def(orm[a-z]*)?|dehnung)(?![a-z])|[µμ](st|ひずみ|歪)|(?<=_)(mv|(?-i:nE))(?![a-z])"
    ),
    "pressure": re.compile(r"(?i)(kpa|mmhg|inhg|(?<![a-z])(psi[ag]?|mpa|dbar)|(mm|cm|m|in|ft)h2o)(?![a-z])"),
    "temperature": re.compile(
        r"(?i:([°º*]|deg_?)[fk]|fahrenheit|kelvin|((?<=temp)|(?<=tmp)|(?<=ature))[fk])(?![a-z])"
        r"|(?<=[a-z]T)[FK](?![A-Za-z])"
    ),
}
_DEGREE = re.compile(rf"^(°|o(?=[cfk]$)|deg(rees?)?/?|{UNDECODED.pattern}+)")
_VALUES_ARE_IN = re.compile(
    r"(?im)\b(?:strains?|values|data|readings) (?:are |is )?(?:given )?in "
    r"(?:units of )?(\S+(?: strain)?)[ ,;]*$"
)
_PER_TIME = re.compile(r"(\w+)/(\d*)(s|sec|min|h|hr|hour|d|day)")
_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


def strain_unit(written: str) -> str | None:
    """COUNTS, or a name such as `nanostrain` or `1e-8 strain`; None for any other unit."""
    exponent, rest = _split_scale(written)
    key = unit_key(rest) or ("strain" if exponent else "")
    unit = next((unit for unit, forms in _SPELLINGS.items() if re.fullmatch(forms, key)), None)
    if not exponent or unit not in _EXPONENTS or exponent + _EXPONENTS[unit] < 0:
        return None if exponent else unit
    exponent += _EXPONENTS[unit]
    return next((name for name, each in _EXPONENTS.items() if each == exponent), f"1e-{exponent} strain")


def _split_scale(written: str) -> tuple[int, str]:
    """8 and `m/m` for `10^-8 m/m`."""
    found = _SCALED.fullmatch(unicodedata.normalize("NFKC", written).strip())
    if found is None:
        return 0, written
    exponent = -len(found["tens"]) if found["tens"] else int(found["power"] or len(found["tenths"]) + 1)
    return exponent, found["unit"] or ""


def nanostrain_per(unit: str) -> float:
    """For a unit of strain as `strain_unit` names it."""
    return 10.0 ** (9 - _EXPONENTS[unit]) if unit in _EXPONENTS else float(unit.split()[0]) * 1e9


def is_gauge_output(written: str) -> bool:
    """Whether it is a voltage or a displacement, such as a gauge gives before it is calibrated."""
    return _ELECTRICAL.fullmatch(key := unit_key(written)) is not None or key in ("nm", "um", "mm", "micron")


def sensor_conversion(kind: Kind, written: str, period_s: float = 1.0) -> Conversion | None:
    """Into the unit in which that kind is stored. A rate of rain becomes the fall in one period."""
    exponent, rest = _split_scale(written)
    if exponent:
        whole = sensor_conversion(kind, rest, period_s)
        return whole and whole._replace(factor=whole.factor / 10**exponent)
    key, units = unit_key(written), _SENSOR_UNITS[kind]
    if kind == "rain" and (found := _PER_TIME.fullmatch(key)) and found[1] in units:
        return Conversion(
            units[found[1]].factor * period_s / (int(found[2] or 1) or 1) / _SECONDS[found[3][0]]
        )
    return units.get(_DEGREE.sub("", key) if kind == "temperature" else key)


def sensor_kinds(written: str) -> list[Kind]:
    """Those that may have this unit."""
    return [kind for kind in _SENSOR_UNITS if sensor_conversion(kind, written)]


def name_and_unit(column: Column, kind: Kind | None) -> tuple[str, str]:
    """The key of the heading without a unit at its end, and the unit, for a sensor or with None a gauge."""
    if kind is None:
        # Only the case tells nE, for nε, from the direction NE.
        endings = _STRAIN_ENDINGS | ({"ne"} if re.search(r"[_ ]nE(?![A-Za-z])", column.heading) else set())
    else:
        marks = ("", "deg", "deg/", "°") if kind == "temperature" else ("",)
        endings = {mark + unit for unit in _SENSOR_UNITS[kind] for mark in marks} | {
            "mv",
            "v",
            "volts",
            "counts",
            "mm/h",
        }
        endings.discard("atm")  # P_atm is the atmosphere's pressure, in any unit.
    name, ending = unit_ending(column.heading, endings)
    as_written = re.findall(f"(?i){re.escape(ending)}", column.heading)[-1:] or [ending]
    within = _WITHIN_A_HEADING[kind].search(column.heading) if kind in _WITHIN_A_HEADING else None
    if unit_key(column.unit):
        return name, column.unit
    return name, as_written[0] or (within[0] if within else _in_parts(column, kind))


def _in_parts(column: Column, kind: Kind | None) -> str:
    """A gauge's unit from a heading such as `strainNanoEW`."""
    words = words_of(column.heading)
    return next(
        (f"{size}strain" for size in ("nano", "micro") if not kind and {size, "strain"} <= set(words)), ""
    )


def stated_unit(table: Table, column: Column, kind: Kind | None) -> str:
    """From the heading, or a column of units beside it, or for a gauge a line above the header."""

    def is_unit(text: str) -> bool:
        return bool(strain_unit(text) or is_gauge_output(text) or sensor_kinds(text))

    if unit := name_and_unit(column, kind)[1]:
        return unit
    beside = table.after(column, "unit", "units") or table.peek(f"{column.key}_unit", f"{column.key}_units")
    if not beside and kind and len(lone := table.named("unit", "units")) == 1:
        beside = lone[0] if table.mostly(lone[0], lambda cell: sensor_conversion(kind, cell)) else None
    if beside and any(map(is_unit, table.sample(beside))):
        if len(units := table.distinct(beside)) > 1:
            cause = f"{column.heading} is in several units, {quoted(', '.join(units))}; save it in one"
            raise table.error(table.header_line, cause)
        table.use(beside)
        return units[0]
    if kind or table.options.units:
        return ""
    setting = table.stated_above(r"(?:data|strain)?[ _]?units?(?: of strain)?")
    above = [setting, *(each.strip('.,;)"') for each in _VALUES_ARE_IN.findall(table.text_above))]
    return next((each for each in above if strain_unit(each) or _ELECTRICAL.fullmatch(unit_key(each))), "")
