"""A digitiser on a pty that numbers its samples and remembers when it took each."""

import contextlib
import csv
import io
import math
import os
import threading
import time

import obspy

from erimo.times import format_time, parse_time
from tests.support.command import erimo
from tests.support.stations import station_toml
from tests.support.waiting import wait_until
from tests.support.wrong_clock import WrongClock

RATE_HZ = 6.15
DAY_S = 86_400


def row(number, time_ns=None):
    """The three counts spell the sample's number, so it is known wherever it turns up."""
    stamp = "" if time_ns is None else f"{format_time(time_ns)},"
    return f"{stamp}{number % 1000},{number // 1000 % 1000},{number // 1000_000}\n"


def numbered(text):
    """The time and number of each row of a table of counts."""
    rows = [each for each in csv.reader(io.StringIO(text)) if len(each) == 4 and each[0] != "time"]
    return [(parse_time(t), int(a) + 1000 * int(b) + 1000_000 * int(c)) for t, a, b, c in rows]


class Logger:
    def __init__(self, cable, *, stamped=False, speed=1.0, burst=1):
        self.taken_ns = []
        self.stamp_errors_s = []
        """For the next lines, one each."""
        self.wrong_stamps = set()
        self._cable, self._stamped, self._burst = cable, stamped, burst
        self._period_s = 1 / (RATE_HZ * speed)

    @contextlib.contextmanager
    def sending(self):
        stop = threading.Event()
        thread = threading.Thread(target=self._send, args=(stop,))
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()

    def send_for(self, seconds):
        with self.sending():
            self.go_on_for(seconds)

    def go_on_for(self, seconds):
        """While sending. Unlike a sleep, it lasts until that time's lines are out."""
        count = len(self.taken_ns) + math.ceil(seconds / self._period_s)
        wait_until(lambda: len(self.taken_ns) >= count, "the logger's lines")

    def _send(self, stop):
        start_s, count, lines = time.time(), 0, ""
        while not stop.wait(max(0, (due_s := start_s + count * self._period_s) - time.time())):
            number, stamp_ns = len(self.taken_ns), round(due_s * 1e6) * 1000
            self.taken_ns.append(stamp_ns)
            if self.stamp_errors_s:
                stamp_ns += round(self.stamp_errors_s.pop(0) * 1e9)
                self.wrong_stamps.add(number)
            lines += row(number, stamp_ns if self._stamped else None)
            count += 1
            if count % self._burst == 0:
                self._cable.send(lines.encode())
                lines = ""
        del self.taken_ns[len(self.taken_ns) - count % self._burst :]


class Site:
    """A station file, a data folder and a computer's clock."""

    def __init__(self, folder, sections="", *, stamped=False):
        self.folder, self.data_dir, self.station_file = folder, folder / "data", folder / "station.toml"
        self.clock = WrongClock(folder)
        columns = 'columns = ["time", "AB", "CD", "EF"]\n' if stamped else ""
        source = f'[source]\nport = "{folder / "tty"}"\n{columns}'
        self.station_file.write_text(station_toml(f"{source}[detection]\nenabled = false\n{sections}"))

    @contextlib.contextmanager
    def run(self):
        with self.clock.erimo("run", self.station_file, "--data-dir", self.data_dir) as daemon:
            daemon.wait_for_log("reading")
            yield daemon

    def write_table(self, samples):
        path = self.folder / f"table-{os.urandom(4).hex()}.csv"
        path.write_text("time,AB,CD,EF\n" + "".join(row(number, time_ns) for time_ns, number in samples))
        return path

    def replay(self, samples, **options):
        table = self.write_table(samples)
        return erimo("replay", self.station_file, table, "--data-dir", self.data_dir, **options).stderr

    def exported(self):
        arguments = ("--data-dir", self.data_dir, "--format", "csv", "--units", "counts")
        return numbered(erimo("export", self.station_file, *arguments).stdout)

    def numbers_set_aside(self):
        aside = self.data_dir / "aside"
        numbers = [number for path in aside.glob("*.csv") for _, number in numbered(path.read_text())]
        for path in aside.glob("*..MS1.*.mseed"):
            streams = [
                obspy.read(str(path).replace("..MS1.", f"..{code}.")) for code in ("MS1", "MS2", "MS3")
            ]
            a, b, c = ([count for trace in stream for count in trace.data.tolist()] for stream in streams)
            numbers += [x + 1000 * y + 1000_000 * z for x, y, z in zip(a, b, c, strict=True)]
        return sorted(numbers)


def run_of(start_ns, count, first_number):
    return [(start_ns + round(index * 1e6 / RATE_HZ) * 1000, first_number + index) for index in range(count)]
