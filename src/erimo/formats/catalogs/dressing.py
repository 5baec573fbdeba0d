"""What agencies write around the numbers in their tables."""

import unicodedata

from erimo.formats.table.reader import Column, Rows


def undressed(rows: Rows, column: Column) -> Rows:
    """Without JMA's unit and its words for "unknown" and "very shallow", and F-net's second nodal plane."""
    cells = []
    for cell in rows.cells[column.index]:
        text = unicodedata.normalize("NFKC", cell.replace("º", "°")).strip().removesuffix("km").strip()
        if column.key in ("strike", "dip", "rake"):
            text = text.partition(";")[0]
        cells.append("" if text.startswith("不明") else "0" if text == "ごく浅い" else text)
    return rows.replaced(column.index, cells)
