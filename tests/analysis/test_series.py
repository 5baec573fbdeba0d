import numpy as np
import pytest

from erimo.analysis.series import regular_series
from erimo.blocks import Block, SampleGrid
from erimo.times import NS_PER_S
from tests.support.stations import START_NS, make_block, make_station

FINE = {"bits": 32, "zero_count": 0, "nanostrain_per_count": 0.001}


def tide(times_ns):
    return 20 * np.sin(2 * np.pi * (times_ns - START_NS) / NS_PER_S / 44_714)


def tidal_block(period_s, late_s=0):
    station = make_station({**FINE, "sample_rate_hz": 1 / period_s})
    origin_ns = START_NS + late_s * NS_PER_S
    counts = np.rint(1000 * tide(origin_ns + np.arange(0, 48 * 3600, period_s) * NS_PER_S))
    return station, make_block(station, [counts] * 3, origin_ns=origin_ns)


@pytest.mark.parametrize(("period_s", "late_s"), [(1, 0), (600, 0), (600, 200), (1800, 0), (3600, 1800)])
def test_the_tide_keeps_its_size_and_time_at_any_rate(period_s, late_s):
    station, block = tidal_block(period_s, late_s)
    series = regular_series(station, [block.cut(0, 17), block.cut(17, len(block))])
    assert series.nanostrain["AB"][2:-2] == pytest.approx(tide(series.times_ns)[2:-2], abs=0.04)


@pytest.mark.parametrize("period_s", [60, 3600])
def test_gaps_and_clipped_samples_give_no_values(period_s):
    station, block = tidal_block(period_s)
    hours = (block.times_ns() - START_NS) / 3600 / NS_PER_S
    block.present[0, (hours > 9.5) & (hours < 12.5)] = False
    block.counts[1, (hours > 19.5) & (hours < 20.5)] = 2**31 - 1
    series = regular_series(station, [block])
    stamps = (series.times_ns - START_NS) // (3600 * NS_PER_S)
    gaps = [stamps[np.isnan(each)].tolist() for each in series.nanostrain.values()]
    assert gaps == [[10, 11, 12], [20], []]


def test_rain_is_summed():
    station = make_station(
        {**FINE, "sample_rate_hz": 1 / 600}, environment=[{"name": "rain", "kind": "rain"}]
    )
    grid, counts = SampleGrid(START_NS, station.sensors[0].rate_hz), np.full((1, 60), 500, np.int32)
    blocks = [make_block(station, np.zeros((3, 60))), Block(("rain",), grid, 0, counts, counts > 0)]
    assert regular_series(station, blocks).readings["rain"][1:] == pytest.approx(3.0)


@pytest.mark.parametrize("rate_hz", [0.01, 1 / 2400])
def test_the_pieces_in_which_years_are_worked_leave_no_trace(rate_hz, monkeypatch):
    station, random = make_station({"sample_rate_hz": rate_hz}), np.random.default_rng(0)
    counts = random.integers(1, 1023, (3, round(12 * 86_400 * rate_hz)))
    blocks = [make_block(station, counts, present=random.random(counts.shape) < 0.9)]
    whole = regular_series(station, blocks)
    monkeypatch.setattr("erimo.analysis.series._PIECE_NS", 31 * 3600 * 10**9)
    in_pieces = regular_series(station, blocks)
    assert np.isfinite(whole.nanostrain["AB"]).mean() > 0.7
    np.testing.assert_array_equal(in_pieces.times_ns, whole.times_ns)
    np.testing.assert_allclose(in_pieces.nanostrain["AB"], whole.nanostrain["AB"], atol=1e-7)
