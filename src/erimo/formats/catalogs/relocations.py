"""The catalogues that hypoDD and GrowClust read and write. Their last columns, of errors, are not read."""

import re

from erimo.formats.table.layouts import FixedLayout

_NUMBER = r"\s+(?:[-+\d.]+|\*+|NaN)"
_TIME = r"(?:19|20)\d\d(?:\s+\d\d?){4}\s+[\d.]+"
_TIME_HEADINGS = ("year", "month", "day", "hour", "minute", "second")


class HypoddCatalog(FixedLayout):
    NAME = "hypoDD's"
    ROW = rf"\d+(?:{_NUMBER}){{9}}\s+{_TIME}(?:(?:{_NUMBER}){{2}}|(?:{_NUMBER}){{8}})"
    HEADINGS = (
        *("id", "latitude", "longitude", "depth_km", "x", "y", "z", "ex", "ey", "ez"),
        *(*_TIME_HEADINGS, "magnitude"),
    )


class GrowclustCatalog(FixedLayout):
    NAME = "GrowClust's"
    ROW = rf"{_TIME}\s+\d+(?:{_NUMBER}){{18}}"
    HEADINGS = (*_TIME_HEADINGS, "id", "latitude", "longitude", "depth_km", "magnitude")


class HypoddEvents(FixedLayout):
    NAME = "hypoDD's"
    ROW = r"(?:19|20)\d{6}\s+\d{1,8}(?:\s+-?\d*\.\d+){7}\s+\d+"
    HEADINGS = ("date", "hhmmss", "latitude", "longitude", "depth_km", "magnitude", "eh", "ez", "rms", "id")

    def _row_line(self, line: str) -> str:
        """The clock is in hundredths of a second."""
        return re.sub(r"^\s*(\d{8})\s+(\d{1,8})\b", lambda it: f"{it[1]} {int(it[2]) / 100:09.2f}", line)


class GrowclustEvents(FixedLayout):
    NAME = "GrowClust's"
    ROW = rf"{_TIME}(?:\s+-?\d*\.\d+){{7}}\s+\d+"
    HEADINGS = (*_TIME_HEADINGS, "latitude", "longitude", "depth_km", "magnitude", "eh", "ez", "rms", "id")
