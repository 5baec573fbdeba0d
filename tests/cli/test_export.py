import numpy as np
import obspy
import pytest

from erimo.storage.folder import DataFolder
from tests.support.command import erimo
from tests.support.stations import make_block, make_station, station_toml

COUNTS = np.random.default_rng(0).integers(1, 1023, (3, 3000))
COUNTS[:, :2] = [[512, 1023], [511, 0], [600, 7]]
PRESENT = np.ones(COUNTS.shape, bool)
PRESENT[1, 1] = False


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    """A folder whose writer is still at work, with half of its samples only in the journal."""
    place, station = tmp_path_factory.mktemp("export"), make_station()
    (place / "station.toml").write_text(station_toml("[detection]\nenabled = false\n"))
    block = make_block(station, COUNTS, present=PRESENT)
    with DataFolder.open(place / "data", station) as folder:
        folder.journal.append(block.cut(0, 1500))
        folder.journal.sync()
        folder.archive_pending(final=True)
        folder.journal.append(block.cut(1500, 3000))
        folder.journal.sync()
        yield place


def export(place, options="", **more):
    return erimo("export", "station.toml", *options.split(), cwd=place, **more)


def test_csv_has_every_count_and_replays_to_the_same(place):
    done = export(place)
    assert done.stdout.startswith(
        "time,AB,CD,EF\n2024-06-03T16:00:00.000000Z,512,511,600\n2024-06-03T16:00:00.162602Z,1023,,7\n"
    )
    counts = np.genfromtxt(done.stdout.splitlines()[1:], delimiter=",")[:, 1:].T
    assert np.array_equal(counts, np.where(PRESENT, COUNTS, np.nan), equal_nan=True)
    assert "clipped: 1 on AB" in done.stderr
    (place / "saved.csv").write_text(done.stdout.replace("Z,", ",").replace("T16", " 17").replace("AB", "x"))
    options = ["--data-dir", "again", "--time-zone", "+01:00", "--column", "AB=x"]
    erimo("replay", "station.toml", "saved.csv", *options, cwd=place)
    assert export(place, "--data-dir again").stdout == done.stdout


def test_units_channels_and_span(place):
    done = export(place, "--units nanostrain --channels ef,CD --start 2024-06-03 --end 2024-06-03T16:00:00.1")
    assert done.stdout == "time,EF,CD\n2024-06-03T16:00:00.000000Z,119.68,-1.36\n"


def test_minute_values(place):
    lines = export(place, "--interval minute --start 2024-06-03T16:04 --end 2024-06-03T16:05").stdout.split()
    assert [line[:20] for line in lines] == ["time,AB,CD,EF", "2024-06-03T16:04:00."]


@pytest.mark.parametrize(("units", "expected"), [("counts", COUNTS), ("nanostrain", (COUNTS - 512) * 1.36)])
def test_obspy_reads_the_miniseed(place, units, expected):
    export(place, f"--units {units} -o out.mseed")
    stream = obspy.read(place / "out.mseed")
    for row, code in enumerate(["MS1", "MS2", "MS3"]):
        data = np.concatenate([trace.data for trace in stream.select(channel=code)])
        assert np.array_equal(data, expected[row, PRESENT[row]])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--channels XY", "'XY' is not one of AB, CD, EF"),
        ("--filter lowpass-2", "not one of lowpass-1"),
        ("--filter lowpass-1 --units counts", "gives nanostrain"),
        ("--interval hour --format mseed", "only as CSV"),
        ("-o absent/out.csv", "absent/out.csv: cannot be written"),
    ],
)
def test_refusals(place, options, said):
    done = export(place, options, status=2)
    assert said in done.stderr
    assert not done.stdout
