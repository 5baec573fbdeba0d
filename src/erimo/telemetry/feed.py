"""A pipeline fed from the journal, which takes up after a restart where it stopped."""

import logging
import time
from collections.abc import Callable

from erimo.blocks import Block
from erimo.processing.pipeline import Pipeline, PipelineOutput
from erimo.storage.folder import DataFolder
from erimo.times import format_time

log = logging.getLogger(__name__)

_BATCH_SAMPLES = 4096
# Seldom, to spare SD cards. After a crash this much is done again, which harms nothing. The first saves
# come sooner, so that a computer that keeps losing power still gets through a backlog.
_SAVE_EVERY_S = 60.0
_LONGEST_UNSAVED_S = 900.0


class SparingCursor:
    """A cursor that moves at once in memory, and now and then on disk."""

    def __init__(self, folder: DataFolder, name: str) -> None:
        self._cursors = folder.cursors
        self._name = name
        self.values = self._saved = self._cursors.load(name) or {}
        self._saved_s = time.monotonic()
        self._wait_s = _SAVE_EVERY_S

    @property
    def save_is_due(self) -> bool:
        return self.values != self._saved and time.monotonic() - self._saved_s >= self._wait_s

    def save(self) -> None:
        self._saved_s = time.monotonic()
        self._wait_s = min(2 * self._wait_s, _LONGEST_UNSAVED_S)
        if self.values != self._saved:
            self._cursors.save(self._name, self.values)
            self._saved = self.values


class PipelineFeed:
    """Call `read`, deliver what it gives, then call `acknowledge`. Until then `read` repeats itself.

    A new feed first runs the journal through the pipeline from the cursor's "resume_from_ns" up to its
    "position" and discards the output, which brings filters and open events back to where they were.
    """

    def __init__(
        self,
        folder: DataFolder,
        name: str,
        make_pipeline: Callable[[], Pipeline],
        batch_samples: int = _BATCH_SAMPLES,
    ) -> None:
        self.cursor = SparingCursor(folder, name)
        self.reached_ns: int | None = None
        self._journal = folder.journal
        self._make_pipeline = make_pipeline
        self._pipeline = make_pipeline()
        self._position = self._warm_until = self.cursor.values.get("position", self._journal.start)
        self._warm_from_ns = self.cursor.values.get("resume_from_ns")
        if self._warm_from_ns is not None:
            self._position = self._journal.rewind(self._position, self._warm_from_ns)
        self._batch_samples, self._warm_batch_samples = batch_samples, _BATCH_SAMPLES
        self._read_end_ns: int | None = None
        self._undelivered: list[PipelineOutput] | None = None

    @property
    def has_more(self) -> bool:
        return self._undelivered is not None or self._position < self._journal.end

    def read(self) -> list[PipelineOutput]:
        """The output for a bounded stretch of the journal. It blocks."""
        if self._undelivered is None:
            if self._position < self._warm_until:
                self._warm_up()
                return []
            blocks, self._position = self._journal.read(self._position, max_samples=self._batch_samples)
            self._undelivered = self._push(blocks)
        return self._undelivered

    def acknowledge(self) -> None:
        if self._undelivered is not None:
            self._undelivered = None
            self.reached_ns = self._read_end_ns
            resume_from_ns = self._pipeline.resume_from_ns
            resume = {} if resume_from_ns is None else {"resume_from_ns": resume_from_ns}
            self.cursor.values = {"position": self._position, **resume}

    def flush(self) -> PipelineOutput:
        """End the record. The cursor stays, so a new feed gives these values again if the record goes on."""
        return self._pipeline.flush()

    def _warm_up(self) -> None:
        blocks, after = self._journal.read(self._position, max_samples=self._warm_batch_samples)
        if self._position < after <= self._warm_until:
            self._position = after
            self._push([block.between(self._warm_from_ns, None) for block in blocks])
        elif self._warm_batch_samples > 1:
            # The journal is read by length, so close in on the cursor in ever smaller steps.
            self._warm_batch_samples //= 2
        else:
            self._warm_until = self._position

    def _push(self, blocks: list[Block]) -> list[PipelineOutput]:
        outputs = []
        for block in filter(len, blocks):
            self._read_end_ns = block.end_ns
            try:
                outputs.append(self._pipeline.push(block))
            except Exception:
                # The same samples would fail again, and hold up all that follow them for ever.
                log.exception(
                    "samples from %s are stored but were not processed", format_time(block.start_ns)
                )
                self._pipeline = self._make_pipeline()
        return outputs
