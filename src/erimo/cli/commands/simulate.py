"""`erimo simulate`."""

import math
import signal
import threading
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from erimo.cli.outputs import check_outputs, write_output
from erimo.cli.printing import note, show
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


_NO_END = "the scenario has no end; give it a duration_s, or give --duration-s"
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
    truth: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the earthquakes' truth as CSV, for `erimo score`."),
    ] = None,
    origins: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write their hypocentres and mechanisms as CSV.")
    ] = None,
) -> None:
    """Play a simulated instrument to a pty, a serial port or a file.

    With neither --output nor --port it makes a pty, prints its path, and starts when that is opened.

    Example: `erimo simulate config/scenarios/earthquake.toml --output quake.mseed`
    """
    from erimo.config.faults import LONGEST_S
    from erimo.formats.scenario_file import load_scenario
    from erimo.simulators.recording import fitted_to_recording

    if sum(choice is not None for choice in (output, port, link)) > 1:
        raise InputError("give only one of --output, --port and --link")
    if speed is not None and not speed > 0:
        raise InputError(f"--speed: {speed:g} must be above 0")
    scenario, station = load_scenario(scenario_file)
    if duration_s is not None:
        if not 0 < duration_s <= LONGEST_S:
            raise InputError(f"--duration-s: {duration_s:g} must be above 0, and at most 100 years")
        scenario = scenario.model_copy(update={"duration_s": duration_s})
    check_outputs(
        reads=[scenario_file, scenario.station, *scenario.recording], writes=[output, truth, origins]
    )
    scenario = fitted_to_recording(scenario, station, note)
    if output is not None:
        form = form or _format_of(output)
    elif form in (Format.CSV, Format.MSEED):
        raise InputError(f"--format {form} is for files; give --output, or use ascii or binary")
    _write_truth(scenario, station, truth, origins)
    if output is not None and form is not None:
        _write_file(output, scenario, station, form, speed or math.inf)
    else:
        _play(scenario, station, form, speed or 1, port=port, baud=baud, link=link)


def _write_truth(scenario: "Scenario", station: "Station", truth: Path | None, origins: Path | None) -> None:
    from erimo.simulators.truth import origins_csv, truth_csv

    if (truth or origins) and scenario.duration_s is None:
        raise InputError(_NO_END)
    if truth:
        write_output(truth, truth_csv(scenario, station))
    if origins:
        write_output(origins, origins_csv(scenario, station))


def _play(
    scenario: "Scenario",
    station: "Station",
    form: Format | None,
    speed: float,
    *,
    port: str | None,
    baud: int | None,
    link: Path | None,
) -> None:
    from erimo.config.source import SerialSource
    from erimo.simulators import lines
    from erimo.simulators.wire import on_the_wire

    unplugs_s = [fault.time_s for fault in scenario.faults if fault.kind == "unplug"]
    if unplugs_s and port is None and link is None:
        raise InputError("the scenario unplugs the port, and a new pty has a new name; give --link")
    serial = [each for each in station.all_sources if isinstance(each, SerialSource)]
    source = next(
        (each for each in serial if each.names is None or set(each.names) & set(station.channel_names)),
        SerialSource(port="pty"),
    )
    stop = _stop_on_signal()
    if (
        source.separator != ","
        or source.line_prefix
        or not set(source.columns or ()) <= set(station.channel_names)
    ):
        raise InputError(
            f"the source on {source.port} has a separator, a prefix or columns other than channels, which "
            "the simulator does not send; use a station file without them"
        )
    encode = lines.line_encoder(station, form or source.protocol, source.columns)
    chunks = on_the_wire(scenario, _paced(scenario, station, speed, stop), encode)
    if port is not None:
        lines.send_to_port(chunks, port, baud or source.baud, stop, note)
        return

    def announce(path: Path) -> None:
        show(str(path))
        note(f"Simulated data will flow once a program opens {link or path}. Ctrl-C ends it.")

    lines.send_to_ptys(
        chunks, link, stop, absent_at_start=0 in unplugs_s, real_time=speed <= 1, announce=announce
    )


def _paced(
    scenario: "Scenario", station: "Station", speed: float, stop: threading.Event
) -> Iterator["Block"]:
    from erimo.simulators import lines, stream

    return lines.paced(stream.simulate(scenario, station), speed * (1 + scenario.clock.error_ppm / 1e6), stop)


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
    from erimo.simulators import files

    if math.isinf(speed):
        _write_at_once(path, scenario, station, form)
    elif len(station.channels_by_rate) > 1:
        raise InputError("--speed needs a station whose channels share one sample rate")
    elif scenario.weather and station.environment and form is Format.CSV:
        raise InputError("--speed cannot write the weather's columns as CSV; leave it out, or use mseed")
    else:
        blocks = _paced(scenario, station, speed, _stop_on_signal())
        files.write_as_it_comes(path, files.encode(scenario, station, lambda: blocks, form))
    note(f"Wrote simulated data of {', '.join(station.channel_names)} to {path}.")


def _write_at_once(path: Path, scenario: "Scenario", station: "Station", form: Format) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from erimo.formats.writers.output import write_whole
    from erimo.simulators import files, stream

    if scenario.duration_s is None:
        raise InputError(_NO_END)
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Simulating", total=scenario.duration_s)

        def blocks() -> Iterator["Block"]:
            for block in stream.simulate(scenario, station):
                progress.update(task, completed=(block.start_ns - scenario.start_ns) / 1e9)
                yield block

        write_whole(path, files.encode(scenario, station, blocks, form))
