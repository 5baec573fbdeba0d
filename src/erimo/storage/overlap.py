"""Which samples of a block are stored already."""

from collections.abc import Iterable

import numpy as np

from erimo.blocks import Block, Bools, Counts


def match_stored(block: Block, pieces: Iterable[Block]) -> tuple[Bools, Counts]:
    """At which of the block's times the one-channel `pieces` have a sample, to within half a period.

    Also gives the block's counts with the stored ones in those places.
    """
    stored, counts = np.zeros(block.counts.shape, dtype=bool), block.counts.copy()
    for piece in pieces:
        half_ns = round(piece.grid.period_ns / 2)
        near = block.between(piece.start_ns - half_ns, piece.end_ns - half_ns)
        periods = (near.times_ns() - piece.start_ns) / float(piece.grid.period_ns)
        nearest = np.floor(periods + 0.5).astype(np.int64).clip(0, len(piece) - 1)
        start = near.first_index - block.first_index
        place = block.channels.index(piece.channels[0]), slice(start, start + len(near))
        found = piece.present[0, nearest]
        stored[place] |= found
        np.copyto(counts[place], piece.counts[0, nearest], where=found)
    return stored, counts
