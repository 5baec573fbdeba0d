"""One event of a catalogue, whatever the file's format."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

EARTHQUAKE = "earthquake"
WITHDRAWN = "not existing"
UNASSOCIATED = "-1"
"""The id that associators give to picks of no event."""
_ALSO_EARTHQUAKES = {
    *("", "null", "not reported", "not set", "unknown", "undefined", "uk"),
    *("induced or triggered event", "outside of network interest", "tectonic", "local", "regional"),
    # The ISC's codes for known, suspected, felt and damaging ones, and California's for local to teleseismic.
    *("eq", "ke", "se", "fe", "de", "le", "re", "ts"),
    *("induced", "vt", "volcano-tectonic", "volcano tectonic", "quake"),
}
_EARTHQUAKE_WORD = re.compile(
    r"earthquake|beben|s[ée]isme|\bsismo|terremoto|deprem|gempa|aardbeving|землетрясение|地震|지진"
)
_NOT_TECTONIC = re.compile(r"^(not |non|no |kein|非)|eisbeben|spreng|人工|爆|塌")
_WITHDRAWN_STATUSES = ("deleted", "rejected", "duplicate", "withdrawn")
_LIMITS = {
    "latitude": (-90, 90),
    "longitude": (-180, 360),
    "depth_km": (-10, 800),
    "magnitude": (-5, 10.5),
    "moment_newton_m": (1, 1e25),
    "strike_deg": (-360, 360),
    "dip_deg": (0, 90),
    "rake_deg": (-360, 360),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """None stands for what the file does not give. A value that cannot be true raises ValueError."""

    time_ns: int
    id: str | None = None
    latitude: float | None = None
    longitude: float | None = None
    depth_km: float | None = None
    depth_sigma_km: float | None = None
    magnitude: float | None = None
    magnitude_type: str | None = None
    moment_newton_m: float | None = None
    strike_deg: float | None = None
    dip_deg: float | None = None
    rake_deg: float | None = None
    type: str = EARTHQUAKE

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise ValueError(f"{name.removesuffix('_deg')} {value:g} is outside {least:g} to {most:g}")
        if self.longitude is not None and self.longitude > 180:
            object.__setattr__(self, "longitude", round(self.longitude - 360, 9))


@dataclass(frozen=True, slots=True)
class Unusable:
    """An event with a value that cannot be true, or that Erimo cannot hold."""

    cause: str
    """With its place in the file."""
    blames_file: bool = False
    """Whether many such would mean that a column is being misread."""


def is_withdrawn(status: str | None) -> bool:
    """Whether an agency's status for an event or a pick says that it no longer stands."""
    return (status or "").strip().casefold() in _WITHDRAWN_STATUSES


@lru_cache(maxsize=256)
def event_type(text: str) -> str:
    """In QuakeML's words. An event of no stated type is an earthquake."""
    words = " ".join(unicodedata.normalize("NFKC", text).replace("_", " ").casefold().split())
    says_so = _EARTHQUAKE_WORD.search(words) and not _NOT_TECTONIC.search(words)
    return EARTHQUAKE if says_so or words in _ALSO_EARTHQUAKES else words
