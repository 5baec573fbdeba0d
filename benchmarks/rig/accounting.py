"""`erimo` that charges its processor time to the daemon's parts. SIGURG adds the totals so far to a file.

A sampling profiler sees too little of a process that sleeps 99 % of the time.
"""

import asyncio
import json
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import partial
from pathlib import Path

from erimo.acquisition.sources import Sources
from erimo.daemon.following import Following
from erimo.daemon.recorder import Recorder

PART = ContextVar("part", default="other")
cpu_s = Counter()


def charged(part, work, *arguments):
    started_s = time.thread_time()
    try:
        return work(*arguments)
    finally:
        cpu_s[part] += time.thread_time() - started_s


def name_part(kind, name):
    run = kind.run

    async def named(self, *arguments):
        PART.set(name or self.name)
        await run(self, *arguments)

    kind.run = named


def keep_accounts(file):
    name_part(Sources, "reading")
    record = Recorder._record
    Recorder._record = lambda self, **options: charged("journal", partial(record, self, **options))
    name_part(Following, None)
    call_back, submit = asyncio.Handle._run, ThreadPoolExecutor.submit

    def submit_charged(pool, work, *arguments):
        return submit(pool, charged, PART.get(), work, *arguments)

    def report(*_):
        cpu_s["waking up"] += time.process_time() - cpu_s.total()
        with file.open("a") as lines:
            print(json.dumps(cpu_s), file=lines)

    asyncio.Handle._run = lambda handle: charged(handle._context.get(PART, "other"), call_back, handle)
    ThreadPoolExecutor.submit = submit_charged
    signal.signal(signal.SIGURG, report)


if __name__ == "__main__":
    keep_accounts(Path(sys.argv.pop(1)))
    from erimo.cli.app import main

    main()
