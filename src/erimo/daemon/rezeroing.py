"""Re-zeroings that the engineer declares, or takes back, after the fact."""

from collections.abc import Sequence

import numpy as np

from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import DECLARED, REZERO, Event, Offset
from erimo.processing.calibration import to_nanostrain
from erimo.processing.rezeroing import measure_offset
from erimo.storage.catalogue import Catalogue
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S, format_time, to_datetime

_WINDOW_S = 1200
_LEAST_WINDOW_SAMPLES = 12


def declare(
    station: Station,
    folder: DataFolder,
    catalogue: Catalogue,
    channels: Sequence[Channel],
    start_ns: int,
    end_ns: int,
) -> Event:
    """Measure the offsets across a span of work. Whatever was detected in it becomes part of that work."""
    measured = {channel.name: _measure(folder, channel, start_ns, end_ns) for channel in channels}
    offset = Offset(
        end_time_ns=end_ns,
        nanostrain={name: round(size, 2) for name, (size, _) in measured.items()},
        sigma_nanostrain={name: round(sigma, 2) for name, (_, sigma) in measured.items()},
    )
    for event in catalogue.latest():
        if (
            event.offset
            and event.time_ns < start_ns < event.offset.end_time_ns
            and event.offset.nanostrain.keys() & measured.keys()
        ):
            raise InputError(
                f"--start falls inside the re-zeroing of {format_time(event.time_ns)}; start sooner"
            )
    for event in catalogue.latest(start_ns, end_ns):
        catalogue.put(_disturbance(event.id, event.time_ns, None))
    event = _disturbance(f"{station.id}.{to_datetime(start_ns):%Y%m%dT%H%M%S}", start_ns, offset)
    return catalogue.put(event) or event


def withdraw(catalogue: Catalogue, event_id: str) -> Event:
    """Leave that event's offset in the long-term series."""
    history = catalogue.revisions(event_id)
    if not history or history[-1].offset is None:
        raise InputError(f"--withdraw: {event_id!r} is not the id of an offset; `erimo rezero` lists them")
    event = _disturbance(event_id, history[-1].time_ns, None)
    return catalogue.put(event) or event


def _disturbance(event_id: str, time_ns: int, offset: Offset | None) -> Event:
    flags = (DECLARED,) if offset is None else (DECLARED, REZERO)
    return Event(
        id=event_id, revision=1, final=True, kind="disturbance", time_ns=time_ns, offset=offset, flags=flags
    )


def _measure(folder: DataFolder, channel: Channel, start_ns: int, end_ns: int) -> tuple[float, float]:
    window_ns = round(max(_WINDOW_S, _LEAST_WINDOW_SAMPLES / channel.sample_rate_hz) * NS_PER_S)
    times, values = [np.empty(0, dtype=np.int64)], [np.empty(0)]
    for span in ((start_ns - window_ns, start_ns), (end_ns, end_ns + window_ns)):
        for block in folder.read(*span):
            if channel.name in block.channels:
                row = block.channels.index(channel.name)
                times.append(block.times_ns()[block.present[row]])
                values.append(
                    to_nanostrain(channel, block.counts[row, block.present[row]], times_ns=times[-1])
                )
    measured = measure_offset(np.concatenate(times), np.concatenate(values), start_ns, end_ns)
    if measured is None:
        raise InputError(
            f"{folder.path}: {channel.name} needs samples in the {window_ns // NS_PER_S} s before "
            f"{format_time(start_ns)} and in those after {format_time(end_ns)}; move --start or --end"
        )
    return measured
