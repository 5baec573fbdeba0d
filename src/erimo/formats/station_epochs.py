"""A station's site at any time, from the epochs under which a list has it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC
from itertools import pairwise
from typing import NamedTuple

from erimo.errors import InputError
from erimo.formats.table.options import TableOptions
from erimo.formats.table.time_text import parse_date, split_time, to_utc_ns
from erimo.physics.geodesy import Place, route
from erimo.text import quoted

_JOINED_NETWORK = re.compile(r"^([A-Z\d]{1,2})[-_ ]")
_SAME_SITE_M = 50
"""P crosses this in about 0.01 s."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """A delay is added to the model's time. With no S delay, P's is scaled by vp/vs."""

    place: Place
    elevation_m: float = 0.0
    p_delay_s: float = 0.0
    s_delay_s: float | None = None
    earlier: tuple[tuple[int, "Site"], ...] = ()
    """Where a station has moved: its former sites in order, each with the time at which the next began."""
    span_ns: tuple[float, float] = field(default=(-math.inf, math.inf), compare=False)
    """When the station worked, as far as its list says."""

    def at(self, time_ns: int) -> "Site":
        """The site of that time."""
        return next((site.at(time_ns) for until_ns, site in self.earlier if time_ns < until_ns), self)


class Epoch(NamedTuple):
    name: str
    site: Site
    place: str
    """In the file."""
    start: str | None
    end: str | None


def site_of(epochs: list[Epoch], options: TableOptions) -> Site:
    """The latest of one station's, with the earlier ones."""
    span_ns = _span_ns(epochs, options)
    if len({each.site for each in epochs}) == 1:
        return replace(epochs[0].site, span_ns=span_ns)
    by_start: dict[int, Site] = {}
    for each in epochs:
        if not _are_alike(by_start.setdefault(_start_ns(each, options), each.site), each.site):
            raise InputError(f"{each.place}: station {quoted(each.name)} is listed above with other values")
    return replace(_in_turn(by_start), span_ns=span_ns)


def _are_alike(one: Site, other: Site) -> bool:
    """A station's sensors are often listed a few metres apart."""
    across_m = 1e3 * route(epicentre=one.place, station=other.place).distance_km
    is_near = math.hypot(across_m, one.elevation_m - other.elevation_m) < _SAME_SITE_M
    return is_near and (one.p_delay_s, one.s_delay_s) == (other.p_delay_s, other.s_delay_s)


def _in_turn(by_start: Mapping[int, Site]) -> Site:
    starts_ns = sorted(by_start)
    *former, last = (by_start[each] for each in starts_ns)
    return replace(last, earlier=(*zip(starts_ns[1:], former, strict=True), *last.earlier))


def _span_ns(epochs: list[Epoch], options: TableOptions) -> tuple[float, float]:
    """An end such as `present` or 2599 leaves it open."""

    def or_open(text: str | None, open_ns: float) -> float:
        try:
            return _time_ns(text, options) if text else open_ns
        except ValueError:
            return open_ns

    start_ns = min(or_open(each.start, -math.inf) for each in epochs)
    return start_ns, max(or_open(each.end, math.inf) for each in epochs)


def _start_ns(epoch: Epoch, options: TableOptions) -> int:
    try:
        return _time_ns(epoch.start or "1678-01-01", options)
    except ValueError as error:
        raise InputError(f"{epoch.place}: station {quoted(epoch.name)}: its start {error}") from None


def _time_ns(text: str, options: TableOptions) -> int:
    written = split_time(f"{text}-01-01" if re.fullmatch(r"\d{4}", text) else text)
    zone = written.zone or options.time_zone or UTC
    return to_utc_ns(parse_date(written.date, options.date_order), written.clock_ns, zone)


def find_site(sites: Mapping[str, Site], name: str) -> Site | None:
    """Either side may leave out the network, so long as only one station fits at any time."""
    name = name.upper()
    if name in sites:
        return sites[name]
    if "." in name:
        first, _, second = name.partition(".")
        # SKHASH and Earthworm begin with the station, and no network's code is so long.
        return sites.get(second) or (find_site(sites, first) if len(first) > 2 else None)
    found = {site for listed, site in sites.items() if listed.partition(".")[2] == name}
    if not found:
        return find_site(sites, dotted) if (dotted := _JOINED_NETWORK.sub(r"\1.", name)) != name else None
    oldest, *later = in_turn = sorted(found, key=lambda site: site.span_ns)
    if not later:
        return oldest
    if any(before.span_ns[1] > after.span_ns[0] for before, after in pairwise(in_turn)):
        return None
    return _in_turn({-(2**63): oldest} | {int(each.span_ns[0]): each for each in later})
