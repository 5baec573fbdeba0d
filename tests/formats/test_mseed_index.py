"""Records that are looked at together must index as they do one by one."""

import numpy as np
import pytest

from erimo.blocks import SampleGrid, TimingQuality, storable_rate
from erimo.formats.mseed import headers
from erimo.formats.mseed.records import index_records, pack_records
from tests.support.stations import START_NS, make_station

STATION = make_station()
COUNTS = np.random.default_rng(0).integers(0, 1024, 150_000, dtype=np.int32)


@pytest.mark.parametrize(
    "grid",
    [
        SampleGrid(START_NS, STATION.channels[0].rate_hz),
        SampleGrid(START_NS + 7 * 3600 * 10**9 + 1000, storable_rate(6.1503), TimingQuality.LOCKED),
    ],
    ids=["plain", "with blockettes, over midnight"],
)
def test_with_any_byte_of_a_header_changed(tmp_path, monkeypatch, grid):
    sound, path = b"".join(pack_records(STATION, STATION.channels[0], grid, 0, COUNTS)), tmp_path / "a.mseed"
    assert len(list(headers.headers(sound, joined=True))) < len(sound) / 512 / 2

    def indexed(least_joined):
        monkeypatch.setattr(headers, "_LEAST_JOINED", least_joined)
        notes = []
        spans = index_records(path, note=notes.append)
        # A long run may be cut into spans elsewhere, so only the starts of runs are compared.
        starts = [(each.start_byte, each.start_ns, each.source_id) for each in spans if not each.adjoins]
        return starts, sum(each.sample_count for each in spans), notes

    for place in range(100 * 512, 100 * 512 + 80):
        for flip in (1, 0x40):
            path.write_bytes(sound[:place] + bytes([sound[place] ^ flip]) + sound[place + 1 :])
            assert indexed(24) == indexed(10**6), place
