from contextlib import closing

from erimo.storage.catalogue import Catalogue
from erimo.storage.marks import events_to_mark
from erimo.times import NS_PER_DAY, NS_PER_S
from tests.support.stations import START_NS
from tests.support.stores import make_event


def test_years_keep_the_largest_of_a_crowd_and_a_week_keeps_all(tmp_path):
    def event(minute, kind="local", mw=None):
        moment = mw and {"moment_newton_m": 10 ** (1.5 * mw + 9.1), "mw": mw, "uncertainty_factor": 2}
        return make_event(id=f"e{minute}", time=START_NS + minute * 60 * NS_PER_S, kind=kind, moment=moment)

    events = [event(0, mw=4), event(1, mw=6), event(2), event(3, "slow"), event(4, "slow"), event(99_999)]
    with closing(Catalogue(tmp_path / "catalogue.sqlite", writable=True)) as catalogue:
        catalogue.put_all(events)
        years, week = (events_to_mark(catalogue, START_NS, START_NS + days * NS_PER_DAY) for days in (900, 7))
    assert sorted(each.id for each in years) == ["e1", "e3", "e4", "e99999"]
    assert len(week) == 5
