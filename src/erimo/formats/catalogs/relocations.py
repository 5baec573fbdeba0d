"""The catalogues that hypoDD and GrowClust write. Their columns after the magnitude are not read."""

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
