"""A report as one HTML file, with no scripts and nothing to fetch."""

from base64 import b64encode
from collections.abc import Sequence
from html import escape
from importlib.metadata import version
from importlib.resources import files

from erimo.analysis.plots.style import figure_bytes
from erimo.analysis.report.content import Section
from erimo.analysis.report.facts import headline, stamp
from erimo.config.station import Station
from erimo.events import Event

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_page(station: Station, event: Event, sections: Sequence[Section]) -> bytes:
    title, when = escape(headline(event)), f"{stamp(event.time_ns)[:19]} UTC"
    place = escape(" · ".join(filter(None, (station.station.name, station.id))))
    style = (files("erimo.analysis.report") / "report.css").read_text(encoding="utf-8")
    state = "final" if event.final else "still being measured"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<title>{title} · {when} · {place}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<header><h1>{title}</h1><p>{when} · {place}{"" if event.final else f" · <b>{state}</b>"}</p></header>
<main>{"".join(map(_section, sections))}</main>
<footer>Event {escape(event.id)}, revision {event.revision}, {state}.
Times are UTC. Erimo {version("erimo")}.</footer>
</body>
</html>
""".encode()


def _section(section: Section) -> str:
    parts = [f"<h2>{escape(section.title)}</h2>"]
    if section.terms:
        terms = (f"<dt>{escape(name)}</dt><dd>{escape(value)}</dd>" for name, value in section.terms)
        parts.append(f"<dl>{''.join(terms)}</dl>")
    if section.figures:
        images = (
            f'<img alt="Figure: {name}" width="{figure.get_figwidth() * 100:.0f}" '
            f'src="data:image/png;base64,{b64encode(figure_bytes(figure, "png")).decode()}">'
            for name, figure in section.figures.items()
        )
        parts.append(f"<figure>{''.join(images)}</figure>")
    if section.table:
        rows = (_row("td" if number else "th", cells) for number, cells in enumerate(section.table))
        parts.append(f'<div class="table"><table>{"".join(rows)}</table></div>')
    if section.words:
        parts.append(f"<p>{escape(section.words)}</p>")
    return f'<section class="{"half" if section.terms else "whole"}">{"".join(parts)}</section>\n'


def _row(tag: str, cells: Sequence[str]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"
