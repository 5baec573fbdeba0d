"""Feeding a running daemon at its own pace, and reading what the system says of it."""

import contextlib
import re
import socket
import threading
import time
from pathlib import Path

import numpy as np

from erimo.acquisition.serial.ascii import encode_ascii

RATE_HZ = 6.15


def figure(daemon, file, key):
    lines = Path(f"/proc/{daemon.process.pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{key}:"))


def quiet_counts(channels, samples, seed):
    return np.random.default_rng(seed).integers(505, 520, (channels, samples), dtype=np.int32)


def feed(cables, duration_s, *, channels=3):
    """Quiet samples in real time. The pace carries on from one call to the next."""
    first = int(time.monotonic() * RATE_HZ) + 1
    for index in range(first, first + round(duration_s * RATE_HZ)):
        line = encode_ascii(quiet_counts(channels, 1, index))
        time.sleep(max(0, index / RATE_HZ - time.monotonic()))
        for cable in cables:
            cable.send(line)


@contextlib.contextmanager
def seedlink_client(daemon):
    """It takes the raw and the resampled stream, and must get some of them."""
    daemon.wait_for_log("seedlink: listening")
    port, sizes = int(re.search(r"seedlink: listening on 127.0.0.1:(\d+)", daemon.log)[1]), []
    with socket.create_connection(("127.0.0.1", port)) as connection:
        connection.sendall(b"SELECT ?????\rDATA\r")
        reading = threading.Thread(
            target=lambda: sizes.extend(map(len, iter(lambda: connection.recv(9999), b"")))
        )
        reading.start()
        try:
            yield
        finally:
            connection.shutdown(socket.SHUT_RDWR)
            reading.join()
    assert sum(sizes) > 520
