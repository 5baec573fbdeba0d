"""The daemon: acquisition into the journal, and the followers that read it."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from pathlib import Path

from erimo.acquisition.bookmarks import Bookmarks
from erimo.acquisition.sources import Sources
from erimo.blocks import Block
from erimo.config.sinks import sink_module, sinks_of
from erimo.config.station import Station
from erimo.daemon.archiving import Archiving
from erimo.daemon.following import Follower, Following
from erimo.daemon.guards import guards
from erimo.daemon.health import Health
from erimo.daemon.recorder import Recorder
from erimo.daemon.screening import Screen
from erimo.daemon.timekeeping import Timekeeping
from erimo.daemon.watchdog import watched_by_systemd
from erimo.errors import ConfigError
from erimo.events import Event
from erimo.storage.folder import DataFolder
from erimo.telemetry.running import Running

log = logging.getLogger(__name__)

_FINISH_S = 5.0
_WOKEN_BY_EVENTS = ("origins", "alerts")


async def run_daemon(
    station: Station,
    data_dir: Path,
    *,
    stop: asyncio.Event,
    on_event: Callable[[Event], None] | None = None,
    on_listening: Callable[[], None] | None = None,
) -> None:
    """Record until `stop` is set.

    `on_event` gets each new revision of an event. `on_listening` is called whenever a serial port has been
    opened; what is sent from then on is kept. Both are called on the event loop.
    """
    if not station.all_sources:
        raise ConfigError(f"station {station.id} has no [source] section to say where samples come from")
    with DataFolder.open(data_dir, station) as folder:
        screen = Screen(folder)
        recorder = Recorder(folder.journal, station.storage.sync_every_s, screen.store)

        def deliver(block: Block) -> None:
            for part in screen.sort(block):
                recorder.add(part)
                health.observe(part)

        bookmarks = Bookmarks(data_dir, recorder.committed)
        sources = Sources(station, deliver, screen.ends_ns, on_listening, bookmarks=bookmarks)
        health = Health(station, data_dir, sources, recorder)
        health.reporters += [screen.fields, sources.report]
        health.followings = _followings(station, folder, recorder, health, on_event)
        async with watched_by_systemd():
            await _serve(sources, recorder, health.followings, stop)
    log.info("stopped after %d good and %d bad frames", sources.good, sources.bad)


def _followings(
    station: Station,
    folder: DataFolder,
    recorder: Recorder,
    health: Health,
    on_event: Callable[[Event], None] | None,
) -> list[Following]:
    """In the order in which they finish. Imports wait until here so that the port opens at once."""

    def announce(event: Event) -> None:
        for following in followings:
            if following.name in _WOKEN_BY_EVENTS:
                following.wake()
        if on_event:
            on_event(event)

    def detecting() -> Follower:
        from erimo.daemon.detecting import Detecting

        return Detecting(station, folder, announce)

    def matching() -> Follower:
        from erimo.daemon.origins import Matching

        return Matching(folder, lambda: detection.reached_ns, announce)

    def polling() -> Follower:
        from erimo.daemon.origins_fdsn import FdsnPolling

        return FdsnPolling(folder)

    def listening() -> Follower:
        from erimo.daemon.origins_mqtt import MqttListening

        return MqttListening(folder)

    followings = [Following("archive", lambda: Archiving(folder, recorder))]
    detection = Following("detection", detecting)
    if station.detection.enabled:
        followings += [detection, Following("origins", matching)]
    running = Running(station, folder, health)
    followings += [Following(name, partial(_build_sink, name, running)) for name in sinks_of(station)]
    if station.origins.fdsn_url:
        followings.append(Following("origins_fdsn", polling))
    if station.origins.mqtt_topic:
        followings.append(Following("origins_mqtt", listening))
    followings.append(Following("timekeeping", lambda: Timekeeping(folder.path, health.clocks)))
    return followings + guards(folder)


def _build_sink(name: str, running: Running) -> Follower:
    follower: Follower = sink_module(name).build(running)
    return follower


async def _serve(
    sources: Sources, recorder: Recorder, followings: list[Following], stop: asyncio.Event
) -> None:
    reading, recording = asyncio.create_task(sources.run()), asyncio.create_task(recorder.run())
    stopping = asyncio.create_task(stop.wait())
    building = asyncio.Lock()
    tasks: dict[Following, asyncio.Task[None]] = {}
    vital = [reading, recording, stopping]
    try:
        # Imports hold the interpreter's lock, so the port gets a head start.
        await asyncio.wait(vital, timeout=0.3, return_when=asyncio.FIRST_COMPLETED)
        if not reading.done():
            tasks = {following: asyncio.create_task(following.run(building)) for following in followings}
            await asyncio.wait(vital, return_when=asyncio.FIRST_COMPLETED)
    finally:
        stopping.cancel()
        reading.cancel()
        await asyncio.wait([reading])
        recorder.finish()
        await asyncio.wait([recording])
        await _finish(tasks)
    recording.result()
    if not reading.cancelled():
        reading.result()


async def _finish(tasks: dict[Following, asyncio.Task[None]]) -> None:
    """One after another, so that the last events reach the sinks. The rest waits in the journal."""
    loop = asyncio.get_running_loop()
    deadline_s = loop.time() + _FINISH_S
    for following, task in tasks.items():
        following.finish()
        await asyncio.wait([task], timeout=max(0, deadline_s - loop.time()))
    for following, task in tasks.items():
        if task.cancel():
            log.warning("%s is behind, and will catch up at the next start", following.name)
    await asyncio.gather(*tasks.values(), return_exceptions=True)
