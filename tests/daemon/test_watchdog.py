import contextlib
import os
import socket
import uuid

import pytest

from tests.support.live import erimo_run
from tests.support.stations import station_toml


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_from_the_daemon_even_with_no_digitiser(tmp_path, abstract):
    name = f"@{uuid.uuid4().hex}" if abstract else "notify"
    station_file = tmp_path / "station.toml"
    station_file.write_text(station_toml(f'[source]\nport = "{tmp_path}/absent"'))
    environment = {**os.environ, "NOTIFY_SOCKET": name, "WATCHDOG_USEC": "400000"}
    environment.pop("WATCHDOG_PID", None)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(name.replace("@", "\0") if abstract else str(tmp_path / name))
        systemd.settimeout(60)
        with erimo_run(
            station_file, tmp_path / "data", until="absent", env=environment, cwd=tmp_path
        ) as daemon:
            assert [systemd.recv(99) for _ in range(4)] == [b"READY=1", *[b"WATCHDOG=1"] * 3]
            systemd.setblocking(False)
            with contextlib.suppress(BlockingIOError):  # The socket holds only a few messages.
                while systemd.recv(99):
                    pass
            daemon.process.terminate()
            systemd.settimeout(60)
            while (message := systemd.recv(99)) == b"WATCHDOG=1":
                pass
            assert message == b"STOPPING=1"
