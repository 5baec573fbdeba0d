import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erimo.blocks import SampleGrid
from erimo.processing.pipeline import Pipeline
from tests.support.stations import START_NS, make_block, make_station

HOUR = 3600
M2_S = 44_714.16
PER_COUNT = 1e-5


def fine_station(rate_hz=6.15, **keys):
    fine = {"bits": 32, "zero_count": 0, "nanostrain_per_count": PER_COUNT}
    return make_station({"sample_rate_hz": rate_hz, **fine, **keys})


def record(station, seconds, strain, *, gaps_s=(), first_s=0.0, rate_hz=None):
    """A block of AB alone, with `strain(seconds since START_NS)` in it."""
    grid = SampleGrid(START_NS + round(first_s * 1e9), rate_hz or station.channels[0].rate_hz)
    times_s = (grid.times_ns(0, int(seconds * grid.rate_hz)) - START_NS) / 1e9
    present = np.ones((1, len(times_s)), bool)
    for start_s, stop_s in gaps_s:
        present[0, (times_s >= start_s) & (times_s < stop_s)] = False
    block = make_block(station, np.zeros((3, 1)))
    counts = np.rint(strain(times_s) / PER_COUNT).astype(np.int32)[None]
    return replace(block, channels=("AB",), grid=grid, counts=counts, present=present)


def gather(outputs):
    """AB's outputs by name, each with a row of seconds since START_NS and then rows of values."""
    parts = defaultdict(list)
    for output in outputs:
        for signal in output.signals:
            for name, values in {**signal.chains, "clipped": signal.clipped}.items():
                parts[name].append([(signal.times_ns - START_NS) / 1e9, values])
        for means in output.means:
            columns = [(means.times_ns - START_NS) / 1e9, means.nanostrain, means.coverage, means.clipped]
            parts[means.interval_s].append(columns)
    return {name: np.hstack(each) for name, each in parts.items()}


def process(station, *blocks):
    pipeline = Pipeline(station, events=False)
    return gather([*map(pipeline.push, blocks), pipeline.flush()])


def sine(period_s, amplitude=1.0):
    return lambda times_s: amplitude * np.sin(2 * np.pi * times_s / period_s + 0.7)


def chain_gain(chain, rate_hz, frequency_hz):
    station = fine_station(rate_hz, filters=[chain])
    times_s, values = process(station, record(station, 600 + 4 / frequency_hz, sine(1 / frequency_hz)))[chain]
    phases = 2 * np.pi * frequency_hz * times_s[times_s > 400]
    fit, *_ = np.linalg.lstsq(np.column_stack([np.sin(phases), np.cos(phases)]), values[times_s > 400])
    return np.hypot(*fit)


@pytest.mark.parametrize("rate_hz", [6.15, 20, 200])
@pytest.mark.parametrize(
    ("chain", "passed_hz", "edges_hz", "stopped_hz"),
    [
        ("lowpass-1", [0.01, 0.5], [1], 2.5),
        ("lowpass-0.5", [0.01, 0.25], [0.5], 1.25),
        ("bandpass-0.01-3", [0.05, 1], [0.01, 3], 0.001),
    ],
)
def test_each_chain_has_its_band(rate_hz, chain, passed_hz, edges_hz, stopped_hz):
    for frequency_hz in passed_hz:
        assert chain_gain(chain, rate_hz, frequency_hz) == pytest.approx(1, abs=0.01)
    for frequency_hz in edges_hz:
        assert chain_gain(chain, rate_hz, frequency_hz) == pytest.approx(0.5**0.5, abs=0.001)
    assert chain_gain(chain, rate_hz, stopped_hz) < 0.03


def test_the_edge_near_nyquist_is_flat_below_and_dies_away():
    assert chain_gain("bandpass-0.01-3", 6.15, 2.8) == pytest.approx(1, abs=0.005)
    assert chain_gain("bandpass-0.01-3", 6.15, 3.06) < 0.05
    station = fine_station()
    spike = record(station, 900, lambda times_s: 1000.0 * (np.arange(len(times_s)) == 10))
    times_s, values = process(station, spike)["bandpass-0.01-3"]
    assert np.abs(np.diff(values[times_s > 17])).max() < 1
    assert np.abs(values[times_s > 600]).max() < 1e-8


def test_an_offset_does_not_ring_at_the_start_or_after_a_gap():
    station = fine_station()
    block = record(station, 200, lambda times_s: np.where(times_s < 100, 600, -400), gaps_s=[(98, 102)])
    result = process(station, block)
    times_s, values = result["lowpass-0.5"]
    assert len(times_s) == block.present.sum()
    assert values == pytest.approx(np.where(times_s < 100, 600, -400))
    assert not result["bandpass-0.01-3"][1].any()


def test_a_sample_dropped_in_mid_wave_leaves_no_false_offset():
    station = fine_station()
    whole, holed = (
        process(station, record(station, 200, sine(8, 100), gaps_s=gaps_s))["bandpass-0.01-3"]
        for gaps_s in ([], [(97, 97.2)])
    )
    assert holed[1, -600:] == pytest.approx(whole[1, -600:], abs=0.1)


def test_clipped_samples_are_flagged_and_so_are_the_means_that_use_them():
    station = make_station()
    counts = np.full((3, 369 * 30), 512)
    counts[0, [369 * 15, 369 * 15 + 1, 369 * 15 + 2]] = 0, 1023, 1022
    output = Pipeline(station, events=False).push(make_block(station, counts))
    assert [np.flatnonzero(each.clipped).tolist() for each in output.signals] == [[5535, 5536], [], []]
    minutes = output.means[0]
    assert ((minutes.times_ns[minutes.clipped] - START_NS) / 60e9).tolist() == list(range(11, 20))


@pytest.mark.parametrize("rate_hz", [6.15, 1, 1 / 7, 1 / 60, 1 / 600, 1 / 1000, 1 / 3600])
def test_tides_pass_with_no_loss_and_no_delay(rate_hz):
    station, tide = fine_station(rate_hz, filters=[]), sine(M2_S, 10)
    result = process(station, record(station, 30 * HOUR, lambda times_s: 9000 + tide(times_s), first_s=-7.3))
    assert (60 in result) == (rate_hz >= 1 / 60)
    for interval_s in {60, HOUR} & set(result):
        times_s, values, coverage, _ = result[interval_s]
        assert times_s[0] % interval_s == 0
        assert set(np.diff(times_s)) == {interval_s}
        assert len(times_s) >= 30 * HOUR / interval_s - 6
        assert (coverage[3:-3] == 1).all()
        assert values[3:-3] - 9000 == pytest.approx(tide(times_s[3:-3]), abs=0.015)
        assert values - 9000 == pytest.approx(tide(times_s), abs=0.15)


@pytest.mark.parametrize(
    ("interval_s", "period_s"),
    [(60, period_s) for period_s in (0.4, 1, 6, 6.667, 20, 30, 59, 60, 85)]
    + [(HOUR, period_s) for period_s in (6, 60, 120, 600, 1800, HOUR, 5100)],
)
def test_short_periods_do_not_alias(interval_s, period_s):
    station = fine_station(filters=[])
    values = process(station, record(station, 14 * interval_s, sine(period_s)))[interval_s][1]
    assert np.abs(values[3:-3]).max() < 0.001


def test_a_digitiser_off_its_rate_still_gives_whole_values_on_time():
    station = fine_station(filters=[])
    block = record(station, HOUR, sine(900), rate_hz=Fraction(6_149_385, 1_000_000))
    times_s, values, coverage, _ = process(station, block)[60][:, 3:-3]
    assert (coverage == 1).all()
    assert values == pytest.approx(sine(900)(times_s), abs=0.002)


def test_short_gaps_lose_no_hour_and_show_in_the_coverage():
    station, tide = fine_station(filters=[]), sine(M2_S, 10)
    gaps_s = [(start_s, start_s + 0.5) for start_s in range(100, 16 * HOUR, 200)] + [(28_500, 29_100)]
    times_s, values, coverage, _ = process(station, record(station, 16 * HOUR, tide, gaps_s=gaps_s))[HOUR]
    assert set(range(4, 13)) <= set(times_s / HOUR)
    assert values[2:-2] == pytest.approx(tide(times_s[2:-2]), abs=0.02)
    assert coverage.max() < 1
    assert 0.8 < coverage[times_s == 8 * HOUR] < 0.9


def test_a_long_gap_gives_no_values():
    station, tide = fine_station(1, filters=[]), sine(M2_S, 10)
    result = process(station, record(station, 30 * HOUR, tide, gaps_s=[(12 * HOUR, 15 * HOUR)]))
    for times_s, values, *_ in (result[60], result[HOUR]):
        assert not ((times_s >= 12 * HOUR) & (times_s <= 15 * HOUR)).any()
        assert times_s[0] < 4 * HOUR < 26 * HOUR < times_s[-1]
        assert values == pytest.approx(tide(times_s), abs=0.5)


@pytest.mark.parametrize("jump_s", [-50 * 365 * 86_400, -1800, 50 * 365 * 86_400])
def test_values_go_on_after_the_clock_jumps(jump_s):
    station = fine_station()
    before = record(station, 1200, lambda times_s: 0 * times_s + 5)
    after = record(station, 1200, lambda times_s: 0 * times_s - 7, first_s=jump_s)
    times_s, values, *_ = process(station, before, after)[60]
    assert values[(times_s >= jump_s) & (times_s < jump_s + 1200)] == pytest.approx([-7] * 16)


def test_a_small_step_back_loses_no_minute():
    station = fine_station()
    blocks = record(station, 600, sine(900)), record(station, 600, sine(900), first_s=599.4)
    assert process(station, *blocks)[60][0].tolist() == list(range(120, 1080, 60))


def noisy_record(station, seed, hours):
    random = np.random.default_rng(seed)
    starts_s = random.uniform(0, hours * HOUR, 8)
    gaps_s = list(zip(starts_s, starts_s + 10 ** random.uniform(-0.5, 3.3, 8), strict=True))
    return record(station, hours * HOUR, lambda times_s: random.normal(300, 50, len(times_s)), gaps_s=gaps_s)


def assert_same(result, expected):
    assert result.keys() == expected.keys()
    for name in expected:
        np.testing.assert_allclose(result[name], expected[name], rtol=0, atol=1e-6, err_msg=str(name))


@settings(max_examples=25)
@given(st.integers(0, 1000), st.sampled_from([6.15, 1 / 7, 1 / 600]), st.lists(st.floats(0, 1), max_size=30))
def test_block_size_changes_no_result(seed, rate_hz, cuts):
    station = fine_station(rate_hz)
    block = noisy_record(station, seed, 10)
    edges = sorted([0, len(block), *(int(cut * len(block)) + step for cut in cuts for step in (0, 1))])
    pieces = [block.cut(start, stop) for start, stop in pairwise(edges)]
    assert_same(process(station, *pieces), process(station, block))


def test_one_second_blocks_give_what_one_block_does():
    station = fine_station()
    block = noisy_record(station, 3, 0.5)
    pieces = [block.cut(start, start + 6) for start in range(0, len(block), 6)]
    assert_same(process(station, *pieces), process(station, block))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("rate_hz", [6.15, 1 / 600])
def test_a_fresh_pipeline_resumes_with_the_same_output(seed, rate_hz):
    station = fine_station(rate_hz)
    block = noisy_record(station, seed, 20)
    stop_ns = START_NS + (13 * HOUR + 1234 * seed) * 10**9
    running, fresh = Pipeline(station, events=False), Pipeline(station, events=False)
    assert running.resume_from_ns is None
    running.push(block.between(None, stop_ns))
    assert stop_ns - running.resume_from_ns < 9 * HOUR * 10**9
    fresh.push(block.between(running.resume_from_ns, stop_ns))
    rest = block.between(stop_ns, None)
    assert_same(gather([fresh.push(rest)]), gather([running.push(rest)]))


def test_events_alone_do_not_load_the_filters():
    script = (
        "import sys; from erimo.processing.pipeline import Pipeline;"
        "from tests.support.stations import make_station;"
        "Pipeline(make_station(), signals=False); assert 'erimo.processing.chains' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
