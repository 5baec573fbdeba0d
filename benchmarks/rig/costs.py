"""What a Python program costs, and a figure beside what is asked of it."""

import os
import subprocess
import sys
import tempfile
from typing import NamedTuple


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float

    def __str__(self):
        return f"{self.cpu_s:.1f} s, {self.peak_mib:.0f} MiB"


def cost_of(*arguments):
    """A process inherits its parent's peak memory, so the caller should be small."""
    with tempfile.TemporaryFile() as errors:
        command = [sys.executable, *map(str, arguments)]
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors)
        _, status, usage = os.wait4(child.pid, 0)
        errors.seek(0)
        assert status == 0, errors.read().decode()
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def against(figure, most, unit=""):
    return f"{figure:.3g}{unit} (at most {most:g}{unit}: {'met' if figure <= most else 'MISSED'})"
