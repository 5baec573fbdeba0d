"""Time limits of a fraction of a second, tried in a way that a busy machine cannot upset."""

import math

from tests.support.stations import START_NS


class StillTime:
    """Stands in for a module's `time`. It passes only in `sleep`, which then calls `meanwhile`."""

    def __init__(self, meanwhile=lambda: None):
        self._elapsed_ns, self._meanwhile = 7_000_000, meanwhile

    def sleep(self, duration_s):
        self._elapsed_ns += math.ceil(duration_s * 1e9)
        self._meanwhile()

    def monotonic_ns(self):
        return self._elapsed_ns

    def monotonic(self):
        return self._elapsed_ns / 1e9

    def time_ns(self):
        return START_NS + self._elapsed_ns
