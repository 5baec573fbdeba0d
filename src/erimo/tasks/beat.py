"""The daemon's beat: periodic work falls due together, so that the process wakes seldom.

Code that has slept runs several times slower than code that is still in the processor's caches. So a station
costs mostly by how often it wakes, and much less by what it then does.
"""

import asyncio
import math

BEAT_S = 2 / 3
"""The journal is written on each. The sample clock may add 0.3 s, and the sum must stay within a second."""

# By then the journal has the beat's samples.
_FOLLOWING_LAG_S = 0.005
_LEEWAY = 0.1
_EARLY_S = 0.001


def next_beat_s(after_s: float) -> float:
    """Times are the event loop's."""
    return (math.floor((after_s + _EARLY_S) / BEAT_S) + 1) * BEAT_S


def due_s(now_s: float, interval_s: float) -> float:
    """When work that was just done is due again: right after a beat, if whole beats suit its interval."""
    beats = round(interval_s / BEAT_S)
    if not beats or abs(beats * BEAT_S - interval_s) > _LEEWAY * interval_s:
        return now_s + interval_s
    return next_beat_s(now_s) + (beats - 1) * BEAT_S + _FOLLOWING_LAG_S


class Sleeper:
    """For one task. A `wake` that comes while it is at work ends its next rest."""

    def __init__(self) -> None:
        self._woken = asyncio.Event()

    def wake(self) -> None:
        self._woken.set()

    async def rest(self, interval_s: float) -> None:
        await self.rest_until(due_s(asyncio.get_running_loop().time(), interval_s))

    async def rest_until(self, time_s: float) -> None:
        timer = asyncio.get_running_loop().call_at(time_s, self._woken.set)
        try:
            await self._woken.wait()
        finally:
            timer.cancel()
            self._woken.clear()


async def pause(interval_s: float) -> None:
    """`asyncio.sleep` for periodic work."""
    await Sleeper().rest(interval_s)
