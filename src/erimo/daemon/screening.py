"""The gate between every live source and the journal: a sample is stored once, or set aside."""

import logging
import time
from dataclasses import dataclass, replace

import numpy as np

from erimo.acquisition.clock.host import is_set, timed_by_host
from erimo.acquisition.clock.trusted import CLOCK, LONGEST_SLEWED_NS, SLACK_NS
from erimo.blocks import Block, Bools
from erimo.daemon.following import FaultLog
from erimo.errors import ErimoError
from erimo.storage.folder import DataFolder
from erimo.storage.horizon import Horizon, Suspect
from erimo.storage.survey import CURSOR, established_ns, survey
from erimo.times import NS_PER_S, format_time

log = logging.getLogger(__name__)

_OTHER_COUNTS = "other counts are stored at their times"
_WRONG_CLOCK = "they were timed by a wrong clock"
_LOG_EVERY_S = 600.0
_COUNT_DAYS_EVERY_S = 86_400.0
_RECENT_S = 300.0
# After a return to true time, blocks that were timed before it are still on their way.
_WARY_S = 3.0
_SAME_LEAD_NS = 2 * NS_PER_S
_RECORD_STEADY_S = 30.0
_SENDER_STEADY_S = 120.0
_LONGEST_SENDER_LEAD_NS = 365 * 86_400 * NS_PER_S


@dataclass(slots=True)
class _Lead:
    """How far a stream is ahead of the clock, and since when it has been just that far."""

    lead_ns: int
    since_s: float


class Screen:
    """`sort` is for the event loop and does no I/O; `store` is for the journal's thread.

    Making one repairs the folder, if that holds samples from the future.
    """

    def __init__(self, folder: DataFolder) -> None:
        self.samples_set_aside = 0
        self.samples_repeated = 0
        self._folder = folder
        self._faults = FaultLog("comparing new samples with the stored ones")
        self._host_timed = timed_by_host(folder.station)
        self._set_aside_s: float | None = None
        self._logged_s: dict[str, float] = {}
        self._leads: dict[tuple[str, ...], _Lead] = {}
        self._wary_until_s = 0.0
        now_ns = time.time_ns()
        found = survey(folder, now_ns)
        self.ends_ns = found.ends_ns
        """Where each channel's trusted record ended at the start."""
        self._stored_until_ns = dict(found.ends_ns)
        self._later = found.later
        self._horizon = Horizon(found.ends_ns)
        self._sender_lead_ns = found.sender_lead_ns
        self._saved = folder.cursors.load(CURSOR) or {}
        host_ends_ns = [end_ns for name, end_ns in found.ends_ns.items() if name in self._host_timed]
        self._began_ahead = max(host_ends_ns, default=now_ns) > now_ns + LONGEST_SLEWED_NS
        self._clock_began_behind = found.vouched_ns > now_ns + _SAME_LEAD_NS
        CLOCK.start(found.vouched_ns)
        self._last_return = CLOCK.last_return
        self._count_days()
        try:
            # First, since writing to a file makes it forget when it was last written.
            self._save_evidence()
            if found.stray_from_ns is not None:
                self._withdraw(found.stray_from_ns)
        except ErimoError as error:
            log.error("samples that are dated in the future cannot be set aside: %s", error)
        if is_set(now_ns) and now_ns < CLOCK.established_ns:
            log.warning(
                "this computer's clock says %s, but months have been recorded since; new samples are marked "
                "questionable. If the clock is right, move the later days out of %s and start again",
                format_time(now_ns),
                folder.path / "archive",
            )
        elif self._later:
            log.warning(
                "this computer's clock says %s, but has said %s before; new samples follow the clock, and "
                "are marked questionable until a time service confirms it",
                format_time(now_ns),
                format_time(max(found.vouched_ns, self._later[0][0])),
            )

    def sort(self, block: Block) -> list[Block]:
        """The block, or its parts, with those that cannot be true as `Suspect`."""
        if isinstance(block, Suspect) or not len(block):
            return [block]
        now_ns = CLOCK.now_ns()
        lead_ns = block.grid.time_ns(block.first_index + len(block) - 1) - now_ns
        steady_s = self._steady_s(block.channels, lead_ns)
        if self._is_host_timed(block):
            self._give_up_inherited_lead(lead_ns, steady_s, now_ns)
            return [block]
        if steady_s > _SENDER_STEADY_S:
            self._weigh_sender(lead_ns)
        parts = self._horizon.split(block, max(now_ns + self._sender_lead_ns, CLOCK.vouched_ns))
        return [part for part in parts if part.present.any()]

    def store(self, block: Block) -> None:
        """Journal what is new and credible. If it raises, it may be given the block again."""
        stored = None
        try:
            self._follow_clock()
            if self._may_be_stored(block):
                stored = self._folder.match_stored(block)
            self._faults.worked()
        except ErimoError as error:
            # Trouble with the archive must not hold up the journal. Readers leave out repeats anyway.
            self._faults.failed(error)
        if time.monotonic() < self._wary_until_s and self._is_from_before_return(block):
            block = Suspect.of(block, _WRONG_CLOCK)
        if stored is None and not isinstance(block, Suspect):
            self._append(block, block.present)
            return
        known, counts = stored or (np.zeros_like(block.present), block.counts)
        new, repeated = block.present & ~known, block.present & known & (counts == block.counts)
        if isinstance(block, Suspect):
            self._set_aside(block, block.present & ~repeated, block.reason)
        else:
            self._append(block, new)
            self._set_aside(block, block.present & ~new & ~repeated, _OTHER_COUNTS)
        self.samples_repeated += int(repeated.sum())

    def fields(self) -> dict[str, bool | int | float]:
        return {
            "samples_set_aside": self.samples_set_aside,
            "samples_repeated": self.samples_repeated,
            "setting_aside": self._set_aside_s is not None
            and time.monotonic() - self._set_aside_s < _RECENT_S,
        }

    def _give_up_inherited_lead(self, lead_ns: int, steady_s: float, now_ns: int) -> None:
        """A simulation outruns the clock. A record that only keeps its lead was once given a wrong time."""
        is_stuck = self._began_ahead and lead_ns > LONGEST_SLEWED_NS and steady_s > _RECORD_STEADY_S
        if is_stuck and is_set(now_ns) and (CLOCK.is_confirmed or not self._clock_began_behind):
            self._began_ahead = False
            CLOCK.declare_return(now_ns)

    def _weigh_sender(self, lead_ns: int) -> None:
        """A logger with GPS knows better than a computer with neither a battery nor a network."""
        if CLOCK.synchronised or abs(lead_ns) <= SLACK_NS / 2:
            self._sender_lead_ns = 0
        elif self._sender_lead_ns + SLACK_NS / 2 < lead_ns < _LONGEST_SENDER_LEAD_NS:
            self._sender_lead_ns = lead_ns
            log.warning(
                "this computer's clock is %.0f s behind the logger's and is not synchronised, so the "
                "logger's times are believed",
                lead_ns / NS_PER_S,
            )

    def _is_host_timed(self, block: Block) -> bool:
        """A file that fills the gaps of such channels has times of its own."""
        return block.grid.quality is not None and self._host_timed.issuperset(block.channels)

    def _steady_s(self, channels: tuple[str, ...], lead_ns: int) -> float:
        lead = self._leads.get(channels)
        if lead is None or abs(lead_ns - lead.lead_ns) > _SAME_LEAD_NS:
            lead = self._leads[channels] = _Lead(lead_ns, time.monotonic())
        return time.monotonic() - lead.since_s

    def _count_days(self) -> None:
        self._days_counted_s = time.monotonic()
        CLOCK.established_ns = established_ns(self._folder, CLOCK.vouched_ns)

    def _follow_clock(self) -> None:
        if time.monotonic() - self._days_counted_s >= _COUNT_DAYS_EVERY_S:
            self._count_days()
        back = CLOCK.last_return
        if back is not None and back != self._last_return:
            self._last_return = back
            try:
                if any(self._stored_until_ns.get(name, 0) > back.cut_ns for name in self._host_timed):
                    self._withdraw(back.cut_ns)
            finally:
                self._wary_until_s = time.monotonic() + _WARY_S
        if self._later and CLOCK.is_confirmed and self._later[0][0] > CLOCK.now_ns():
            from_ns, self._later = self._later[0][0], []
            self._withdraw(from_ns)
        self._save_evidence()

    def _save_evidence(self) -> None:
        now_ns, evidence = CLOCK.now_ns(), dict[str, int]()
        if CLOCK.vouched_ns > now_ns + _SAME_LEAD_NS and not self._later:
            evidence["vouched_ns"] = CLOCK.vouched_ns
        if self._sender_lead_ns:
            evidence["sender_lead_ns"] = self._sender_lead_ns
        if evidence != self._saved:
            self._folder.cursors.save(CURSOR, evidence)
            self._saved = evidence

    def _withdraw(self, from_ns: int) -> None:
        count = self._folder.withdraw(from_ns)
        self._later = [stretch for stretch in self._later if stretch[0] < from_ns]
        self._stored_until_ns = {
            name: min(end_ns, max(CLOCK.now_ns(), self.ends_ns.get(name, 0)), from_ns)
            if name in self._host_timed
            else min(end_ns, from_ns)
            for name, end_ns in self._stored_until_ns.items()
        }
        self.samples_set_aside += count
        self._set_aside_s = time.monotonic()
        log.warning(
            "%d stored samples were dated in the future, from %s on; they are set aside in %s, and "
            "recording goes on at the true time",
            count,
            format_time(from_ns),
            self._folder.aside.path,
        )

    def _is_from_before_return(self, block: Block) -> bool:
        if self._last_return is None or not self._is_host_timed(block):
            return False
        last_ns = block.grid.time_ns(block.first_index + len(block) - 1)
        return last_ns >= max(self._last_return.cut_ns, CLOCK.now_ns() + _SAME_LEAD_NS)

    def _may_be_stored(self, block: Block) -> bool:
        half_ns = round(float(block.grid.period_ns) / 2)
        start_ns, end_ns = block.start_ns + half_ns, block.end_ns
        return any(start_ns < self._stored_until_ns.get(name, start_ns) for name in block.channels) or any(
            first_ns < end_ns and start_ns < after_ns for first_ns, after_ns in self._later
        )

    def _append(self, block: Block, new: Bools) -> None:
        if np.count_nonzero(new) < new.size:
            columns = np.flatnonzero(new.any(axis=0))
            start, stop = (columns[0], columns[-1] + 1) if len(columns) else (0, 0)
            block = replace(block, present=new).cut(start, stop)
        if len(block):
            self._folder.journal.append(block)
            end_ns = block.end_ns
            for name in block.channels:
                self._stored_until_ns[name] = max(self._stored_until_ns.get(name, 0), end_ns)

    def _set_aside(self, block: Block, which: Bools, reason: str) -> None:
        if not which.any():
            return
        try:
            outcome = f"are set aside in {self._folder.aside.add(replace(block, present=which))}"
        except ErimoError as error:
            # The samples that are sound must not wait for these.
            outcome = f"are lost, as they cannot be set aside ({error})"
        self.samples_set_aside += int(which.sum())
        self._set_aside_s = now_s = time.monotonic()
        if now_s - self._logged_s.get(reason, now_s - _LOG_EVERY_S) >= _LOG_EVERY_S:
            self._logged_s[reason] = now_s
            first_ns = block.grid.time_ns(block.first_index + int(which.any(axis=0).argmax()))
            log.warning(
                "%s: samples from %s %s, since %s (%d so far)",
                ", ".join(block.channels),
                format_time(first_ns),
                outcome,
                reason,
                self.samples_set_aside,
            )
