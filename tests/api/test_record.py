from datetime import date, datetime, timedelta, timezone
from fractions import Fraction

import numpy as np
import obspy
import pandas as pd
import pytest

from erimo.api.arguments import ErimoWarning, as_time_ns
from erimo.api.detection import detect
from erimo.api.reading import open_data, read
from erimo.api.record import Record
from erimo.blocks import Block, SampleGrid
from erimo.errors import ErimoError, InputError
from erimo.formats.table.options import TableOptions
from tests.support.command import erimo, erimo_json
from tests.support.stations import START_NS, make_station

STATION = """
[station]
network = "XX"
code = "T"
latitude = 42.0
longitude = 143.0
[[channels]]
name = "AB"
seed_code = "LS1"
azimuth_deg = 45
sample_rate_hz = 1
nanostrain_per_count = 0.5
zero_count = 512
calibrations = [{ start = 2024-06-03T00:00:05Z, nanostrain_per_count = 2 }]
[[channels]]
name = "CD"
seed_code = "LS2"
azimuth_deg = 135
sample_rate_hz = 1
nanostrain_per_count = 1
[[environment]]
name = "air"
kind = "pressure"
"""


@pytest.fixture
def small(tmp_path):
    rows = [f"2024-06-03T00:00:0{n}Z,{512 + n},{'' if n == 3 else -n},{1000 + n / 4}" for n in range(8)]
    (tmp_path / "day.csv").write_text("\n".join(["time,AB,CD,air", *rows, ""]))
    (tmp_path / "station.toml").write_text(STATION)
    return tmp_path / "day.csv", tmp_path / "station.toml"


def test_a_table_has_nanostrain_by_each_epoch_on_a_utc_index(small):
    table = read(*small).to_pandas()
    assert list(table) == ["AB", "CD"]
    assert table.index[1] == pd.Timestamp("2024-06-03T00:00:01Z")
    assert table["AB"].tolist() == [0, 0.5, 1, 1.5, 2, 10, 12, 14]
    assert table["CD"].isna().tolist() == [n == 3 for n in range(8)]
    assert read(*small).to_pandas(sensors=True)["air"].iloc[2] == pytest.approx(1000.5)


@pytest.mark.parametrize("units", ["nanostrain", "counts"])
@pytest.mark.filterwarnings("ignore:.*rounded to counts")
@pytest.mark.parametrize("merged", [False, True])
def test_a_stream_breaks_at_gaps_and_reads_back(small, units, merged):
    record = read(*small)
    stream = record.to_obspy(units=units, sensors=True)
    assert [(each.id, len(each)) for each in stream][:3] == [
        ("XX.T..LS1", 8),
        ("XX.T..LS2", 3),
        ("XX.T..LS2", 4),
    ]
    assert stream[2].stats.starttime == obspy.UTCDateTime("2024-06-03T00:00:04")
    again = read(stream.merge() if merged else stream, small[1])
    pd.testing.assert_frame_equal(again.to_pandas(sensors=True), record.to_pandas(sensors=True))


def test_a_free_running_record_comes_on_its_nominal_rate_with_true_times():
    def wave(times_s):
        return 300 * np.sin(2 * np.pi * times_s / 5)

    station, blocks, start_ns = make_station({"zero_count": 0}), [], START_NS + 70_000_000
    for ppm, gap_ns in ((0, 9_000_000), (4000, -9_000_000), (50, 60 * 10**9), (50, 0)):
        grid = SampleGrid(start_ns, Fraction(123, 20) * Fraction(10**6 + ppm, 10**6))
        counts = np.tile(np.rint(wave((grid.times_ns(0, 600) - START_NS) / 1e9)).astype(np.int32), (3, 1))
        blocks.append(Block(station.channel_names, grid, 0, counts, np.ones(counts.shape, bool)))
        start_ns = blocks[-1].end_ns + gap_ns
    record = Record(station, "a digitiser", lambda: blocks)
    stream = record.to_obspy(units="counts")
    assert [each.id for each in stream.select(channel="MS1")] == ["XX.ERM.RS.MS1"] * 2
    trace, *_ = stream.merge()
    errors = trace.data - wave(trace.times(reftime=obspy.UTCDateTime(ns=START_NS)))
    assert trace.stats.sampling_rate == 6.15
    assert np.abs(errors).max() < 3
    assert len(record.to_obspy().merge()) == 3
    raw = record.to_obspy(units="counts", raw=True).select(id="XX.ERM..MS1")
    assert [each.data.tolist() for each in raw] == [block.counts[0].tolist() for block in blocks]


def test_the_data_folder_and_its_archive_give_what_the_file_gave(small, tmp_path):
    erimo("replay", small[1], small[0], "--data-dir", tmp_path / "data")
    span = {"start": "2024-06-03T00:00:02", "end": datetime.fromisoformat("2024-06-03T00:00:06")}
    expected = read(str(tmp_path / "*.csv"), str(small[1]), **span).to_pandas(sensors=True)
    assert len(expected) == 4
    data = open_data(tmp_path / "data", station=small[1])
    archived = read(obspy.read(str(tmp_path / "data/archive/*/*/*/*/*")), small[1], **span)
    for record in (data.read(**span), archived):
        pd.testing.assert_frame_equal(record.to_pandas(sensors=True), expected)
    assert data.read("2030-01-01").to_pandas().shape == (0, 2)


@pytest.mark.parametrize(
    "time",
    [
        "2024-06-03",
        date(2024, 6, 3),
        datetime(2024, 6, 3, 9, tzinfo=timezone(timedelta(hours=9))),
        np.datetime64("2024-06-03T00:00:00.000000000"),
        pd.Timestamp("2024-06-03T09:00+09:00"),
        obspy.UTCDateTime(2024, 6, 3),
        1_717_372_800 * 10**9,
    ],
)
def test_times_of_every_usual_kind_are_taken(time):
    assert as_time_ns("start", time) == 1_717_372_800 * 10**9


def test_bad_input_is_named_and_remarks_are_warnings(small, tmp_path):
    for arguments, cause in [
        ({"start": 2024}, "start: '2024' is not"),
        ({"start": "2025-01-01"}, "no samples between"),
        ({"start": "2025-01-01", "end": "2024-01-01"}, "is not after"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(*small, **arguments)
    with pytest.raises(ErimoError, match="no such folder"):
        open_data(tmp_path / "none", small[1])
    stream = read(*small).to_obspy()
    stream[0].stats.channel = "BHZ"
    with pytest.warns(ErimoWarning, match="left out XX.T..BHZ"):
        read(stream, small[1])


def test_detect_gives_what_replay_prints(shared, tmp_path):
    folder = shared / "recordings/erimo-synthetic"
    station, origins = folder / "station.toml", folder / "origins.csv"
    stream = obspy.read(str(sorted(folder.glob("*.mseed"))[0]))
    stream.trim(endtime=stream[0].stats.starttime + 5400).write(tmp_path / "part.mseed", "MSEED")
    options = "--data-dir", tmp_path / "data", "--origins", origins
    printed = erimo_json("replay", station, tmp_path / "part.mseed", *options)
    assert any(each["distance_from"] == "origin" for each in printed)
    for source in (tmp_path / "part.mseed", stream):
        events = detect(read(source, station), origins=origins)
        assert [event.model_dump(mode="json") for event in events] == printed


def test_a_records_dataframe_is_read_back_in_its_own_units(small):
    record = read(*small)
    counts = record.to_pandas(units="counts", sensors=True)
    frame = record.to_pandas(sensors=True)
    for same in (frame, frame.tz_convert("Asia/Tokyo"), frame.reset_index(), frame.iloc[::-1]):
        assert read(same, record.station, note=print).to_pandas(units="counts", sensors=True).equals(counts)
    assert read(frame["AB"], record.station, note=print).to_pandas()["AB"].equals(frame["AB"])


def test_a_users_dataframe_is_checked_as_a_file_is(small):
    times = pd.date_range("2024-06-03 09:00", periods=3, freq="s")
    frame = pd.DataFrame({"north (microstrain)": [0.001, None, 0.003], "note": "x"}, times)
    notes, options = [], TableOptions(time_zone="+09:00", columns={"CD": "north"})
    found = read(frame, small[1], table=options, note=notes.append).to_pandas()["CD"]
    assert found.to_dict() == {pd.Timestamp("2024-06-03 00:00Z"): 1, pd.Timestamp("2024-06-03 00:00:02Z"): 3}
    assert "the DataFrame: columns that name no channel were left out: 'note'" in notes
    with pytest.raises(InputError, match=r"the DataFrame: row 1: CD: '2.5' is not a whole count"):
        read(pd.DataFrame({"CD": [1, 2.5, 3]}, times), small[1], note=print)
    with pytest.raises(InputError, match="the DataFrame: no time column"):
        read(pd.DataFrame({"CD": [1, 2, 3]}), small[1])
