"""What a notebook has at hand, in the place of the numbers, lists and files that the commands give."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import erimo
from tests.support import sequences

pytestmark = pytest.mark.filterwarnings("ignore::erimo.api.arguments.ErimoWarning")


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("values") / "catalog.csv"
    zone = sequences.moving(rng, "omori", azimuth_deg=100, speed_km_per_day=10, count=200)
    sequences.write_catalog(path, zone, sequences.magnitudes(rng, 200))
    return path


@pytest.fixture
def locate(shared, monkeypatch):
    monkeypatch.chdir(shared / "catalogs/picks")
    return lambda picks, ids: erimo.locate(picks, stations="stations.csv", model="model.csv", events=ids)


@pytest.mark.parametrize("days", [timedelta(hours=36), pd.Timedelta("36h"), np.timedelta64(36, "h")])
def test_durations_and_arrays_choose_as_numbers_and_tuples_do(catalog, days):
    expected = erimo.sequence(catalog, mainshock="largest", days=1.5, box=(-90, 90, 0, 360))
    assert (
        erimo.sequence(catalog, mainshock="largest", days=days, box=np.array([-90, 90, 0, 360])) == expected
    )


def test_a_duration_is_refused_where_it_has_no_unit(catalog):
    with pytest.raises(erimo.ErimoError, match="`end` cannot be a duration"):
        erimo.sequence(catalog, end=timedelta(days=1))


def test_a_float32_threshold_is_the_decimal_that_was_typed(catalog):
    found = erimo.sequence(catalog, min_magnitude=np.float32(4.3))
    assert found.to_pandas()["min_magnitude"].tolist() == [4.3]


def test_a_column_chooses_events_and_their_locations_are_a_catalogue(locate):
    picks = pd.read_csv("picks.csv")
    found = locate(picks, picks.event_id.drop_duplicates()[:2])
    assert [each.event_id for each in found] == ["1", "3"]
    assert erimo.swarm(found)[0].count == 2


def test_an_empty_choice_of_events_is_warned_of(locate):
    picks = pd.read_csv("picks.csv").query("event_id == 1")
    with pytest.warns(erimo.ErimoWarning, match="`events` is empty, so all events are taken"):
        assert len(locate(picks, picks.event_id[:0])) == 1
