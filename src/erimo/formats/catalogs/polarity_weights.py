"""How far each first motion is to be trusted, from the columns that pickers and programs write for that."""

from pathlib import Path
from typing import Any

from erimo.formats.table.measures import Field
from erimo.formats.waveforms.merge import Note

_SHARE = {"%": 0.01, "percent": 0.01, "pct": 0.01}
_CONFIDENCES = ("confidence", "probability", "polarity_confidence", "polarity_probability", "polarity_score")
WEIGHT_FIELDS = (
    Field(("polarity_weight",), (0, 1), optional=True),
    Field(
        ("weight", "wt", "wgt", "weights", "peso", "poids", "gewicht"),
        (0, 100),
        optional=True,
        units=_SHARE,
        dispensable=True,
    ),
    Field(_CONFIDENCES, (0, 100), optional=True, units=_SHARE, dispensable=True),
    *(Field((f"probability_{side}",), (0, 1), optional=True, dispensable=True) for side in ("up", "down")),
)
_WORST_CODE = 4


def settle_weights(path: Path, rows: list[dict[str, Any]], note: Note) -> None:
    """Fills each row's `polarity_weight`, unless the table has that column. Its `sign` must be known."""
    read = [row for row in rows if row["sign"]]
    if any(row["polarity_weight"] is not None for row in read):
        return
    for name in ("probability_up", "weight", "confidence"):
        if scored := [row for row in read if row[name] is not None]:
            weights, how = _weights(name, scored)
            for row, weight in zip(scored, weights, strict=False):
                row["polarity_weight"] = weight
            if weights:
                note(f"{path}: polarities were weighted by {how} (--column unused=HEADING sets that aside)")
            elif len({row[name] for row in scored}) > 1:
                note(
                    f"{path}: the {name}s may run either way, and were not used; "
                    "--column polarity_weight=HEADING takes those from 0 to 1"
                )
            return


def _weights(name: str, rows: list[dict[str, Any]]) -> tuple[list[float], str]:
    """With what they were made of. Small whole numbers give none, unless they can only be HYPO71's codes."""
    scores: list[float] = [row[name] for row in rows]
    if name == "probability_up":
        downs = (row["probability_down"] for row in rows)
        margins = [
            abs(up - (1 - up if down is None else down)) for up, down in zip(scores, downs, strict=True)
        ]
        return margins, "the probability of up less that of down"
    if all(score.is_integer() for score in scores) and max(scores) <= 10:
        if name == "weight" and 0 in scores and 1 < max(scores) <= _WORST_CODE:
            return [1 - code / _WORST_CODE for code in scores], "HYPO71's codes, of which 0 is the best"
        return [], ""
    full = 100 if max(scores) > 10 else max(1, *scores)
    shares, ups = [score / full for score in scores], [row["sign"] > 0 for row in rows]
    if len(set(ups)) == 2 and len(ups) > 5 and [share > 0.5 for share in shares] == ups:
        return [abs(2 * share - 1) for share in shares], "what must be the probability of up"
    return shares, f"their {name}"
