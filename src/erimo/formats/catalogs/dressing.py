"""What agencies write around the numbers in their tables."""

import re
import unicodedata

from erimo.formats.table.reader import Column, Rows

_ENDING = re.compile(r"(?i)(?<=\d) ?[*fg]$")
"""A mark that a depth was fixed."""


def undressed(rows: Rows, column: Column) -> Rows:
    """Plain numbers, also for JMA's words for "unknown" and "very shallow", and F-net's two nodal planes."""
    cells = []
    for cell in rows.cells[column.index]:
        text = _ENDING.sub("", unicodedata.normalize("NFKC", cell.replace("º", "°")).strip())
        if column.key in ("strike", "dip", "rake"):
            text = text.partition(";")[0]
        cells.append("" if text.startswith(("不明", "km")) else "0" if text == "ごく浅い" else text)
    return rows.replaced(column.index, cells)
