"""The [station] section."""

from typing import Annotated, Literal

from pydantic import Field

from erimo.config.base import Section
from erimo.config.channel import matching


class Site(Section):
    network: Annotated[str, matching(r"[A-Z0-9]{1,2}", "one or two capitals or digits, such as XX")]
    """The FDSN network code, or "XX" if you have none."""
    code: Annotated[str, matching(r"[A-Z0-9]{1,5}", "one to five capitals or digits, such as ERM")]
    """The station code: one to five capitals or digits."""
    location: Annotated[str, matching(r"[A-Z0-9]{0,2}", "at most two capitals or digits")] = ""
    """The SEED location code."""
    name: str = ""
    """A name to show on the live page and in reports."""
    latitude: float = Field(ge=-90, le=90)
    """Degrees north."""
    longitude: float = Field(ge=-180, le=180)
    """Degrees east."""
    elevation_m: float = 0.0
    """Height above sea level."""
    guessed: tuple[Literal["latitude", "longitude"], ...] = ()
    """The keys whose values only stand in for unknown ones."""

    @property
    def place_is_guess(self) -> bool:
        """If so, no distance to an origin and no theoretical tide can be computed."""
        return bool(self.guessed)
