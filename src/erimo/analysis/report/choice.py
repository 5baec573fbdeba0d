"""The event that a user means."""

from erimo.errors import InputError
from erimo.events import Event
from erimo.storage.catalogue import Catalogue
from erimo.times import NS_PER_S, format_time, parse_time

_NEAR_NS = 600 * NS_PER_S


def choose_event(catalogue: Catalogue, wanted: str) -> Event:
    """By its id, by `last`, or by a time within ten minutes of its onset."""
    if revisions := catalogue.revisions(wanted):
        return revisions[-1]
    events = catalogue.latest()
    if not events:
        raise InputError("the catalogue has no events")
    if wanted == "last":
        return events[-1]
    try:
        time_ns = parse_time(wanted)
    except InputError:
        raise InputError(
            f"no event has the id {wanted!r}; give an id, a time as `erimo events` prints it, or `last`"
        ) from None
    nearest = min(events, key=lambda event: abs(event.time_ns - time_ns))
    if abs(nearest.time_ns - time_ns) > _NEAR_NS:
        raise InputError(
            f"no event within ten minutes of {wanted}; the nearest is at {format_time(nearest.time_ns)}"
        )
    return nearest
