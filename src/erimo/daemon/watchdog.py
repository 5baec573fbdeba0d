"""Tells systemd that the daemon is up and that its event loop still turns, as sd_notify(3) describes."""

import asyncio
import contextlib
import os
import socket
from collections.abc import AsyncIterator

from erimo.daemon.following import FaultLog

_PINGS_PER_TIMEOUT = 4


@contextlib.asynccontextmanager
async def watched_by_systemd() -> AsyncIterator[None]:
    """Does nothing outside systemd. A silent sensor or a dead server is no reason for a restart."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        yield
        return
    faults = FaultLog("systemd")

    def notify(message: bytes) -> None:
        try:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.setblocking(False)
                channel.sendto(message, "\0" + address[1:] if address.startswith("@") else address)
            faults.worked()
        except OSError as error:
            faults.failed(error)

    async def ping() -> None:
        while timeout_s := _timeout_s():
            notify(b"WATCHDOG=1")
            await asyncio.sleep(timeout_s / _PINGS_PER_TIMEOUT)

    notify(b"READY=1")
    pinging = asyncio.create_task(ping())
    try:
        yield
    finally:
        pinging.cancel()
        notify(b"STOPPING=1")


def _timeout_s() -> float:
    """0 if no watchdog is set for this process."""
    microseconds, own_id = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    is_ours = microseconds.isdecimal() and os.environ.get("WATCHDOG_PID", own_id) == own_id
    return int(microseconds) / 1e6 if is_ours else 0.0
