"""Real servers on free loopback ports, from PATH or from what `make servers` has unpacked."""

import base64
import contextlib
import fcntl
import json
import os
import shutil
import socket
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from unittest import SkipTest
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

from benchmarks.rig.waiting import wait_until

UNPACKED = Path(__file__).resolve().parents[2] / ".servers"
# Below those that the system gives to outgoing connections and to listeners that ask for any port.
_UNTRIED_PORTS = iter(range(20_000, 32_768))


@cache
def _claims():
    """A file in which each process locks the bytes that have the numbers of its ports, until it ends."""
    return os.open(Path(tempfile.gettempdir(), f"erimo-ports-{os.getuid()}"), os.O_WRONLY | os.O_CREAT, 0o600)


def free_port():
    """It stays free while no server of the caller's has it, whatever other tests do."""
    for port in _UNTRIED_PORTS:
        with contextlib.suppress(OSError), socket.socket() as probe:
            fcntl.lockf(_claims(), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            probe.bind(("127.0.0.1", port))
            return port
    raise AssertionError("no port is free")


def http(url, *, data=None, headers=None):
    with build_opener(ProxyHandler({})).open(Request(url, data, headers or {}), timeout=60) as response:
        return response.read()


@contextlib.contextmanager
def running(program, arguments, folder, is_ready):
    """Run a server until the block ends, or skip a test if this machine has none."""
    places = [os.environ.get("PATH", ""), "/usr/sbin", UNPACKED / "usr/bin", UNPACKED / "usr/sbin"]
    path = shutil.which(program, path=os.pathsep.join(map(str, places)))
    if path is None:
        raise SkipTest(f"needs {program} on PATH, or `make servers` on Debian")
    environment = dict(os.environ)
    if Path(path).is_relative_to(UNPACKED):
        libraries = [*UNPACKED.glob("usr/lib/*-linux-*"), *UNPACKED.glob("lib/*-linux-*")]
        environment["LD_LIBRARY_PATH"] = os.pathsep.join(map(str, libraries))
    log = folder / f"{program}.log"
    with log.open("ab") as output:
        process = subprocess.Popen([path, *arguments], stdout=output, stderr=output, env=environment)

    def answers():
        assert process.poll() is None, log.read_text()
        with contextlib.suppress(OSError):
            is_ready()
            return True

    try:
        wait_until(answers, program)
        yield process
    finally:
        process.kill()
        process.wait()


@dataclass
class Influxd:
    url: str
    database: str = "erimo"
    login: str | None = None

    @property
    def section(self):
        return {"url": self.url, "api": "v1", "bucket": self.database}

    @property
    def toml(self):
        return "[influxdb]\n" + "".join(f'{key} = "{value}"\n' for key, value in self.section.items())

    def query(self, statement):
        """Rows as dicts, with times in nanoseconds. A database that is not there yet has none."""
        headers = (
            {"Authorization": f"Basic {base64.b64encode(self.login.encode()).decode()}"} if self.login else {}
        )
        form = urlencode({"db": self.database, "epoch": "ns", "q": statement}).encode()
        (result,) = json.loads(http(f"{self.url}/query", data=form, headers=headers))["results"]
        assert "error" not in result or "database not found" in result["error"], result
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


@contextlib.contextmanager
def run_influxd(folder, *, port=None, http_settings=""):
    """An InfluxDB 1.x of the caller's own. `http_settings` are lines for its [http] section."""
    folder.mkdir(exist_ok=True)
    address = f"127.0.0.1:{port or free_port()}"
    settings = folder / "influxdb.conf"
    settings.write_text(
        f'reporting-enabled = false\nreporting-disabled = true\nbind-address = "127.0.0.1:{free_port()}"\n'
        f'[meta]\ndir = "{folder}/meta"\n[data]\ndir = "{folder}/data"\nwal-dir = "{folder}/wal"\n'
        f'[monitor]\nstore-enabled = false\n[http]\nbind-address = "{address}"\n{http_settings}\n'
    )
    with running("influxd", ["-config", settings], folder, lambda: http(f"http://{address}/ping")):
        yield Influxd(f"http://{address}")
