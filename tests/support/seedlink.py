"""Two independent SeedLink clients behind one shape, each keeping its place in its own state file."""

import contextlib
import io

import numpy as np
import obspy
from obspy.clients.seedlink.easyseedlink import EasySeedLinkClient
from seedlink_client import SeedLink

TIMEOUT_S = 60


@contextlib.contextmanager
def obspy_records(port, state_file, start=None):
    client = EasySeedLinkClient(f"127.0.0.1:{port}", autoconnect=False)
    client.conn.timeout = TIMEOUT_S
    client.connect()
    client.select_stream("XX", "ERM", "MS?")
    client.conn.set_begin_time(start)
    client.conn.set_state_file(str(state_file))
    try:
        yield (bytes(packet.msrecord) for packet in iter(client.conn.collect, None))
    finally:
        client.conn.close()


@contextlib.contextmanager
def package_records(port, state_file, start=None):
    with SeedLink("127.0.0.1", port, timeout=TIMEOUT_S, idle_timeout=TIMEOUT_S) as client:
        client.add_stream("XX_ERM", "MS?")
        if state_file.exists():
            client.recover_state(state_file)
        else:
            client.set_timewindow(start)
        yield (packet.payload for packet in client.collect(reconnect=False))
        client.save_state(state_file)


def take(records, samples):
    """Records until they hold this many samples, over all channels."""
    taken = []
    while samples > 0:
        taken.append(next(records))
        samples -= int.from_bytes(taken[-1][30:32])
    return taken


def decoded(records, seed_code):
    """Times and counts in the order of their arrival, so that repeats and disorder show."""
    traces = [
        obspy.read(io.BytesIO(each), "MSEED")[0] for each in records if each[15:18] == seed_code.encode()
    ]
    return samples_of(traces)


def samples_of(traces):
    times_ns = [each.stats.starttime.ns + np.rint(each.times() * 1e9).astype(np.int64) for each in traces]
    return np.concatenate(times_ns), np.concatenate([each.data for each in traces])
