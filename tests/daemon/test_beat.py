"""What waits for the beat, and what must not."""

import asyncio

import pytest

from erimo.daemon.following import Following
from erimo.events import Event
from erimo.storage.catalogue import Catalogue
from erimo.tasks.beat import BEAT_S, due_s, next_beat_s


@pytest.mark.parametrize("now_s", [1000.0, 1000.004, 1000.3, 3e8 + 0.1])
def test_work_with_whole_beats_between_falls_due_together_and_never_late(now_s):
    for interval_s in (BEAT_S, 2, 10, 30):
        time_s = due_s(now_s, interval_s)
        assert now_s + interval_s - BEAT_S < time_s < now_s + interval_s + 0.01
        assert 0 < time_s - next_beat_s(time_s - 0.1) < 0.01
    assert [due_s(now_s, each) for each in (0, 0.2, 1)] == [now_s, now_s + 0.2, now_s + 1]


async def test_a_follower_that_is_woken_steps_at_once():
    steps = asyncio.Queue()

    class Slow:
        interval_s = 600

        async def step(self):
            steps.put_nowait(None)

        async def close(self):
            pass

    following = Following("slow", Slow)
    task = asyncio.create_task(following.run(asyncio.Lock()))
    async with asyncio.timeout(60):
        await steps.get()
        following.wake()
        await steps.get()
        following.finish()
        await task
    assert steps.qsize() == 1


def test_the_catalogues_mark_changes_with_another_programs_write(tmp_path, monkeypatch):
    monkeypatch.setattr("erimo.storage.catalogue._LONGEST_UNSEEN_S", 1e12)
    ours, theirs = (Catalogue(tmp_path / "catalogue.sqlite", writable=True) for _ in range(2))
    mark = ours.change_mark()
    assert ours.latest() == []
    assert ours.change_mark() == mark
    theirs.put_all(
        Event(id=f"e{n}", revision=1, final=True, kind="local", time_ns=n * 10**11) for n in range(99)
    )
    assert ours.change_mark() != mark
    ours.close()
    theirs.close()
