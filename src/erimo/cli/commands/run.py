"""`erimo run`."""

import typer

from erimo.cli.options import DEFAULT_DATA_DIR, DataDir, StationFile
from erimo.errors import ConfigError


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Station")(run)


def run(station_file: StationFile, data_dir: DataDir = DEFAULT_DATA_DIR) -> None:
    """Record the station, detect events and feed InfluxDB, until Ctrl-C or SIGTERM.

    A port or a server that is absent is waited for. The log goes to standard error.

    Example: `erimo run station.toml --data-dir data`
    """
    import asyncio
    import logging
    import signal

    from erimo.cli.service_log import UNLIMITED
    from erimo.cli.views.event import describe_event
    from erimo.daemon.heap import keep_returning_memory
    from erimo.daemon.service import run_daemon
    from erimo.formats.station_file import load_station

    station = load_station(station_file)
    if not station.all_sources:
        raise ConfigError(f"{station_file}: source: missing; add a [source] section that names the port")
    log = logging.getLogger("erimo")
    log.setLevel(logging.INFO)

    async def serve() -> None:
        stop = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        asyncio.get_running_loop().add_signal_handler(
            signal.SIGHUP, log.info, "SIGHUP: recording goes on; restart Erimo to read the station file again"
        )
        returning = asyncio.create_task(keep_returning_memory())
        await run_daemon(
            station,
            data_dir,
            stop=stop,
            on_event=lambda event: log.info("%s", describe_event(event), extra=UNLIMITED),
        )
        returning.cancel()

    asyncio.run(serve())
