"""The events that a plot of the stored record marks."""

import math
from itertools import pairwise

from erimo.events import Event
from erimo.storage.catalogue import Catalogue
from erimo.times import NS_PER_DAY

# Each is under half as wide as a mark.
_COLUMNS = 360
_LONGEST_WITH_ALL_NS = 30 * NS_PER_DAY


def events_to_mark(catalogue: Catalogue, start_ns: int, end_ns: int) -> list[Event]:
    """Over a long span, the largest of each kind where marks would cover each other, and all slow ones."""
    if end_ns - start_ns <= _LONGEST_WITH_ALL_NS:
        return catalogue.latest(start_ns - NS_PER_DAY, end_ns)  # An earlier one may have its S pick in view.
    marked: list[Event] = []
    for span_ns in pairwise(
        start_ns + (end_ns - start_ns) * each // _COLUMNS for each in range(_COLUMNS + 1)
    ):
        by_size = sorted(catalogue.latest(*span_ns), key=_magnitude)
        marked += {each.id if each.kind == "slow" else each.kind: each for each in by_size}.values()
    return marked


def _magnitude(event: Event) -> float:
    size = event.size
    return -math.inf if size is None or size.mw is None else size.mw
