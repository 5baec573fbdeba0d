"""Blocks as the bytes on a serial line, with what the scenario's faults do to them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from erimo.blocks import Block, true_runs
from erimo.config.faults import LineFault
from erimo.config.scenario import Scenario
from erimo.simulators.faults import sample_span

_GARBAGE = 6


def on_the_wire(
    scenario: Scenario, blocks: Iterable[Block], encode: Callable[[Block], bytes]
) -> Iterator[bytes | None]:
    """The bytes of blocks of one rate. None stands for a stretch in which the port is unplugged."""
    random = np.random.default_rng((scenario.seed, _GARBAGE))
    for block, kinds in _between_faults(scenario, blocks):
        whole = np.asarray(block.present.all(axis=0))
        if "unplug" in kinds:
            yield None
        elif kinds & {"silence", "restart"}:
            continue
        elif "noise" in kinds:
            yield (256 * random.random(len(encode(block)))).astype(np.uint8).tobytes()
        elif "endless_line" in kinds:
            yield b"7" * len(encode(block))
        elif "corrupt_frames" in kinds:
            frames = map(encode, (block.cut(index, index + 1) for index in range(len(block))))
            yield b"".join(
                frame if good else _corrupted(frame, random)
                for frame, good in zip(frames, whole, strict=True)
            )
        else:
            yield b"".join(encode(block.cut(*run)) for run in true_runs(whole))


def _between_faults(scenario: Scenario, blocks: Iterable[Block]) -> Iterator[tuple[Block, set[str]]]:
    """Pieces cut at the edges of faults and numbered from the last restart, with the faults in force."""
    spans = None
    for block in blocks:
        if spans is None:
            faults = [fault for fault in scenario.faults if isinstance(fault, LineFault)]
            spans = [(fault.kind, *sample_span(fault, block.grid.rate_hz)) for fault in faults]
        first, end = block.first_index, block.first_index + len(block)
        edges = {edge for _, start, stop in spans for edge in (start, stop) if first < edge < end}
        for begin, until in pairwise(sorted({first, end, *edges})):
            booted = max((stop for kind, _, stop in spans if kind == "restart" and stop <= begin), default=0)
            piece = replace(block.cut(begin - first, until - first), first_index=begin - booted)
            yield piece, {kind for kind, start, stop in spans if start <= begin < stop}


def _corrupted(frame: bytes, random: np.random.Generator) -> bytes:
    """One byte's top bit flips, which either protocol can notice. A line keeps its end."""
    damaged = bytearray(frame)
    damaged[int(random.random() * (len(frame) - 2))] ^= 0x80
    return bytes(damaged)
