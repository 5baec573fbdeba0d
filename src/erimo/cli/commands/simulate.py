"""`erimo simulate`."""

import contextlib
import math
import signal
import threading
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erimo.errors import InputError

if TYPE_CHECKING:
    from erimo.blocks import Block
    from erimo.config.scenario import Scenario
    from erimo.config.station import Station


class Format(StrEnum):
    ASCII = "ascii"
    BINARY = "binary"
    CSV = "csv"
    MSEED = "mseed"


_SUFFIXES = {
    ".csv": Format.CSV,
    ".mseed": Format.MSEED,
    ".miniseed": Format.MSEED,
    ".txt": Format.ASCII,
    ".bin": Format.BINARY,
}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Simulation")(simulate)


def simulate(
    scenario_file: Annotated[Path, typer.Argument(metavar="SCENARIO", help="The scenario's TOML file.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write a file.")
    ] = None,
    port: Annotated[str | None, typer.Option("--port", metavar="PORT", help="Send to a serial port.")] = None,
    link: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Keep a symbolic link to the pty here.")
    ] = None,
    form: Annotated[
        Format | None,
        typer.Option("--format", help="By default the file's suffix, or the station's protocol, or ascii."),
    ] = None,
    speed: Annotated[
        float | None,
        typer.Option(help="Times real time; `inf` for no limit. By default 1 on a line and `inf` to a file."),
    ] = None,
    duration_s: Annotated[
        float | None, typer.Option(help="Simulate this long, whatever the scenario says.")
    ] = None,
    baud: Annotated[
        int | None, typer.Option(min=1, help="For --port. By default the station's, or 9600.")
    ] = None,
) -> None:
    """Play a simulated instrument to a pty, a serial port or a file.

    With neither --output nor --port it makes a pty, prints its path, and starts when that is opened.

    Example: `erimo simulate config/scenarios/earthquake.toml --output quake.mseed`
    """
    from erimo.config.scenario import LONGEST_S, load_scenario
    from erimo.config.source import SerialSource
    from erimo.simulators import lines, stream

    if sum(choice is not None for choice in (output, port, link)) > 1:
        raise InputError("give only one of --output, --port and --link")
    if speed is not None and not speed > 0:
        raise InputError(f"--speed: {speed:g} must be above 0")
    scenario, station = load_scenario(scenario_file)
    if duration_s is not None:
        if not 0 < duration_s <= LONGEST_S:
            raise InputError(f"--duration-s: {duration_s:g} must be above 0, and at most 100 years")
        scenario = scenario.model_copy(update={"duration_s": duration_s})
    if output is not None:
        _write_file(output, scenario, station, form or _format_of(output), speed or math.inf)
        return

    if form in (Format.CSV, Format.MSEED):
        raise InputError(f"--format {form} is for files; give --output, or use ascii or binary")
    source, stop = station.source or SerialSource(port="pty"), _stop_on_signal()
    encode = lines.line_encoder(station, form or source.protocol)
    chunks = map(encode, lines.paced(stream.simulate(scenario, station), speed or 1, stop))
    if port is not None:
        lines.send_to_port(chunks, port, baud or source.baud, stop)
        return
    with contextlib.closing(lines.Pty(stop)) as pty, lines.linked(link, pty.path):
        typer.echo(pty.path)
        typer.echo(
            f"Simulated data will flow once a program opens {link or pty.path}. Ctrl-C ends it.", err=True
        )
        pty.send(chunks)


def _stop_on_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop


def _format_of(path: Path) -> Format:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"--output {path}: give --format, or end the name in one of {', '.join(_SUFFIXES)}")
    return _SUFFIXES[path.suffix.lower()]


def _write_file(path: Path, scenario: "Scenario", station: "Station", form: Format, speed: float) -> None:
    from erimo.simulators import files, lines, stream

    if math.isinf(speed):
        _write_at_once(path, scenario, station, form)
    elif len(station.channels_by_rate) > 1:
        raise InputError("--speed needs a station whose channels share one sample rate")
    else:
        blocks = lines.paced(stream.simulate(scenario, station), speed, _stop_on_signal())
        files.write_as_it_comes(path, files.encode(station, lambda: blocks, form))
    typer.echo(f"Wrote simulated data of {', '.join(station.channel_names)} to {path}.", err=True)


def _write_at_once(path: Path, scenario: "Scenario", station: "Station", form: Format) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from erimo.formats.output import write_whole
    from erimo.simulators import files, stream

    if scenario.duration_s is None:
        raise InputError("the scenario has no end; give it a duration_s, or give --duration-s")
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating", total=scenario.duration_s)

        def blocks() -> Iterator["Block"]:
            for block in stream.simulate(scenario, station):
                progress.update(task, completed=(block.start_ns - scenario.start_ns) / 1e9)
                yield block

        write_whole(path, files.encode(station, blocks, form))
