"""TauP's velocity models (.nd and .tvel): tables of nodes with no header."""

import re

from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table

_DEEPEST_KM = 800
_HEADINGS = ("node_depth_km", "vp", "vs", "density (g/cm3)", "qp", "qs")
_NODE = re.compile(r"\s*(-?[\d.]+)(\s+[\d.]+){2,5}\s*(#.*)?\s*")
_BOUNDARY = re.compile(r"\s*[A-Za-z][\w-]*\s*")


def is_taup_model(head: Head) -> bool:
    """Without a repeated depth or a named boundary, the rows might as well be the tops of layers."""
    lines = [line for line in head.text.split("\n") if line.strip() and not line.startswith(("#", "//"))]
    first = next((at for at, line in enumerate(lines[:3]) if _NODE.fullmatch(line)), None)
    if first is None or first == 1 or re.search(r"(?i)\bvp", "".join(lines[:first])):
        return False
    depths = [line.split()[0] for line in lines[first:] if _NODE.fullmatch(line)]
    return len(set(depths)) < len(depths) or any(map(_BOUNDARY.fullmatch, lines[first:]))


class TaupTable(Table):
    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        nodes = [
            (at, line.partition("#")[0].split()) for at, line in enumerate(head) if _NODE.fullmatch(line)
        ]
        if any(map(_is_too_deep, head)):
            self.note(f"{self.path}: nodes below {_DEEPEST_KM} km were left out")
        first, cells = nodes[0]
        return Header(first + 1, " ", list(_HEADINGS[: len(cells)]), first, {})

    def _row_line(self, line: str) -> str:
        return "" if _BOUNDARY.fullmatch(line) or _is_too_deep(line) else line.partition("#")[0]


def _is_too_deep(line: str) -> bool:
    found = re.match(r"\s*(\d+)", line)
    return found is not None and int(found[1]) > _DEEPEST_KM
