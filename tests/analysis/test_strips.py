import numpy as np
import pytest

from erimo.analysis.plots.strips import read_strips, record_figure, stored_span
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_DAY, NS_PER_S
from tests.support.command import erimo
from tests.support.stations import START_NS, make_block, make_station, station_toml
from tests.support.stores import make_event

LATER_NS = START_NS + 800 * NS_PER_DAY


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two stretches of 200 s, years apart. The first has a gap on AB; the second, a spike and no archive."""
    station, counts, present = make_station(), np.full((3, 1230), 512), np.ones((3, 1230), dtype=bool)
    present[0, 246:369] = False
    with DataFolder.open(tmp_path_factory.mktemp("plot") / "data", station) as data:
        data.journal.append(make_block(station, counts, present=present))
        data.archive_pending(final=True)
        counts[0, 600] += 100
        data.journal.append(make_block(station, counts, origin_ns=LATER_NS))
        (data.path.parent / "station.toml").write_text(station_toml())
        yield data


def shaded_s(axes):
    days = np.array([path.get_extents().intervalx for path in axes.collections[0].get_paths()])
    return (days * NS_PER_DAY - START_NS) / NS_PER_S


def test_a_gap_is_shaded_and_not_bridged_and_picks_are_marked(folder):
    event = make_event(p_time=START_NS + 5 * NS_PER_S, s_time=START_NS + 15 * NS_PER_S)
    strips = read_strips(folder, START_NS, START_NS + 100 * NS_PER_S)
    top, first, second, _ = record_figure(folder.station, strips, [event]).axes
    np.testing.assert_allclose(shaded_s(first), [[40, 60]], atol=0.01)
    assert np.isnan(first.lines[0].get_ydata()).sum() == 1
    assert len(shaded_s(second)) == 0
    assert [text.get_text() for text in first.texts] == ["P", "S"]
    assert top.lines[0].get_label() == "local"


def test_years_keep_a_spike_of_one_sample(folder):
    assert stored_span(folder) == (START_NS, LATER_NS + 200 * NS_PER_S)
    (strip,) = read_strips(folder, *stored_span(folder), names=["AB"])
    assert strip.envelope.high.tolist() == pytest.approx([0, 136])


def test_the_command(folder, tmp_path):
    arguments = ("plot", folder.path.parent / "station.toml", "--data-dir", folder.path)
    erimo(*arguments, "--channels", "CD", "--filter", "lowpass-1", "-o", tmp_path / "all.svg")
    drawn = (tmp_path / "all.svg").read_text()
    assert "CD  N45°E, lowpass-1 Hz" in drawn
    assert "N135°E" not in drawn
    assert (
        "the record runs from 2024-06-03T16:00:00Z"
        in erimo(*arguments, "--start", "2030-01-01", status=2).stderr
    )
