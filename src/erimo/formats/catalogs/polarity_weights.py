"""How far each first motion is to be trusted, from the columns that pickers and programs write for that."""

from pathlib import Path
from typing import Any

from erimo.formats.table.measures import Field
from erimo.formats.waveforms.merge import Note

_SHARE = {"%": 0.01, "percent": 0.01, "pct": 0.01}
_SCORES = ("weight", "confidence", "probability")
WEIGHT_FIELDS = (
    Field(("polarity_weight",), (0, 1), optional=True),
    Field(
        (*_SCORES, *(f"polarity_{each}" for each in ("confidence", "probability", "score"))),
        (0, 100),
        optional=True,
        units=_SHARE,
        dispensable=True,
    ),
    *(Field((f"probability_{side}",), (0, 1), optional=True, dispensable=True) for side in ("up", "down")),
)
_WORST_CODE = 4


def settle_weights(path: Path, rows: list[dict[str, Any]], note: Note) -> None:
    """Fills each row's `polarity_weight`, unless the table has that column. Its `sign` must be known."""
    read = [row for row in rows if row["sign"]]
    if any(row["polarity_weight"] is not None for row in read):
        return
    if read and all(row["probability_up"] is not None for row in read):
        for row in read:
            up, down = row["probability_up"], row["probability_down"]
            row["polarity_weight"] = abs(up - (1 - up if down is None else down))
        note(f"{path}: polarities were weighted by the difference between the probabilities of up and down")
    elif scored := [row for row in read if row["weight"] is not None]:
        weights, how = _from_scores([row["weight"] for row in scored], [row["sign"] for row in scored])
        for row, weight in zip(scored, weights, strict=True):
            row["polarity_weight"] = weight
        if len(set(weights)) > 1 or not any(weights):
            note(f"{path}: {how}")


def _from_scores(scores: list[float], signs: list[float]) -> tuple[list[float | None], str]:
    aside = "(--column unused=HEADING sets them aside)"
    if all(score.is_integer() for score in scores) and max(scores) < 10:
        if 0 in scores and max(scores) > 1:
            weights = [max(0, 1 - code / _WORST_CODE) for code in scores]
            return [
                *weights
            ], f"the weights were read as HYPO71's codes, from 0, the best, to 4, unused {aside}"
        return [None] * len(scores), (
            "the weights are whole numbers, of which either end may be the best, and were not used; "
            "--column polarity_weight=HEADING takes them as from 0 to 1"
        )
    shares = [score / 100 for score in scores] if max(scores) > 1 else scores
    if max(scores) > 1 and max(scores) < 10:
        shares = [score / max(scores) for score in scores]
    ups = [sign > 0 for sign in signs]
    if len(set(ups)) == 2 and len(ups) > 5 and [share > 0.5 for share in shares] == ups:
        how = f"the scores were read as the probability of up, and weight the polarities {aside}"
        return [abs(2 * share - 1) for share in shares], how
    return [*shares], f"polarities were weighted by their weight, confidence or probability {aside}"
