"""Runs `erimo` as a user does: in a process of its own."""

import json
import subprocess
import sys

ERIMO = [sys.executable, "-m", "erimo"]


def erimo(*arguments, status=0, **options):
    done = subprocess.run(
        [*ERIMO, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == status, done.stderr
    return done


def erimo_json(*arguments, **options):
    return [json.loads(line) for line in erimo(*arguments, "--json", **options).stdout.splitlines()]
