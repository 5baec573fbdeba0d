"""Finding a port for the page, and showing it."""

import asyncio
import os
import socket
import subprocess
import sys

from erimo.errors import InputError


def open_port(host: str, port: int, *, or_any: bool) -> int:
    """`port` if nothing listens there; if something does, with `or_any`, a free one."""
    try:
        with socket.create_server((host, port)) as probe:
            return int(probe.getsockname()[1])
    except OSError as error:
        if or_any:
            return open_port(host, 0, or_any=False)
        raise InputError(f"--port {port}: {os.strerror(error.errno or 0)}") from None


def on_desktop_terminal() -> bool:
    has_screen = sys.platform == "darwin" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(has_screen) and sys.stdout.isatty() and "SSH_CONNECTION" not in os.environ


async def open_browser(host: str, port: int) -> None:
    """Once the page answers."""
    while True:
        try:
            _, writer = await asyncio.open_connection(host, port)
        except OSError:
            await asyncio.sleep(0.2)
        else:
            writer.close()
            return _launch(f"http://{host}:{port}/")


def _launch(url: str) -> None:
    # In a session of its own, so that the browser neither writes to this terminal nor gets its Ctrl-C.
    subprocess.Popen(
        [sys.executable, "-m", "webbrowser", "-t", url],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
