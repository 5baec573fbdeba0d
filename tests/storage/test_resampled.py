"""The stream on the exact nominal rate, as real ObsPy reads it."""

import io
import os
import shutil
from fractions import Fraction

import numpy as np
import obspy
import pytest
from obspy.clients.filesystem.sds import Client
from obspy.io.stationxml.core import validate_stationxml

from erimo.acquisition.clock.sampling import SampleClock
from erimo.acquisition.serial.frames import Frame
from erimo.blocks import Block, SampleGrid, TimingQuality, storable_rate
from erimo.errors import StorageError
from erimo.formats.station_file import load_station
from erimo.processing.resampling import HALF_WIDTH, resample
from erimo.storage.folder import DataFolder
from erimo.storage.resampled import ResampledArchive, resampled_channels
from erimo.storage.resampled_reading import read_resampled
from erimo.times import NS_PER_DAY, NS_PER_S, parse_time
from tests.support.command import erimo, erimo_json
from tests.support.manual import ROOT, blocks, run_erimo
from tests.support.stations import SITE, START_NS, make_station, station_toml
from tests.support.stores import channel_samples, day_files

MIDNIGHT_NS = parse_time("2025-01-01T00:00:00Z")
SOURCE = {"port": "/dev/null"}
STATION = make_station(source=SOURCE)
FAST_HZ = storable_rate(6.15 * (1 + 50e-6))


def drifting(start_s, samples, names=STATION.channel_names, rate_hz=FAST_HZ):
    """Noise that depends only on the sample's number, so that stretches can be recorded in any order."""
    grid = SampleGrid(MIDNIGHT_NS + 37_000_000, rate_hz, TimingQuality.LOCKED)
    first = round(start_s * 6.15)
    counts = 400 + (np.arange(first, first + samples) ** 2 * 7919 % 211).astype(np.int32)
    counts = np.tile(counts, (len(names), 1))
    return Block(names, grid, first, counts, np.ones(counts.shape, bool))


def store(path, blocks, station=STATION):
    with DataFolder.open(path, station) as folder:
        for block in blocks:
            folder.journal.append(block)
        folder.archive_pending(final=True)


def derived(path, code="MS1"):
    """Each unbroken trace's start and counts."""
    stream = obspy.Stream([trace for file in day_files(path, code, "RS") for trace in obspy.read(file)])
    return [
        (round(each.stats.starttime.timestamp, 4), each.data.tolist()) for each in stream.merge(-1).sort()
    ]


def afresh(path, tmp_path):
    copy = tmp_path / "afresh"
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(path, copy, ignore=shutil.ignore_patterns("*.RS.*"))
    ResampledArchive(copy, STATION).tend()
    return derived(copy)


def test_three_days_at_50_ppm_are_one_trace_with_each_pulse_in_its_place(tmp_path):
    station = STATION.narrowed_to(STATION.channels[:1])
    rng, start_ns = np.random.default_rng(2), MIDNIGHT_NS - NS_PER_DAY - 1234 * NS_PER_S
    true_s = np.arange(round(3 * 86_400 * 6.15)) / 6.15 / (1 + 50e-6)
    pulses_s = np.array([60.0, 1234.0, 40_000.3, 87_634.05, 170_000.7, 259_000.1])  # Two are at midnight.
    signal = sum(400 * np.exp(-(((true_s - each) / 0.6) ** 2)) for each in pulses_s)
    kinds = [Frame((count,)) for count in range(1024)]
    frames = [kinds[count] for count in np.rint(512 + signal + rng.normal(0, 1, len(true_s))).astype(int)]
    clock, blocks = SampleClock(station.channel_names, Fraction(123, 20), None), []
    stops = [1, *range(62, len(frames), 62), len(frames)]
    for start, stop in zip([0, *stops], stops, strict=False):
        arrival_s = true_s[stop - 1] + 0.002 + rng.exponential(0.004)
        blocks += clock.push(frames[start:stop], start_ns + round(arrival_s * 1e9))
    store(tmp_path, blocks, station)
    ResampledArchive(tmp_path, station).tend()

    with pytest.raises(Exception, match="differing sampling rates"):
        obspy.read(day_files(tmp_path)[0]).merge()
    start = obspy.UTCDateTime(ns=start_ns)
    from_files = obspy.read(str(tmp_path / "archive/*/XX/ERM/MS1.D/XX.ERM.RS.*")).merge()
    from_sds = Client(str(tmp_path / "archive")).get_waveforms("XX", "ERM", "RS", "MS1", start, start + 3e5)
    for (trace,) in (from_files, from_sds):
        assert trace.stats.sampling_rate == 6.15
        assert not np.ma.is_masked(trace.data)
        assert abs(trace.stats.endtime - start - true_s[-1]) < 0.2
        times_s, errors_s = trace.times(reftime=start), []
        for pulse_s in pulses_s:
            near = np.abs(times_s - pulse_s) < 1.8
            errors_s.append(np.average(times_s[near], weights=trace.data[near] - 512) - pulse_s)
        print(f"worst pulse {np.abs(errors_s).max() * 1000:.1f} ms")
        assert np.abs(errors_s).max() < 0.010
    day = obspy.read(day_files(tmp_path, location="RS")[1]).merge()
    assert (len(day), day[0].stats.npts, day[0].stats.mseed.dataquality) == (1, 531_360, "Q")
    day.filter("lowpass", freq=1).plot(outfile=str(tmp_path / "day.png"))


@pytest.mark.parametrize(("part_of_nyquist", "most_error"), [(0.01, 1e-4), (0.5, 3e-4), (0.8, 5e-4)])
def test_a_sine_keeps_its_amplitude_and_phase(part_of_nyquist, most_error):
    channel = make_station({"bits": 24, "zero_count": 0}).channels[0]
    block = drifting(0, 40_000, ("AB",))

    def wave(times_ns):
        return 1e6 * np.sin(np.pi * part_of_nyquist * 6.15 * (times_ns - MIDNIGHT_NS) / 1e9)

    block.counts[0] = np.rint(wave(block.times_ns()))
    times_ns, counts = channel_samples(resample(channel, [block]), "AB")
    assert np.abs(counts - wave(times_ns))[HALF_WIDTH:-HALF_WIDTH].max() < most_error * 1e6


def test_the_cut_of_the_blocks_changes_nothing_and_gaps_and_clipping_are_kept():
    block, rng = drifting(0, 3000, ("AB",)), np.random.default_rng(0)
    block.present[0, [500, 502, 510, *range(1000, 1100)]] = False
    block.counts[0, 2000:2010] = 1023
    times_ns, counts = channel_samples(resample(STATION.channels[0], [block]), "AB")
    stops = np.cumsum(rng.integers(1, 30, 400)).tolist()
    pieces = [block.cut(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
    np.testing.assert_array_equal(
        channel_samples(resample(STATION.channels[0], pieces), "AB"), (times_ns, counts)
    )
    after = np.searchsorted(block.times_ns(), times_ns)
    assert (block.present[0, after] & block.present[0, after - 1]).all()
    assert len(counts) == (block.present[0, 1:] & block.present[0, :-1]).sum()
    assert (counts.max(), (counts == 1023).sum()) == (1023, 10)


def test_samples_that_are_on_the_grid_pass_unchanged():
    block = drifting(0, 100, ("AB",))
    block = Block(block.channels, SampleGrid(MIDNIGHT_NS, Fraction(123, 20)), 7, block.counts, block.present)
    result = channel_samples(resample(STATION.channels[0], [block]), "AB")
    np.testing.assert_array_equal(result, (block.times_ns(), block.counts[0]))


@pytest.mark.parametrize("seed", range(2))
def test_growing_and_filling_gaps_in_any_order_equals_building_it_afresh(tmp_path, seed):
    whole, rng, path = drifting(-300, 3690), np.random.default_rng(seed), tmp_path / "data"
    stops = sorted({1835, 1845, 1850, 3690, *rng.integers(1, 3690, 8).tolist()})
    pieces = [whole.cut(start, stop) for start, stop in zip([0, *stops], stops, strict=False)]
    archive = ResampledArchive(path, STATION)
    for number in rng.permutation(len(pieces)) if seed else range(len(pieces)):
        store(path, [pieces[number]])
        archive.tend()
        assert derived(path) == afresh(path, tmp_path)
    ((_, counts),) = derived(path)
    with DataFolder.read_only(path, STATION) as folder:
        assert (
            channel_samples(read_resampled(folder, STATION.channels, None, None), "AB")[1].tolist() == counts
        )
    assert (
        archive.stale_days(STATION.channels)
        == ResampledArchive(path, STATION).stale_days(STATION.channels)
        == []
    )


def test_a_growing_day_is_extended_in_place_and_a_torn_file_is_made_again(tmp_path):
    path = tmp_path / "data"
    archive = ResampledArchive(path, STATION)
    store(path, [drifting(100, 6150)])
    archive.tend()
    (file,) = day_files(path, location="RS")
    with file.open("rb") as held:
        store(path, [drifting(1100, 615)])
        archive.tend()
        assert os.path.samestat(os.fstat(held.fileno()), file.stat())
    for content in (file.read_bytes()[:700], b"", bytes(1024)):
        file.write_bytes(content)
        archive.tend()
        assert derived(path) == afresh(path, tmp_path)


def test_old_days_are_forgotten_but_today_still_grows_in_place_beside_later_ones(tmp_path):
    archive = ResampledArchive(tmp_path, STATION)
    store(tmp_path, [drifting(day * 86_400 + 100, 1230) for day in range(8)])
    archive.tend()
    assert len(archive._seen) <= 3 * len(STATION.channels)
    file = day_files(tmp_path, location="RS")[0]
    with file.open("rb") as held:
        store(tmp_path, [drifting(300, 615)])
        archive.tend()
        assert os.path.samestat(os.fstat(held.fileno()), file.stat())


def test_retention_and_a_full_disk_take_the_derived_files_but_never_raw_ones(tmp_path):
    store(tmp_path, [drifting(day * 86_400 + 10, 100) for day in range(5)])
    ResampledArchive(tmp_path, STATION).tend()
    day_files(tmp_path)[0].unlink()
    ResampledArchive(tmp_path, STATION).tend()
    assert len(day_files(tmp_path, location="RS")) == 4
    with DataFolder.open(tmp_path, STATION) as folder:
        folder.expire_archive(2)
    assert len(day_files(tmp_path)) == len(day_files(tmp_path, location="RS")) == 3
    cramped = ResampledArchive(tmp_path, make_station(source=SOURCE, storage={"least_free_mib": 1e12}))
    for _ in range(3):
        cramped.tend()
    assert (len(day_files(tmp_path)), len(day_files(tmp_path, location="RS"))) == (3, 2)
    ResampledArchive(tmp_path, STATION).tend()
    assert len(day_files(tmp_path, location="RS")) == 3


def test_raw_files_that_were_recorded_under_location_rs_are_never_touched(tmp_path):
    former = make_station(source=SOURCE, station={**SITE, "location": "RS"})
    store(tmp_path, [drifting(-500, 100), drifting(10, 100)], former)
    before = [file.read_bytes() for file in day_files(tmp_path, location="RS")]
    ResampledArchive(tmp_path, former).tend()
    store(tmp_path, [drifting(500, 100)])
    with pytest.raises(StorageError, match="holds recorded samples"):
        ResampledArchive(tmp_path, STATION).tend()
    assert [file.read_bytes() for file in day_files(tmp_path, location="RS")] == before


def test_a_change_of_rate_keeps_the_earlier_part_of_the_day(tmp_path):
    store(tmp_path, [drifting(10, 615)])
    ResampledArchive(tmp_path, STATION).tend()
    faster = make_station({"sample_rate_hz": 10}, source=SOURCE)
    store(tmp_path, [drifting(1000, 615, rate_hz=Fraction(10))], faster)
    ResampledArchive(tmp_path, faster).tend()
    (file,) = day_files(tmp_path, location="RS")
    assert [(each.stats.sampling_rate, len(each)) for each in obspy.read(file)] == [(6.15, 614), (10, 614)]


def test_it_follows_the_source_unless_the_station_file_decides(tmp_path):
    def count(**sections):
        return len(resampled_channels(tmp_path, make_station(**sections)))

    assert (count(), count(source=SOURCE)) == (0, 3)
    assert (count(storage={"resampled": True}), count(source=SOURCE, storage={"resampled": False})) == (3, 0)


def test_records_off_the_nominal_rate_begin_it_whatever_their_source(tmp_path):
    for start_s, rate_hz, files in ((10, Fraction(123, 20), 0), (500, FAST_HZ, 1)):
        store(tmp_path, [drifting(start_s, 100, rate_hz=rate_hz)])
        ResampledArchive(tmp_path, make_station()).tend()
        assert len(day_files(tmp_path, location="RS")) == files


def test_the_commands_build_export_and_describe_it(tmp_path):
    station_file, path = tmp_path / "station.toml", tmp_path / "data"
    station_file.write_text(station_toml())
    store(path, [drifting(-100, 1230)], load_station(station_file))
    place = station_file, "--data-dir", path
    assert erimo_json("resample", *place, "--start", "2025-01-01") == [{"day_files": 3}]
    assert erimo_json("resample", *place) == [{"day_files": 3}]
    assert erimo_json("resample", *place) == [{"day_files": 0}]

    erimo("export", *place, "--resampled", "-o", tmp_path / "out.mseed")
    erimo("export", *place, "-o", tmp_path / "out.xml")
    stream = obspy.read(tmp_path / "out.mseed").merge()
    ((_, counts),) = derived(path)
    assert [(each.id, each.data.tolist()) for each in stream] == [(f"XX.ERM.RS.MS{n}", counts) for n in "123"]
    rows = erimo("export", *place, "--resampled", "--start", "2025-01-01").stdout.splitlines()
    assert rows[1].startswith("2025-01-01T00:00:00.000000Z")
    assert np.loadtxt(io.StringIO("\n".join(rows[1:])), delimiter=",", usecols=3).tolist() == counts[614:]
    assert validate_stationxml(str(tmp_path / "out.xml"))[0]
    inventory = obspy.read_inventory(tmp_path / "out.xml")
    assert [each.types for each in inventory.select(location="RS")[0][0]] == [["SYNTHESIZED"]] * 3
    np.testing.assert_allclose(stream.remove_sensitivity(inventory)[0].data, np.array(counts) * 1.36e-9)

    station_file.write_text(station_toml("[storage]\nresampled = false\n"))
    assert "resampled = false" in erimo("resample", *place, status=2).stderr


def test_the_manuals_example_gives_filtered_strain(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "station.toml").write_text(station_toml())
    store(tmp_path / "data", [drifting((START_NS - MIDNIGHT_NS) / 1e9 + 1000, 1000)])
    run_erimo("resample", "station.toml")
    run_erimo("export", "station.toml", "-o", "station.xml")
    (example,), names = blocks(ROOT / "docs/reference/obspy.md", "python"), {}
    exec(example, names)
    assert [1e-8 < trace.data.std() < 1e-7 for trace in names["stream"]] == [True] * 3
