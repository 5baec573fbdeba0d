"""A pty for a digitiser, and a real `erimo run` at its other end."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import tty

from benchmarks.rig.waiting import wait_until

ERIMO = [sys.executable, "-m", "erimo"]


class Cable:
    """A pty behind a link whose name stays, as /dev/serial/by-id gives one."""

    def __init__(self, link):
        self.link = link
        self._ends = ()

    def __enter__(self):
        self._ends = os.openpty()
        os.set_blocking(self._ends[0], False)
        tty.setraw(self._ends[1])
        self.link.symlink_to(os.ttyname(self._ends[1]))
        return self

    def __exit__(self, *_):
        self.link.unlink()
        for end in self._ends:
            os.close(end)

    def send(self, data):
        data, room = memoryview(data), select.poll()
        room.register(self._ends[0], select.POLLOUT)
        while data:
            try:
                data = data[os.write(self._ends[0], data) :]
            except BlockingIOError:
                assert room.poll(90_000), f"nothing reads {self.link}"


class Daemon:
    def __init__(self, process, log_file):
        self.process = process
        self._log_file = log_file

    @property
    def log(self):
        return self._log_file.read_text()

    def wait_for_log(self, text, times=1):
        def logged():
            assert self.process.poll() is None, self.log
            return self.log.count(text) >= times

        wait_until(logged, f"{text!r} in {self._log_file}")

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        assert self.process.wait(90) == 0, self.log
        assert "Traceback" not in self.log, self.log


@contextlib.contextmanager
def erimo_run(station_file, data_dir, *, until="reading", program=ERIMO, **options):
    log_file = station_file.with_name("daemon.log")
    with log_file.open("w") as log:
        process = subprocess.Popen(
            [*program, "run", station_file, "--data-dir", data_dir], stderr=log, **options
        )
    try:
        daemon = Daemon(process, log_file)
        daemon.wait_for_log(until)
        yield daemon
    finally:
        process.kill()
        process.wait()
