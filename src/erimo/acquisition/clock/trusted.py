"""The time that Erimo believes: the computer's clock, checked against the monotonic one.

While a step of the clock is in doubt, time runs on by the monotonic clock, so a brief excursion changes
no sample's time. docs/reference/timing.md has the table of cases.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

from erimo.acquisition.clock import kernel
from erimo.acquisition.clock.host import is_set
from erimo.blocks import Block, TimingQuality
from erimo.times import NS_PER_S, format_time

log = logging.getLogger(__name__)

SLACK_NS = 600 * NS_PER_S
"""How far two clocks that are both in working order may disagree."""
LONGEST_SLEWED_NS = 60 * NS_PER_S
"""A record that is ahead by no more than this is slewed back, and keeps all its samples."""

_STEP_NS = NS_PER_S
_PROBATION_NS = 5 * NS_PER_S
_SETTLED_NS = 600 * NS_PER_S
_BOOTING_NS = 60 * NS_PER_S
_ASK_KERNEL_EVERY_NS = NS_PER_S
_WIDEST_DRIFT = 1e-4
_REMEMBERED_SETTINGS = 16


@dataclass(frozen=True, slots=True)
class Return:
    """Time has gone back to the truth. What was timed at or after `cut_ns` before then is wrong."""

    cut_ns: int
    monotonic_ns: int

    def spared(self, end_ns: int | None) -> int | None:
        """The end of a record, if it still stands."""
        return end_ns if end_ns is not None and end_ns <= self.cut_ns else None


@dataclass(slots=True)
class _Setting:
    """A spell in which the computer's clock did not step."""

    offset_ns: int
    since_ns: int
    vouched_ns: int = 0
    """True time is known to have reached this."""
    synchronised: bool | None = None


class TrustedClock:
    """Usable from any thread. It sees a step only if it is read, so read it at least once a second."""

    def __init__(
        self,
        wall_ns: Callable[[], int] = lambda: time.time_ns(),
        monotonic_ns: Callable[[], int] = time.monotonic_ns,
        ask_kernel: Callable[[], bool | None] = lambda: kernel.is_synchronised(),
    ) -> None:
        self._wall_ns, self._monotonic_ns, self._ask_kernel = wall_ns, monotonic_ns, ask_kernel
        self._lock = threading.Lock()
        self.start()

    def start(self, vouched_ns: int = 0) -> None:
        """Believe the clock as it stands. `vouched_ns` is a time that the stored record shows to be past."""
        with self._lock:
            self.synchronised: bool | None = None
            self.last_return: Return | None = None
            self.steps = 0
            self.established_ns = 0
            """So much was recorded after this time that not even a time service may go back before it."""
            self._asked_ns = -math.inf
            self._synchronised_since_ns = math.inf
            self._booting_until_ns = -math.inf
            self._doubted: _Setting | None = None
            monotonic_ns, wall_ns = self._read()
            self._settings = [_Setting(wall_ns - monotonic_ns, monotonic_ns, vouched_ns)]

    def now_ns(self) -> int:
        with self._lock:
            monotonic_ns, wall_ns = self._read()
            setting, offset_ns = self._settings[-1], wall_ns - monotonic_ns
            if abs(offset_ns - setting.offset_ns) > _STEP_NS:
                return self._judge_step(setting, offset_ns, monotonic_ns)
            if self._doubted:
                log.info("this computer's clock is right again; its excursion changed no sample's time")
                self._doubted = None
            setting.offset_ns, setting.synchronised = offset_ns, self.synchronised
            if self._is_confirmed(setting, monotonic_ns):
                setting.vouched_ns = wall_ns
            elif monotonic_ns - setting.since_ns >= _SETTLED_NS:
                setting.vouched_ns = max(setting.vouched_ns, wall_ns)
            return wall_ns

    @property
    def vouched_ns(self) -> int:
        return self._settings[-1].vouched_ns

    @property
    def is_confirmed(self) -> bool:
        """Whether a time service has kept the clock for ten minutes, at a time that can be true."""
        return not self._doubted and self._is_confirmed(self._settings[-1], self._monotonic_ns())

    @property
    def is_in_doubt(self) -> bool:
        return self._doubted is not None or self._is_behind()

    def graded(self, block: Block) -> Block:
        """A block that this clock timed, with no better quality than the clock itself has."""
        if self.is_in_doubt:
            best = TimingQuality.QUESTIONABLE
        else:
            best = TimingQuality.APPROXIMATE if self.synchronised is False else TimingQuality.LOCKED
        if block.grid.quality is None or block.grid.quality <= best:
            return block
        return replace(block, grid=replace(block.grid, quality=best))

    def declare_return(self, cut_ns: int) -> None:
        """Make the sources that follow this clock give up their lead over it."""
        self.last_return = Return(cut_ns, self._monotonic_ns())

    def _is_behind(self) -> bool:
        return self._monotonic_ns() + self._settings[-1].offset_ns + SLACK_NS < self.vouched_ns

    def _read(self) -> tuple[int, int]:
        while True:
            monotonic_ns, wall_ns = self._monotonic_ns(), self._wall_ns()
            # A stall between the two readings would look like a step.
            if self._monotonic_ns() - monotonic_ns < _STEP_NS // 10:
                break
        if monotonic_ns - self._asked_ns >= _ASK_KERNEL_EVERY_NS:
            self._asked_ns, self.synchronised = monotonic_ns, self._ask_kernel()
            since_ns = min(self._synchronised_since_ns, monotonic_ns)
            self._synchronised_since_ns = since_ns if self.synchronised else math.inf
        return monotonic_ns, wall_ns

    def _is_confirmed(self, setting: _Setting, monotonic_ns: int) -> bool:
        # A time server can be wrong too: its GPS week rolls over, or it starts at the date of its firmware.
        wall_ns = monotonic_ns + setting.offset_ns
        kept_ns = monotonic_ns - max(setting.since_ns, self._synchronised_since_ns)
        return kept_ns >= _SETTLED_NS and is_set(wall_ns) and wall_ns >= self.established_ns

    def _judge_step(self, setting: _Setting, offset_ns: int, monotonic_ns: int) -> int:
        step_ns, wall_ns = offset_ns - setting.offset_ns, monotonic_ns + offset_ns
        if self._doubted is None or abs(offset_ns - self._doubted.offset_ns) > _STEP_NS:
            self._doubted = _Setting(offset_ns, monotonic_ns, setting.vouched_ns)
            self.steps += 1
            log.warning(
                "this computer's clock has stepped by %+.0f s, to %s; until the step is borne out, "
                "samples keep the former time",
                step_ns / NS_PER_S,
                format_time(wall_ns),
            )
        doubted, former = self._doubted, self._former_setting(offset_ns, monotonic_ns)
        if former is None and not self._is_borne_out(setting, doubted, monotonic_ns):
            return monotonic_ns + setting.offset_ns
        log.warning("sample times now follow this computer's clock, from %s", format_time(wall_ns))
        cut_ns = wall_ns
        if not is_set(wall_ns - step_ns):
            self._booting_until_ns = monotonic_ns + _BOOTING_NS
        if former is not None:
            # What came before the clock left this setting is not in doubt.
            left = self._settings[former + 1 :]
            cut_ns = max(wall_ns, min(each.since_ns + each.offset_ns for each in left) - LONGEST_SLEWED_NS)
            doubted.vouched_ns = self._settings[former].vouched_ns
            del self._settings[former:]
        self._settings = [*self._settings[1 - _REMEMBERED_SETTINGS :], doubted]
        self._doubted = None
        if step_ns < -LONGEST_SLEWED_NS:
            doubted.vouched_ns = min(doubted.vouched_ns, cut_ns)
            self.declare_return(cut_ns)
        return wall_ns

    def _former_setting(self, offset_ns: int, monotonic_ns: int) -> int | None:
        """A wrong clock does not find its way back by chance to a setting that may have been right."""
        wall_ns = monotonic_ns + offset_ns
        for number, setting in enumerate(self._settings[:-1]):
            if not is_set(wall_ns) or wall_ns < setting.vouched_ns:
                continue
            away_ns = monotonic_ns - self._settings[number + 1].since_ns
            if abs(offset_ns - setting.offset_ns) <= _STEP_NS + _WIDEST_DRIFT * away_ns:
                return number
        return None

    def _is_borne_out(self, setting: _Setting, doubted: _Setting, monotonic_ns: int) -> bool:
        wall_ns, held_ns = monotonic_ns + doubted.offset_ns, monotonic_ns - doubted.since_ns
        step_ns = doubted.offset_ns - setting.offset_ns
        if not is_set(wall_ns - step_ns):
            return True
        if not is_set(wall_ns):
            return False
        if step_ns > 0:
            # A computer with no battery is set in stages as it boots, and a time service sets it last.
            is_being_set = monotonic_ns < self._booting_until_ns or (
                setting.synchronised is False and self.synchronised is True
            )
            return is_being_set or held_ns >= _PROBATION_NS
        if step_ns >= -LONGEST_SLEWED_NS:
            return held_ns >= _PROBATION_NS
        if self._is_confirmed(doubted, monotonic_ns):
            return True
        # Going back costs the samples that are then ahead, so it must outlast the setting that timed them.
        lasted_ns = min(doubted.since_ns - setting.since_ns, _SETTLED_NS)
        return wall_ns >= setting.vouched_ns and held_ns >= max(_PROBATION_NS, lasted_ns)


CLOCK = TrustedClock()
"""A process has one computer's clock, and all its sources must agree on what to make of it."""
