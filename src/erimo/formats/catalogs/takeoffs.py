"""Whether a table measures take-off angles from the downward vertical, or like SKHASH from the upward one."""

import re
from collections import Counter
from typing import Any

from erimo.formats.recognition import Head
from erimo.formats.table.fields import KILOMETRES, Field
from erimo.formats.table.words import words_of
from erimo.formats.waveforms.merge import Note

_FROM_A_SIDE = ("from_{}", "angle_from_{}", "from_{}_deg", "{}", "{}_deg")
_DISTANCES = ("distance_km", "sr_dist_km", "dist_km", "epicentral_km", "epicentral_distance")
_DEPTHS = ("origin_depth_km", "depth_km", "event_depth_km", "source_depth", "event_depth", "focal_depth")
TAKEOFF_FIELDS = (
    *(
        Field(tuple(f"takeoff_{form.format(side)}" for form in _FROM_A_SIDE), (0, 180), optional=True)
        for side in ("up", "down")
    ),
    Field((*_DISTANCES, "distance_m", "dist_m"), (0, 1e5), True, KILOMETRES, dispensable=True),
    Field(("distance", "dist", "distance_deg", "delta", "gcarc"), (0, 1e8), optional=True, dispensable=True),
    Field((*_DEPTHS, "depth_m"), (-1e4, 1e6), True, KILOMETRES, dispensable=True),
)
_SAYS_THE_SIDE = re.compile(
    r"takeoff(?: (?:angles|is|are|measured|counted|given|degree|from|vertical))* from (up|down)\b"
)
_FEWEST_VOTES = 3
_LEAST_TURN_DEG = 2
"""Head waves leave at one angle, give or take the stations' heights and the model's sideways changes."""
_MINE_KM = 4
"""Within this distance and depth, sensors may lie below the source, which turns the evidence round."""


def settle_takeoffs(head: Head, rows: list[dict[str, Any]], note: Note) -> None:
    """Makes each row's `takeoff_deg` an angle from the downward vertical."""
    votes = _votes([row for row in rows if row["takeoff_deg"] is not None])
    clear = [side for side, count in votes.items() if count >= max(_FEWEST_VOTES, 0.75 * votes.total())]
    is_skhash = "p_polarity" in head.text
    may_be_upward = is_skhash or clear == ["up"]
    if not is_skhash and all(map(_may_be_in_a_mine, rows)):
        clear = []
    if stated := _stated_side(head.text):
        clear = [stated]
        note(f"{head.path}: take-off angles were read as from the {stated}ward vertical, as a comment says")
    elif clear == ["up"]:
        note(
            f"{head.path}: by the distances, the take-off angles are from the upward vertical, "
            "as SKHASH writes them, and were read so (--column takeoff_from_down=HEADING overrules this)"
        )
    elif (
        not clear
        and (may_be_upward or "takeoff_deg" not in head.text)
        and any(row["takeoff_deg"] is not None for row in rows)
    ):
        note(
            f"{head.path}: take-off angles were read as from the downward vertical; if SKHASH wrote them "
            "from the upward one, give --column takeoff_from_up=HEADING"
        )
    for row in rows:
        if row["takeoff_from_down"] is not None:
            row["takeoff_deg"] = row["takeoff_from_down"]
        elif row["takeoff_from_up"] is not None:
            row["takeoff_deg"] = 180 - row["takeoff_from_up"]
        elif clear == ["up"] and row["takeoff_deg"] is not None:
            row["takeoff_deg"] = 180 - row["takeoff_deg"]


def _stated_side(text: str) -> str | None:
    """From a comment such as `# take-off angles are measured from the zenith`."""
    comments = "\n".join(re.findall(r"(?m)^[#%].*", text))
    phrases = (" ".join(words_of(each)) for each in re.findall(r"(?i)(?=(take.?off.*))", comments))
    sides = {found[1] for each in phrases if (found := _SAYS_THE_SIDE.match(each))}
    return sides.pop() if len(sides) == 1 and not re.search("(?i)convert|180 ?-", comments) else None


def _may_be_in_a_mine(row: dict[str, Any]) -> bool:
    return row["distance_km"] is not None and max(row["distance_km"], row["origin_depth_km"] or 0) < _MINE_KM


def _votes(rows: list[dict[str, Any]]) -> Counter[str]:
    """A ray to a station nearer than the depth leaves upward, and rays turn downward as distance grows."""
    votes: Counter[str] = Counter()
    rays: dict[str | None, set[tuple[float, float]]] = {}
    for row in rows:
        near_km, depth_km = row["distance_km"], row["origin_depth_km"]
        if near_km is not None and depth_km is not None and near_km < depth_km:
            votes["up" if row["takeoff_deg"] < 90 else "down"] += 1
        if (distance := row["distance"] if near_km is None else near_km) is not None:
            rays.setdefault(row["event_id"], set()).add((distance, row["takeoff_deg"]))
    for each in rays.values():
        (near, near_deg), *further = sorted(each)
        for far, far_deg in further:
            if near != far and abs(far_deg - near_deg) >= _LEAST_TURN_DEG:
                votes["up" if far_deg > near_deg else "down"] += 1
                near, near_deg = far, far_deg
    return votes
